"""The most demand within reach, on a map whose pairs in reach are too many to list."""
