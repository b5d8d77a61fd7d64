"""The problem and its answer: instances, their reduction to lists, parameters, results."""
