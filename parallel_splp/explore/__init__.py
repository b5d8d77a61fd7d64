"""The live page: what-ifs that are asked in a browser, and answered by `what_if` and `solve`."""
