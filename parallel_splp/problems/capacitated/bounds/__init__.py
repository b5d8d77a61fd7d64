"""The Lagrangian bound that prices demand."""
