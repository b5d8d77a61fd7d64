"""Siting by reach: the fewest sites, the least longest distance, and the most demand covered."""
