"""A plan, held against every rule on the input itself. This shares no code with the model."""
