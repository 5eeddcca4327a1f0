"""The error of projecting the path on the state, which no finer level reduces.

The residual is taken to be normal. And while a rate waits to be paid, the adjustment is taken not to know it, which
matters from order 2 on, and only where the generator bends or a swaption is exercised.
"""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.rates import tuning
from core.engines.rates.figures import floor_error
from core.engines.rates.grid.level import Level
from core.engines.rates.kernels.pending import LAG, LIFE, ROUGHNESS, SET, VARIANCE


class ProjectionError(NamedTuple):
    """That of order 1, that of the higher orders together, and that of each term's share."""

    first: float
    higher: float
    shares: Array


def projection_error(level: Level, by_term: Array, adjustment: Array) -> ProjectionError:
    """From each term's derivatives at the adjustment."""
    weights, residual, slopes = np.abs(level.linear_weights[0]), level.residual, by_term[:, 1].sum(axis=0)
    steepest = np.abs(slopes[:, np.abs(level.basis.nodes) < 3]).max(axis=1, keepdims=True)
    # The covariance of the clean value with what the adjustment does not know, over the generator's slope.
    unknown = np.abs(level.slope(level.clean) * residual(LAG)) + residual(VARIANCE) * residual(LIFE)
    sizes = np.array([weights * residual(ROUGHNESS) / 2, weights * steepest * unknown]).reshape(2, -1)
    # A blurred kink's curvature has lobes of the other sign, which must cancel within each row.
    bends = np.concatenate([by_term[:, 2], by_term[:, 2].sum(axis=0, keepdims=True)])
    found = np.abs(np.einsum("tij,kij->kti", bends, sizes.reshape(2, *weights.shape))).sum(axis=-1)
    first, higher = found[:, -1].tolist()
    first += floor_error(level.setting, float(steepest.max())) + _of_exercise(level, steepest, weights)
    if (z := level.z_of(adjustment)) is not None:
        in_z = (
            level.generator.slope_in_z(adjustment, z).sum(axis=0) * level.setting.law.volatility(level.at.time)[:, None]
        )
        higher += float(np.abs(weights * in_z * steepest * residual(SET) * residual(LIFE)).sum())
    shares = found[:, :-1].sum(axis=0) + max(first + higher - found[:, -1].sum(), 0.0) + steepest.max() * higher
    return ProjectionError(*(tuning.PROJECTION_SAFETY * each for each in (first, higher, shares)))


def _of_exercise(level: Level, steepest: Array, weights: Array) -> float:
    """The rates that are pending at an expiry are taken not to know whether the swaption is exercised."""
    error, lengths = 0.0, np.diff(level.mesh.edges)[level.cells]
    for regime in level.regimes:
        if regime.children:
            row = regime.rows.stop - 1
            lag = np.abs(level.residual(LAG)[row]) @ weights[row] / lengths[row]
            density = math.exp(-(min(abs(regime.boundary), 40.0) ** 2) / 2) / math.sqrt(2 * math.pi)
            error += density * steepest[row:].max() * lag / regime.last_deviation
    return float(error)
