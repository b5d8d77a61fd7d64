"""Improving the open sites, and the assignment of whole customers."""
