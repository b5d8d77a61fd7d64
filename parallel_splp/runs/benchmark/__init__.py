"""Measuring: instances by seeds by configurations."""
