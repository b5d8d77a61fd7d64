"""From files and data frames to instances."""
