"""Lower bounds at the root: dual ascent, the volume algorithm, and the LP relaxation of a map."""
