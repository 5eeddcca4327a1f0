"""The exponential and the logarithm, to about fifteen digits. Those of the C library take one number at a time."""

import math

import numpy as np

from core.compiled import inlined

_EXPONENTIAL = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_ARTANH = tuple(2 / (2 * k + 1) for k in range(9, -1, -1))
_LOG_2 = math.log(2)

# Adding this rounds to a whole number k, and leaves the exponent of 2ᵏ in the low bits.
_ROUNDER = 2.0**52 + 2.0**51 + 1023
_LARGEST = 708.0

_ROOT_OF_A_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inlined
def exp(x: float) -> float:
    """As a power of 2 times a Taylor series."""
    rounded = x / _LOG_2 + _ROUNDER
    rest, series = x - (rounded - _ROUNDER) * _LOG_2, 0.0
    for coefficient in _EXPONENTIAL:
        series = series * rest + coefficient
    power = np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)
    return math.inf if x > _LARGEST else 0.0 if x < -_LARGEST else series * power


@inlined
def log(x: float) -> float:
    """Of x = 2ᵏ·m with m near 1, by the series of artanh. It takes no negative x, and gives about −709 at 0."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_OF_A_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio, series = (mantissa - 1) / (mantissa + 1), 0.0
    for coefficient in _ARTANH:
        series = series * (ratio * ratio) + coefficient
    return float(np.int32(exponent) * _LOG_2 + series * ratio)
