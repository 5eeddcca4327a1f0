"""Finer levels, and for an automatic order more terms, until the tolerance is met or the grid reaches its limit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from core.arrays import Array
from core.engines.pde.extrapolation import JUDGED_LEVELS, errors_of_terms, extrapolated
from core.engines.pde.readings import NEAR_POINTS, Readings

# Shares of the tolerance. The lowest orders get less than the sum, so that the levels which serve them also serve the
# next order or another counterparty, and they can be reused.
TAIL_SHARE, _SUM_SHARE, _LOWEST_SHARE = 0.1, 0.9, 0.5

# Order 2 of a series that reads the gradient has up to six times the error of the orders below.
_STEEP_SHARE = 0.15

# No error is claimed below this share of the tolerance unless the plain levels, before extrapolation, agree as well.
_CRUDE_SHARE = 0.02

# From this many nodes on, high orders whose errors come to this share of the tolerance are refined no further.
_WORTH_SPARING, _SPARED_SHARE = 20_000, 0.3

# On a larger mesh the worst place in the window is no longer worth refining for, only the start's surroundings.
_WINDOW_NODES = 250_000

# Levels in a row on which the recursion may fail before the problem is blamed, or more while they are this small:
# with little diffusion, a kink disturbs the start only through coarse cells.
_ATTEMPTS, _CHEAP = 3, 30_000

# Past this many nodes, refining stops if the error is this many times the tolerance: no usable level would do.
_LARGE, _OUT_OF_REACH = 1_000_000, 2000.0


@dataclass(frozen=True, slots=True)
class Refined:
    """`terms` has the extrapolated figures at the start by order, row and figure.

    `errors` has the numerical error by order and equation, and that of the sum after the last order. `tail` bounds what
    a converged recursion leaves out.
    """

    levels: list[int]
    terms: Array
    errors: Array
    tail: float = math.inf

    @property
    def order(self) -> int:
        return len(self.terms) - 1


class Unsettled(Exception):
    """The recursion does not converge on these levels."""

    def __init__(self, levels: list[int]) -> None:
        self.levels = levels


def refine_order(readings: Readings, levels: Iterator[int], order: int, tolerance: float, each: bool) -> Refined:
    """The sum of the terms up to the order within the tolerance, and with `each` every term too."""
    is_steep = readings.scheme == "series" and readings.orders.scalar.reads_gradient
    lowest, higher = (_STEEP_SHARE if is_steep else 0.8 * _LOWEST_SHARE, 1.0) if each else (math.inf, math.inf)
    shares = np.array([lowest] * min(order + 1, 2) + [higher] * (order - 1) + [_SUM_SHARE])[:, None]
    used: list[int] = []
    for level in levels:
        used.append(level)
        readings.terms(level, order)
        if _can_judge(readings, used):
            excess = (_errors(readings, used, order) / shares).max() / tolerance
            if _may_stop(readings, level, excess):
                break
    return refined(readings, used, order, tolerance)


def refine_recursion(readings: Readings, levels: Iterator[int], growth: float, tolerance: float) -> Refined:
    """As many iterates as converge, with their sum within the tolerance."""
    used: list[int] = []
    failed: list[int] = []
    order, result = 1, None
    for level in levels:
        settled = readings.recursion(level).converge(TAIL_SHARE * tolerance, growth, order)
        if settled is None:
            failed.append(level)
            if len(used) > 2 or (len(failed) >= _ATTEMPTS and readings.orders.mesh(level).size > _CHEAP):
                break
            used, order = [], 1
            continue
        used, order = [*used, level], settled
        if _can_judge(readings, used):
            result = refined(readings, used, order, tolerance, growth)
            if _may_stop(readings, level, _excess(result, tolerance)):
                return result
            if readings.orders.mesh(level).size > _WORTH_SPARING and _highest_to_refine(result, tolerance) < order:
                return _refine_lowest(readings, levels, result, tolerance)
    if len(used) < 3:
        raise Unsettled(sorted(failed + used))
    return result or refined(readings, used, order, tolerance, growth)


def refined(
    readings: Readings, levels: list[int], order: int, tolerance: float, growth: float | None = None
) -> Refined:
    """With `growth`, the terms are those of a converged recursion."""
    coarse, fine = (readings.terms(level, order)[..., 0] for level in levels[-2:])
    terms = extrapolated(levels, [coarse, fine])
    errors = _errors(readings, levels, order, floor=_CRUDE_SHARE * tolerance)
    return Refined(
        levels, terms, errors, math.inf if growth is None else readings.recursion(levels[-1]).tail(order, growth)
    )


def _refine_lowest(readings: Readings, levels: Iterator[int], result: Refined, tolerance: float) -> Refined:
    """Finer levels for the low orders alone: the high ones are small, and so already accurate."""
    order = _highest_to_refine(result, tolerance)
    for level in levels:
        lowest = refined(readings, [*result.levels, level], order, tolerance)
        kept = result.errors[order + 1 : -1]
        errors = np.concatenate([lowest.errors[:-1], kept, lowest.errors[-1:] + kept.sum(axis=0)])
        result = Refined(lowest.levels, np.concatenate([lowest.terms, result.terms[order + 1 :]]), errors, result.tail)
        if _may_stop(readings, level, _excess(result, tolerance)):
            break
        order = min(order, _highest_to_refine(result, tolerance))
    return result


def _highest_to_refine(result: Refined, tolerance: float) -> int:
    from_the_top = result.errors[-2:0:-1].max(axis=1).cumsum()
    return result.order - int((from_the_top <= _SPARED_SHARE * tolerance).sum())


def _excess(result: Refined, tolerance: float) -> float:
    first, *_, whole = result.errors.tolist()
    return max(max(first) / _LOWEST_SHARE, max(whole) / _SUM_SHARE) / tolerance


def _can_judge(readings: Readings, used: list[int]) -> bool:
    """A fourth level checks the estimate from three, where it is cheap."""
    return len(used) >= (4 if readings.orders.scalar.dimension == 1 else 3)


def _may_stop(readings: Readings, level: int, excess: float) -> bool:
    return not 1 < excess < math.inf or (excess > _OUT_OF_REACH and readings.orders.mesh(level).size > _LARGE)


def _errors(readings: Readings, levels: list[int], order: int, floor: float = 0.0) -> Array:
    orders = readings.orders
    points = NEAR_POINTS if levels[-1] > 4 and orders.mesh(levels[-1]).size > _WINDOW_NODES else None
    values = [readings.values(level, order)[..., :points] for level in levels[-JUDGED_LEVELS:]]
    errors = errors_of_terms(levels, values, orders.scalar.is_rough, floor)
    if order and readings.layers:
        errors[[1, -1]] = np.maximum(errors[[1, -1]], readings.layers.bound(levels[-1]))
    return errors
