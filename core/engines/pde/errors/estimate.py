"""The terms as read on each level, and what the levels together say of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.pde import tuning
from core.engines.pde.errors.richardson import JUDGED_LEVELS, errors_of_derivatives, errors_of_terms, extrapolated
from core.engines.pde.grid.probes import NEAR_POINTS
from core.engines.pde.level import VALUE, Level
from core.engines.pde.schemes import Scheme

NO_SHARES = np.empty(0)


class Probed(NamedTuple):
    """One level at the probe points: V, delta and gamma by order, row, figure and point; shares by term and point.

    `spread` is how much the sum's figures at the start depend on their stencil.
    """

    level: Level
    figures: Array
    spread: Array | float
    shares: Array


class Estimate(NamedTuple):
    """The extrapolated `terms` at the start by order, row and figure, and the `shares` of all equations' named terms.

    `errors` has the numerical error of each term, and after the last order that of their sum.
    """

    levels: list[Level]
    terms: Array
    errors: Array
    shares: Array = NO_SHARES
    share_errors: Array = NO_SHARES

    @property
    def order(self) -> int:
        return len(self.terms) - 1

    def with_higher_orders(self, coarser: "Estimate") -> "Estimate":
        """With the orders that only an estimate from coarser levels has."""
        kept = coarser.errors[self.order + 1 : -1]
        errors = np.concatenate([self.errors[:-1], kept, self.errors[-1:] + kept.sum(axis=0)])
        return self._replace(terms=np.concatenate([self.terms, coarser.terms[self.order + 1 :]]), errors=errors)


def probed(scheme: Scheme, level: Level, order: int, with_shares: bool = False) -> Probed:
    """The terms up to an order on a level, which are solved for unless they are known."""
    figures, spread = scheme.read(level, order)
    return Probed(level, figures, spread, shares_of(scheme, level, order) if with_shares else NO_SHARES)


def shares_of(scheme: Scheme, level: Level, order: int) -> Array:
    """By named term and probe point."""
    shares = [np.empty((0, len(level.hierarchy.points)))]
    for number, equation in enumerate(level.scalar.equations):
        rates = [term.rate for term in equation.terms]
        is_empty = not (order and rates)
        shares.append(
            np.zeros((len(rates), shares[0].shape[1])) if is_empty else scheme.shares(level, order, number, rates)
        )
    return np.concatenate(shares)


def estimate_from(found: Sequence[Probed], tolerance: float) -> Estimate:
    """From at least two levels, up to the order of the last."""
    finest, figures, spread, shares = found[-1]
    scalar, layers, orders = finest.scalar, finest.hierarchy.plan.layers, len(figures)
    numbers = [each.level.number for each in found[-JUDGED_LEVELS:]]
    terms = [each.figures[:orders] for each in found[-JUDGED_LEVELS:]]
    points = NEAR_POINTS if finest.number > 4 and finest.mesh.size > tuning.WINDOW_NODES else figures.shape[-1]
    floors = (tuning.LEAST_CLAIM[1] * tolerance, tuning.LEAST_CLAIM[scalar.dimension] * tolerance)
    errors = errors_of_terms(numbers, terms, points, scalar.is_rough, floors)
    if finest.hierarchy.plan.has_moving_boundary:
        errors[..., VALUE] *= tuning.MOVING_BOUNDARY_SAFETY
    if known := finest.hierarchy.known:
        errors[[0, -1]] += known.errors
    unseen = layers.bound(finest.number) if layers and orders > 1 else 0.0
    if unseen:
        errors[[1, -1], : scalar.count, VALUE] = np.maximum(errors[[1, -1], : scalar.count, VALUE], unseen)
    if orders > 1:
        # On one level the stencils may agree by chance. The spread falls as the cell does.
        spread = np.maximum(spread, found[-2].spread * (numbers[-2] / numbers[-1]))
        errors[[1, -1]] = np.maximum(errors[[1, -1]], tuning.DERIVATIVE_OF_SPREAD[scalar.dimension] * spread)
    estimate = Estimate([each.level for each in found], extrapolated(numbers, terms)[..., 0], errors)
    if not shares.size:
        return estimate
    by_level = [each.shares for each in found[-JUDGED_LEVELS:]]
    share_errors = errors_of_derivatives(numbers, by_level, scalar.is_rough)
    share_errors = np.maximum(share_errors, unseen * shares.any(axis=1))
    return estimate._replace(shares=extrapolated(numbers, by_level)[:, 0], share_errors=share_errors)
