"""The normal density and tail in plain arithmetic, which the compiler can spread over the vector units.

Both are right to about thirteen digits of their own size.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from core.arrays import Array
from core.compiled import inlined

# Beyond this many deviations the density underflows.
UNDERFLOW = 38.0

_BEND = 4.0


def _ratio_series() -> Array:
    """(d + bend)·tail/density in falling powers of y = (d − bend)/(d + bend), which maps d ≥ 0 to [−1, 1)."""
    y = chebyshev.chebpts1(22)
    d = _BEND * (1 + y) / (1 - y)
    ratios = (d + _BEND) * math.sqrt(math.pi / 2) * erfcx(d / math.sqrt(2))
    return np.array(chebyshev.cheb2poly(chebyshev.chebfit(y, ratios, len(y) - 1))[::-1], dtype=float)


_RATIO = _ratio_series()
_EXPONENTIAL = np.array([1 / math.factorial(n) for n in range(12, 0, -1)])


@inlined
def density(d: float) -> float:
    """By a short series for e^(y/1024) − 1 and ten squarings."""
    y = min(d * d, UNDERFLOW**2) * (-0.5 / 1024)
    rise = 0.0
    for n in range(len(_EXPONENTIAL)):
        rise = (rise + _EXPONENTIAL[n]) * y
    for _ in range(5):
        rise *= rise + 2.0
    power = 1.0 + rise
    for _ in range(5):
        power *= power
    return power * 0.3989422804014327


@inlined
def smaller_tail(d: float, density_at_d: float) -> float:
    """The probability beyond |d|."""
    inverse = 1.0 / (abs(d) + _BEND)
    y = 1.0 - 2 * _BEND * inverse
    square, odd, even = y * y, 0.0, 0.0
    for n in range(len(_RATIO) // 2):
        odd, even = odd * square + _RATIO[2 * n], even * square + _RATIO[2 * n + 1]
    return (odd * y + even) * inverse * density_at_d
