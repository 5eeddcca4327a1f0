"""The exponential of an array. Without AVX-512, numpy's is three times slower."""

import numpy as np

from core.arrays import Array
from core.compiled import lean_kernel
from core.kernels.elementary import exp


def exponential(a: Array) -> Array:
    """In place where the array is contiguous."""
    a = np.require(a, requirements=["C", "W"])
    _exponentiate(a.reshape(-1))
    return a


@lean_kernel
def _exponentiate(a: Array) -> None:
    for i in range(len(a)):
        a[i] = exp(a[i])
