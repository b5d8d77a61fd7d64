"""From an instance to the whole-number lists that the kernels search, and back."""
