"""Step 1: from bytes or a frame to typed cells. Nothing here knows what a column means."""
