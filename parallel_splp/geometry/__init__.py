"""Distances and the costs made of them, with the indexes and curves that order a map."""
