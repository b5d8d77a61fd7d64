"""Improving one plan by opening, closing and swapping sites."""
