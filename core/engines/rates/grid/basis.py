"""The nodes of a level in ξ, and the Hermite modes on them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.rates import tuning
from core.normal import normal_density

# The modes that give the value, delta and gamma.
_READ = 3


class HermiteBasis(NamedTuple):
    """Even `nodes`, the orthonormal `polynomials` by mode and node, and the `projection` back by node and mode.

    `series` has Heₙ/n! by n and node, for the clean value.
    """

    nodes: Array
    polynomials: Array
    projection: Array
    series: Array

    @property
    def transforms(self) -> tuple[Array, Array]:
        return self.polynomials, self.projection

    @property
    def spacing(self) -> float:
        return float(self.nodes[1] - self.nodes[0])


@lru_cache(maxsize=64)
def basis(level: int, tilt: float, terms: int, has_bermudans: bool) -> HermiteBasis:
    """A bond whose logarithm has a deviation of `tilt` moves the weight out by as much, and needs more modes."""
    spacing = tuning.SPACING * tuning.SPACING_RATIO**level
    count = math.ceil((tuning.REACH + level / 4 + tilt) / spacing)
    nodes = np.linspace(-count * spacing, count * spacing, 2 * count + 1)
    modes = tuning.BERMUDAN_MODES << level if has_bermudans else tuning.MODES + tuning.MORE_MODES * level
    polynomials = _orthonormal(nodes, modes + tuning.MORE_MODES * int(tilt * tilt))
    projection = (polynomials * (spacing * normal_density(nodes))).T
    # The tails that are cut off must not give a constant a slope, since a small deviation magnifies that.
    low = polynomials[:_READ]
    projection += projection[:, :_READ] @ np.linalg.solve(
        low @ projection[:, :_READ], np.eye(_READ, len(polynomials)) - low @ projection
    )
    scales = np.cumprod(np.append(1.0, 1 / np.sqrt(np.arange(1, terms))))
    return HermiteBasis(
        nodes, polynomials, np.ascontiguousarray(projection), scales[:, None] * _orthonormal(nodes, terms)
    )


def _orthonormal(points: Array, count: int) -> Array:
    out = np.ones((count, len(points)))
    out[1] = points
    for n in range(2, count):
        out[n] = (points * out[n - 1] - math.sqrt(n - 1) * out[n - 2]) / math.sqrt(n)
    return out
