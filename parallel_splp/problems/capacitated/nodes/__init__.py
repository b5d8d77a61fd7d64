"""The nodes of the tree: bounding, fixing and branching, on sites and then on assignments."""
