"""Bounding and splitting the nodes of the tree."""
