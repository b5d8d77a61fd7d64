"""Compiled kernels. They work on arrays alone and know nothing of MPI or files."""
