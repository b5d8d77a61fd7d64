"""Instances from files. Tables take three steps: `cells/`, `reading/`, then `planner.py`."""
