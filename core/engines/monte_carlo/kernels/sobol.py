"""Sobol points with a nested scramble, as uniform and as normal numbers.

The scramble is a hash in which each binary digit depends on those before it alone, after Laine and Karras. It keeps
the points evenly spread, and makes each of them exactly uniform. Digits are held in reverse while it works.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy.special import ndtri

from core.arrays import Array, Indices
from core.compiled import inlined, kernel, lean_kernel
from core.kernels.elementary import log

Digits = NDArray[np.uint32]

# Independent scrambles of one sequence. With fewer, two standard errors would cover well under 19 cases in 20.
REPLICATES = 32

# The first dimensions are the most evenly spread, and are kept for what matters most.
LEADING = 8

# A replicate takes 2¹⁶ points from one scramble of a leading dimension, and 2¹² of another. Among many dimensions a few
# always move together within one scramble, and that error would otherwise stay as the points grow.
BITS, _TRAILING_BITS = 16, 12

# The root of −log(4u(1 − u)) at the smallest u, 2⁻³³.
_FURTHEST = math.sqrt(31 * math.log(2))


def _quantile_series() -> Array:
    """The normal quantile over 2u − 1, in falling powers of that root moved to [−1, 1]. It is right to 1e-9."""
    y = chebyshev.chebpts1(30)
    squares = (_FURTHEST * (y + 1) / 2) ** 2
    width = np.sqrt(-np.expm1(-squares))
    ratios = -ndtri(np.exp(-squares) / (1 + width) / 2) / width
    return np.array(chebyshev.cheb2poly(chebyshev.chebfit(y, ratios, len(y) - 1))[::-1], dtype=float)


_QUANTILE = _quantile_series()


@kernel
def fill_uniforms(out: Array, directions: Digits, dimensions: Indices, first: int, seed: int) -> None:
    """`out[row, j]` is of sample `first + j`, which is point (first + j) // 32 of replicate (first + j) % 32."""
    count = out.shape[1]
    width, shifts, odds = min(count, REPLICATES), np.empty(REPLICATES, np.uint32), np.empty(REPLICATES, np.uint32)
    for row in range(len(out)):
        dimension, lap = dimensions[row], -1
        bits = BITS if dimension < LEADING else _TRAILING_BITS
        for start in range(0, count, width):
            point, digits = (first + start) // REPLICATES, np.uint32(0)
            if point >> bits != lap:
                lap = point >> bits
                for j in range(width):
                    replicate = (first + j) % REPLICATES
                    key = _mixed(np.uint64(seed) + _mixed(np.uint64((lap << 32) + dimension * REPLICATES + replicate)))
                    shifts[j], odds[j] = np.uint32(key >> np.uint64(32)), np.uint32(key | np.uint64(1))
            for bit in range(bits):
                if point >> bit & 1:
                    digits = np.uint32(digits ^ directions[dimension, bit])
            result = out[row, start:]
            for j in range(width):
                result[j] = (_reversed(_scrambled(digits, shifts[j], odds[j])) + 0.5) * 2.0**-32


@kernel
def make_normal(points: Array, deviation: float, mirrors: Array, chosen: Indices) -> None:
    """Turn uniform numbers into normal ones in place, and reflect sample j along `mirrors[:, chosen[j]]`."""
    count = points.shape[1]
    along, scratch = np.zeros(count), np.empty(count)
    for row in range(len(points)):
        _invert(points[row], scratch, deviation)
        numbers, mirror = points[row], mirrors[row]
        for j in range(count):
            along[j] += 2 * mirror[np.uint64(chosen[j])] * numbers[j]
    for row in range(len(points)):
        numbers, mirror = points[row], mirrors[row]
        for j in range(count):
            numbers[j] -= mirror[np.uint64(chosen[j])] * along[j]


@kernel
def invert_rows(points: Array) -> None:
    """Turn uniform numbers into normal ones in place. Those beyond the furthest of a Sobol point are moved to it."""
    scratch = np.empty(points.shape[1])
    for row in range(len(points)):
        numbers = points[row]
        for j in range(len(numbers)):
            numbers[j] = min(max(numbers[j], 2.0**-33), 1 - 2.0**-33)
        _invert(numbers, scratch, 1.0)


@lean_kernel
def fill_poisson(out: Array, means: Array, uniforms: Array) -> None:
    """By inversion, so that a small change of a mean changes few counts. No mean is so large that e⁻ᵐ underflows."""
    for j in range(len(out)):
        count, chance = 0, math.exp(-means[j])
        left = uniforms[j] - chance
        while left > 0 and (chance > 1e-17 or count < means[j]):
            count += 1
            chance *= means[j] / count
            left -= chance
        out[j] = count


@lean_kernel
def _invert(numbers: Array, scratch: Array, deviation: float) -> None:
    for j in range(len(numbers)):
        scratch[j] = math.sqrt(max(-log(4 * numbers[j] * (1 - numbers[j])), 0.0)) * (2 / _FURTHEST) - 1
    for j in range(len(numbers)):
        y, odd, even = scratch[j], 0.0, 0.0
        for n in range(len(_QUANTILE) // 2):
            odd, even = odd * (y * y) + _QUANTILE[2 * n], even * (y * y) + _QUANTILE[2 * n + 1]
        numbers[j] = deviation * (2 * numbers[j] - 1) * (odd * y + even)


@inlined
def _mixed(key: np.uint64) -> np.uint64:
    """A hash of 64 bits, with the constants of SplitMix64."""
    key = (key ^ key >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(0x9E3779B97F4A7C15)
    key = (key ^ key >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return key ^ key >> np.uint64(31)


@inlined
def _scrambled(digits: np.uint32, shift: np.uint32, odd: np.uint32) -> np.uint32:
    """Sums, products with odd numbers, and products with even ones under an exclusive or carry only upwards."""
    digits = np.uint32(np.uint32(digits + shift) * odd)
    digits = np.uint32(digits ^ np.uint32(digits * np.uint32(0x9E3779BA)))
    digits = np.uint32(digits + np.uint32(odd >> np.uint32(9)))
    digits = np.uint32(digits ^ np.uint32(digits * np.uint32(0x6A09E666)))
    return np.uint32(digits ^ np.uint32(digits * np.uint32(0xBB67AE86)))


@inlined
def _reversed(digits: np.uint32) -> np.uint32:
    for span, mask in ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF), (16, 0x0000FFFF)):
        low, step = np.uint32(mask), np.uint32(span)
        digits = np.uint32(np.uint32(digits >> step) & low | np.uint32((digits & low) << step))
    return digits
