"""The command line, with sizes at which a small map counts as large."""

from small_sizes import SMALL

from parallel_splp.__main__ import main

for change in SMALL:
    setattr(*change)
main()
