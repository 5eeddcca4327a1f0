"""The exponential in a form that fills the vector units. Without AVX-512, numpy's is three times slower."""

import math

import numpy as np

from core.arrays import Array
from core.compiled import lean_kernel

_TAYLOR = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_LOG_2 = math.log(2)

# Adding this rounds to a whole number k, and leaves the exponent of 2ᵏ in the low bits.
_ROUNDER = 2.0**52 + 2.0**51 + 1023
_LARGEST = 708.0


def exponential(a: Array) -> Array:
    """In place where the array is contiguous."""
    a = np.require(a, requirements=["C", "W"])
    _exponentiate(a.reshape(-1))
    return a


@lean_kernel
def _exponentiate(a: Array) -> None:
    for i in range(len(a)):
        x = a[i]
        rounded = x / _LOG_2 + _ROUNDER
        rest, series = x - (rounded - _ROUNDER) * _LOG_2, 0.0
        for coefficient in _TAYLOR:
            series = series * rest + coefficient
        power = np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)
        a[i] = math.inf if x > _LARGEST else 0.0 if x < -_LARGEST else series * power
