"""The error of projecting the path on the state, which no finer level reduces.

The residual is taken to be normal. And while a rate waits to be paid, the adjustment is taken not to know it, which
matters from order 2 on, and only where the generator bends or a swaption is exercised. Each estimate bounds the leading
term of its error; the true one has been between 3% and 80% of it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.rates.figures import floor_error
from core.engines.rates.grid.level import HermiteLevel
from core.engines.rates.grid.regimes import Regime
from core.engines.rates.kernels.pending import LAG, LIFE, ROUGHNESS, SET, VARIANCE
from core.engines.rates.tuning import OF_A_CUT_KINK
from core.normal import normal_density

# The generator's slope counts within this many deviations.
_BULK = 3.0

# A kink counts for a boundary of exercise within this many deviations.
_NEAR = 1.0


class ProjectionError(NamedTuple):
    """That of order 1, that of the higher orders together, and that of each term's share."""

    first: float
    higher: float
    shares: Array


def projection_error(level: HermiteLevel, by_term: Array, adjustment: Array) -> ProjectionError:
    """From each term's derivatives at the adjustment."""
    weights, residual, whole = np.abs(level.linear_weights[0]), level.residual, by_term.sum(axis=0)
    steepest = np.abs(whole[1][:, np.abs(level.basis.nodes) < _BULK]).max(axis=1, keepdims=True)
    # The covariance of the clean value with what the adjustment does not know, over the generator's slope.
    unknown = np.abs(level.slope(level.clean) * residual(LAG)) + residual(VARIANCE) * residual(LIFE)
    bends = np.concatenate([by_term[:, 2], whole[2:3]])
    of_shape, of_memory = shape_error(level, bends), _integral(bends, weights * steepest * unknown)
    first = of_shape[-1] + floor_error(level.setting, float(steepest.max())) + _of_exercise(level, steepest, weights)
    first += _of_cut_kinks(level, whole[2])
    higher = of_memory[-1]
    if (z := level.z_of(adjustment)) is not None:
        in_z = level.generator.slope_in_z(adjustment, z).sum(axis=0) * level.volatility
        higher += np.abs(weights * in_z * steepest * residual(SET) * residual(LIFE)).sum()
    # Each term also reads the adjustment, with all of its error.
    passed_on = min(float(steepest.max()) * level.setting.problem.maturity, 1.0) * (first + higher)
    shares = of_shape[:-1] + of_memory[:-1] + (first - of_shape[-1]) + (higher - of_memory[-1]) + passed_on
    return ProjectionError(float(first), float(higher), shares)


def shape_error(level: HermiteLevel, bends: Array) -> Array:
    """That of taking the residual to be normal, for each of some second derivatives of a generator."""
    return _integral(bends, np.abs(level.linear_weights[0]) * level.residual(ROUGHNESS) / 2)


def local_error(level: HermiteLevel, bends: Array, regimes: Sequence[Regime], bounds: Array) -> Array:
    """What the residual does to the adjustment near each of some z, at the start of some regimes that begin together.

    It bounds the error there, since a rate that is set at an expiry is in truth known from the state then.
    """
    nodes, lengths, found = level.basis.nodes, np.diff(level.mesh.edges), np.zeros(len(bounds))
    for regime in [each for each in dict.fromkeys(regimes) if len(each.deviations)]:
        rows, is_near = regime.rows, np.abs(nodes - bounds[:, None] / regime.first_deviation) < _NEAR
        effects = np.abs(bends[rows]) * level.residual(VARIANCE)[rows] * level.deflator[rows]
        found = np.maximum(found, lengths[regime.cells] @ (effects[:, None] * is_near).max(axis=-1))
    return found


def _of_cut_kinks(level: HermiteLevel, bends: Array) -> float:
    """That local error has a mean of 0 across a kink, unless a boundary of exercise cuts it.

    It matters where the density is steep: in its tails, and where a Bermudan's earlier boundaries have cut it.
    """
    if len(level.regimes) == 1:
        return 0.0
    has_bermudans = bool(level.setting.book.bermudans)
    # It reaches as many deviations of the state as the residual is worth.
    residual, moves = np.sqrt(level.residual(VARIANCE)), np.abs(level.slope(level.clean)) * level.deviations
    bends, by_date = bends * residual / (np.hypot(residual, moves) + 1e-300), dict[float, float]()
    for regime in level.regimes:
        if cut := level.rule.get(regime):
            xi = regime.in_deviations(cut.bounds)
            error = local_error(level, bends, cut.children, cut.bounds) @ (
                normal_density(xi) * (has_bermudans + xi * xi)
            )
            by_date[regime.end] = max(by_date.get(regime.end, 0.0), float(error))
    return OF_A_CUT_KINK * sum(by_date.values())


def _integral(bends: Array, weights: Array) -> Array:
    """A blurred kink's curvature has lobes of the other sign, which must cancel within each row."""
    return np.abs(np.einsum("tij,ij->ti", bends, weights)).sum(axis=-1)


def _of_exercise(level: HermiteLevel, steepest: Array, weights: Array) -> float:
    """The rates that are pending at an expiry are taken not to know whether the swaption is exercised."""
    error = 0.0
    for regime in level.regimes:
        if cut := level.rule.get(regime):
            row = regime.rows.stop - 1
            lag = np.abs(level.residual(LAG)[row]) @ weights[row] / np.diff(level.mesh.edges)[level.cells[row]]
            density = normal_density(regime.in_deviations(cut.bounds)).sum()
            error += density * steepest[row:].max() * lag / regime.last_deviation
    return float(error)
