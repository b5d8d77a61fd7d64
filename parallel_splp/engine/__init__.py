"""One solve on all ranks: the epoch loop, the ring and the stop rules. It knows no problem."""
