"""The product of truncated polynomials."""

import numpy as np

from core.arrays import Array, Indices
from core.compiled import kernel


@kernel
def product(left: Array, right: Array, table: tuple[Indices, Indices, Indices], summed: bool) -> Array:
    """left·right over two broadcast axes, or its sum over the second. The last axis runs over the first monomials.

    Monomial i times partners[n] is targets[n], for n from starts[i] to starts[i + 1]. The work is in proportion to the
    left coefficients that are not 0, and the result is no longer than it has to be.
    """
    starts, partners, targets = table
    rows, columns = max(left.shape[0], right.shape[0]), max(left.shape[1], right.shape[1])
    in_left, in_right = np.zeros(left.shape[2], np.bool_), np.zeros(right.shape[2], np.bool_)
    for used, factor in ((in_left, left), (in_right, right)):
        for row in range(factor.shape[0]):
            for column in range(factor.shape[1]):
                for i in range(len(used)):
                    used[i] |= factor[row, column, i] != 0
    ends, length = np.zeros(len(in_left), np.int64), 1
    for i in range(len(in_left)):
        for n in range(starts[i], starts[i + 1] if in_left[i] else 0):
            if partners[n] >= len(in_right):
                break
            if in_right[partners[n]]:
                ends[i], length = n + 1, max(length, targets[n] + 1)
    out = np.zeros((rows, 1 if summed else columns, length))
    for row in range(rows):
        for column in range(columns):
            a = left[row % left.shape[0], column % left.shape[1]]
            b = right[row % right.shape[0], column % right.shape[1]]
            result = out[row, 0 if summed else column]
            for i in range(len(a)):
                for n in range(starts[i], ends[i] if a[i] != 0 else 0):
                    if b[partners[n]] != 0:
                        result[targets[n]] += a[i] * b[partners[n]]
    return out
