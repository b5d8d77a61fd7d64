"""HiGHS on a model that is written without the solver's code."""

import highspy
import numpy as np
from scipy import sparse


def loaded_highs(cost, integral, rows, seconds):
    """On one thread. All columns run from 0 to 1. `rows` are blocks, each with its two limits."""
    blocks, lower, upper = zip(*rows, strict=True)
    heights = [next(k for k in row if k is not None).shape[0] for row in blocks]
    blocks = [[k if k is None else sparse.coo_array(k) for k in row] for row in blocks]
    matrix = sparse.bmat(blocks, format="csc", dtype=float)
    matrix.eliminate_zeros()
    highs = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 1e-6, "time_limit": 1.0 * seconds}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    shape = len(cost), matrix.shape[0], matrix.nnz
    by_columns_and_least = 1, 1
    bounds = 0 * cost, 0 * cost + 1, np.repeat(lower, heights), np.repeat(upper, heights)
    entries = matrix.indptr, matrix.indices, matrix.data
    kinds = integral.astype(np.int32)
    highs.passModel(*shape, *by_columns_and_least, 0.0, cost, *bounds, *entries, kinds)
    return highs
