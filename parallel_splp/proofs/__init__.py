"""Proofs that others can check: the checker, and the records that a tree writes for it."""
