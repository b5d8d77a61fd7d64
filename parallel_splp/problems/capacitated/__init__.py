"""Capacities, with split deliveries or one site a customer. Start at `formulation.py`."""
