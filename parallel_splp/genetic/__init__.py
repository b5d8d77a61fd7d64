"""The genetic algorithm of one island. Start at `paper.py`, then `memetic.py`."""
