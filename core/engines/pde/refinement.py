"""Finer levels, and for an automatic order more terms, until the tolerance is met or the grid reaches its limit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.engines.pde.extrapolation import JUDGED_LEVELS, errors_of_terms, extrapolated
from core.engines.pde.readings import NEAR_POINTS, VALUE, Readings

# Shares of the tolerance. The lowest orders get less than the sum, so that the levels which serve them also serve the
# next order or another counterparty, and they can be reused.
TAIL_SHARE, _SUM_SHARE, _LOWEST_SHARE = 0.1, 0.9, 0.5

# The noise allowed in a slope, over one standard deviation, in tolerances.
_SLOPE_ALLOWANCE = 40.0

_WINDOW_NODES = 250_000

# Levels in a row on which the recursion may fail before the problem is blamed.
_ATTEMPTS = 3

# Past this many nodes, refining stops if the error is this many times the tolerance: no usable level would do.
_LARGE, _OUT_OF_REACH = 1_000_000, 2000.0


@dataclass(frozen=True, slots=True)
class Refined:
    """`terms` has the extrapolated figures at the start by order, row and figure.

    `errors` has the numerical error by order and equation, and that of the sum after the last order.
    """

    levels: list[int]
    terms: Array
    errors: Array

    @property
    def order(self) -> int:
        return len(self.terms) - 1


class Unsettled(Exception):
    """The recursion does not converge on these levels."""

    def __init__(self, levels: list[int]) -> None:
        self.levels = levels


def refine_order(readings: Readings, levels: Iterator[int], order: int, tolerance: float) -> Refined:
    """Every term up to the order, and their sum, within the tolerance."""
    shares = np.array([_LOWEST_SHARE * 0.8] * min(order + 1, 2) + [1.0] * (order - 1) + [_SUM_SHARE])[:, None]
    used: list[int] = []
    for level in levels:
        used.append(level)
        readings.terms(level, order)
        if _may_stop(
            readings, used, (_errors(readings, used, order) / shares).max() / tolerance if len(used) > 2 else 0
        ):
            break
    return refined(readings, used, order)


def refine_recursion(readings: Readings, levels: Iterator[int], growth: float, tolerance: float) -> Refined:
    """As many iterates as converge, with their sum within the tolerance."""
    used: list[int] = []
    failed: list[int] = []
    order = 1
    for level in levels:
        settled = readings.recursion(level).converge(TAIL_SHARE * tolerance, growth, order)
        if settled is None:
            failed.append(level)
            if len(used) > 2 or len(failed) == _ATTEMPTS:
                break
            used, order = [], 1
            continue
        used, order = [*used, level], settled
        if len(used) >= _fewest_levels(readings):
            errors = _errors(readings, used, order)
            if _may_stop(
                readings, used, max(errors[0].max() / _LOWEST_SHARE, errors[-1].max() / _SUM_SHARE) / tolerance
            ):
                return refined(readings, used, order, errors)
    if len(used) < 3:
        raise Unsettled(sorted(failed + used))
    return refined(readings, used, order)


def refined(readings: Readings, levels: list[int], order: int, errors: Array | None = None) -> Refined:
    terms = extrapolated(levels, [readings.terms(level, order)[..., 0] for level in levels[-2:]])
    return Refined(levels, terms, _errors(readings, levels, order) if errors is None else errors)


def with_sharp_slopes(readings: Readings, result: Refined, tolerance: float) -> Refined:
    """The recursion's derivatives read again from one side, if a switch beside the start could spoil them.

    Read across a switch, a slope is off by about the adjustment times the square of the cell, in standard deviations.
    """
    axis, levels = readings.orders.layout.axes[0], result.levels[-2:]
    if readings.scheme == "recursive" and result.order and readings.orders.scalar.dimension == 1:
        cell = axis.width * axis.spacing / (axis.spread * levels[-1])
        if max(map(abs, result.terms[1, :, VALUE].tolist())) * cell**2 > _SLOPE_ALLOWANCE * tolerance:
            terms = extrapolated(levels, [readings.one_sided_increments(each, result.order)[..., 0] for each in levels])
            terms[..., VALUE] = result.terms[..., VALUE]
            return Refined(result.levels, terms, result.errors)
    return result


def _fewest_levels(readings: Readings) -> int:
    """A fourth level checks the estimate from three, where it is cheap."""
    return 4 if readings.orders.scalar.dimension == 1 else 3


def _may_stop(readings: Readings, used: list[int], excess: float) -> bool:
    if len(used) < _fewest_levels(readings):
        return False
    return not 1 < excess < math.inf or (excess > _OUT_OF_REACH and readings.orders.mesh(used[-1]).size > _LARGE)


def _errors(readings: Readings, levels: list[int], order: int) -> Array:
    orders = readings.orders
    # On a large mesh the worst place in the window is no longer worth refining for.
    points = NEAR_POINTS if levels[-1] > 4 and orders.mesh(levels[-1]).size > _WINDOW_NODES else None
    values = [readings.values(level, order)[..., :points] for level in levels[-JUDGED_LEVELS:]]
    return errors_of_terms(levels, values, orders.scalar.is_rough)
