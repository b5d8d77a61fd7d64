"""A map that is spread over the ranks, and searched on a coarse level or tile by tile."""
