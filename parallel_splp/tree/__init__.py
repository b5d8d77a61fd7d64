"""Branch and bound on all ranks: stacks, load balancing and the checkpoint. It knows no problem."""
