"""What a Python program calls. The public names are listed in the package's `__init__.py`."""
