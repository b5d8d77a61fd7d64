"""A user's own cost function, searched by the islands alone."""
