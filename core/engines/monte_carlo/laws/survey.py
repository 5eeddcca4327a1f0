"""What a general process looks like near its start, found by trying its coefficients there."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.arrays import Array
from core.engines.monte_carlo.formulas.tape import Tape
from core.engines.monte_carlo.laws.law import require_moderate
from core.engines.monte_carlo.laws.matrix import DiffusionMatrix
from core.formulas.variables import TIME, state
from core.problem import Process

_FEWEST_STEPS, _MOST_STEPS = 4, 512
_FACTORS_AT_ONCE = 32
_NUDGE, _NEARLY_ZERO = 1e-4, 1e-12


class Survey(NamedTuple):
    """What the coefficients of a general process are like near its start.

    `steps` keep Euler's scheme stable up to the maturity.

    The coefficients of a `proportional` factor vanish with it, so that it keeps its sign. A process that `hits_bounds`
    reaches them with its full volatility.
    """

    steps: int
    proportional: NDArray[np.bool_]
    hits_bounds: bool


def surveyed(process: Process, maturity: float, bounds: Array) -> Survey:
    start, drift, matrix = np.array(process.start)[:, None], Tape([process.drift]), DiffusionMatrix(process.diffusion)
    times = maturity * np.array([0.03, 0.31, 0.67, 0.97])
    # Off the start, where a coefficient may vanish by chance.
    near = np.clip(start + (np.abs(start) + (start == 0)) * 0.1 * times / maturity, *bounds)

    def own_coefficients(own: Array) -> Array:
        """The drift and the volatility of each factor, as that factor alone moves to `own`; by factor and time."""
        found = np.empty((2, *near.shape))
        for factors in np.array_split(np.arange(len(near)), math.ceil(len(near) / _FACTORS_AT_ONCE)):
            each, moved = np.arange(len(factors)), np.repeat(near[None], len(factors), axis=0)
            moved[each, factors] = own[factors]
            inputs = {TIME: times, state(len(near)): moved}
            for kind, rows in enumerate((drift(inputs)[0], matrix.volatilities(inputs))):
                found[kind, factors] = np.broadcast_to(rows, moved.shape)[each, factors]
        return found

    here, nudge = own_coefficients(near), _NUDGE * np.abs(near)
    is_tiny = np.abs(own_coefficients(near * _NEARLY_ZERO)) <= 1e3 * _NEARLY_ZERO * np.abs(here)
    proportional = is_tiny.all(axis=(0, 2)) & here.any(axis=(0, 2)) & (start[:, 0] != 0)
    require_moderate(maturity * ((here[1] / near) ** 2).mean(axis=1)[proportional])
    pull, swing = np.nan_to_num(np.abs(own_coefficients(near + nudge) - here) / nudge)
    rate = np.maximum(pull, np.minimum(swing**2, 8 / maturity)).max()
    at_bounds = [own_coefficients(np.where(np.isfinite(side), side, np.nan))[1] for side in bounds]
    hits_bounds = any(
        ((each > 1e-6 * here[1]) & np.isfinite(side)).any() for each, side in zip(at_bounds, bounds, strict=True)
    )
    # A power of two, so that a bump seldom changes it.
    steps = 2 ** math.ceil(math.log2(np.clip(2 * rate * maturity, _FEWEST_STEPS, _MOST_STEPS)))
    return Survey(steps, proportional, hits_bounds)
