"""One run with its files, and what is made of runs: sweeps, benchmarks and checking."""
