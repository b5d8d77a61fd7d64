"""Runs and benchmarks as self-contained HTML pages."""
