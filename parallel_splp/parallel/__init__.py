"""Ranks and how they talk. Only this package imports mpi4py."""
