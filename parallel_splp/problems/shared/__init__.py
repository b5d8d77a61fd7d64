"""What several kinds of problem use."""
