"""The transportation problem of a set of open sites, solved from any prices."""
