"""The kinds of problem, a folder each. `chooser.py` says which of them a question is."""
