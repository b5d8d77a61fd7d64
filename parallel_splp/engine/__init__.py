"""A search on all ranks: the epoch loop, its workers, stop rules and checkpoints."""
