"""Sizes at which a small map counts as large, as arguments for `setattr`."""

from parallel_splp.cli import large_input
from parallel_splp.model import large_answer, pieces
from parallel_splp.problems.large_map import thresholds, tiling
from parallel_splp.readers import shares
from parallel_splp.readers.cells import splitting
from parallel_splp.storage import run_file

SMALL = [
    (large_input, "FEWEST_BYTES", 0),
    (shares, "SHARE", 1500),
    (splitting, "BLOCK", 2000),
    (pieces, "PIECE", 1000),
    (run_file, "PIECE", 1000),
    (large_answer, "SHOWN_CUSTOMERS", 2000),
    (thresholds, "MOST_PAIRS_IF_SHORT", 1000),
    (thresholds, "FEW_POOLS", 0),
    (tiling, "TILE_OPEN", 10),
]
