"""The simple plant location problem, also under a count. Start at `formulation.py`."""
