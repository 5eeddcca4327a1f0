"""Where an option on some cash flows is exercised, by Jamshidian's decomposition: beyond one value of the state."""

import math

from core.arrays import Array, Indices
from core.compiled import inlined, lean_kernel

# A boundary further out than this many deviations is never reached. The least range leaves room for a moved start.
_REACH, _LEAST_RANGE = 12.0, 0.01

# The sign of a swap's value is tried at this many points, to see that it changes only once.
_PROBES = 25

# Stands for the boundary of an option that is always or never exercised.
_NOWHERE = 1e150


@lean_kernel
def find_boundaries(
    boundaries: Array, directions: Array, flows: tuple[Array, Array], ends: Indices, variances: Array
) -> None:
    """Option j is exercised where direction·(z − boundary) > 0. Its boundary is NaN if it has several.

    `flows` are the values today and the loadings. Those from `ends[j]` to `ends[j + 1]` are the ones that it gives its
    holder, and `variances` are those of z at the expiries.
    """
    for j in range(len(boundaries)):
        values, loadings, variance = flows[0][ends[j] : ends[j + 1]], flows[1][ends[j] : ends[j + 1]], variances[j]
        reach = _REACH * math.sqrt(variance) + _LEAST_RANGE
        probes = _PROBES if len(values) > 2 else 2
        step, changes, low = 2 * reach / (probes - 1), 0, 0.0
        is_positive = _worth(values, loadings, variance, -reach)[0] > 0
        for k in range(1, probes):
            if (_worth(values, loadings, variance, k * step - reach)[0] > 0) != is_positive:
                is_positive, changes, low = not is_positive, changes + 1, (k - 1) * step - reach
        directions[j] = 1.0 if is_positive else -1.0
        if changes == 1:
            boundaries[j] = _root(values, loadings, variance, (low, low + step), directions[j])
        else:
            boundaries[j] = math.nan if changes else -_NOWHERE


@lean_kernel
def _root(values: Array, loadings: Array, variance: float, bracket: tuple[float, float], direction: float) -> float:
    """Newton's iteration, which bisects where it would leave the bracket."""
    low, high = bracket
    z, precision = (low + high) / 2, 1e-13 * (high - low)
    for _ in range(100):
        worth, slope = _worth(values, loadings, variance, z)
        low, high = (low, z) if direction * worth > 0 else (z, high)
        last, z = z, z - worth / slope
        z = z if low <= z <= high else (low + high) / 2
        if abs(z - last) <= precision:
            break
    return z


@inlined
def _worth(values: Array, loadings: Array, variance: float, z: float) -> tuple[float, float]:
    worth = slope = 0.0
    for i in range(len(values)):
        value = values[i] * math.exp(loadings[i] * (z - loadings[i] * variance / 2))
        worth, slope = worth + value, slope + value * loadings[i]
    return worth, slope
