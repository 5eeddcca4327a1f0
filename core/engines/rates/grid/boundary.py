"""A Bermudan's ranges of exercise on the adjusted value, with their errors, from the last two levels."""

from collections.abc import Sequence

import numpy as np

from core.analysis.bermudan import Ranges
from core.arrays import Array
from core.engines.rates import tuning
from core.engines.rates.grid.projection_error import local_error
from core.engines.rates.grid.schemes import OrderPlan, Orders, Sum


def chosen_ranges(plan: OrderPlan, levels: Sequence[Orders], of_the_value: float) -> list[Ranges]:
    """By date, those of the iterate that is asked for. `of_the_value` is the adjustment's own error.

    The rule may depend on which other swaptions were exercised. It is then that of the first history, and its errors
    cover the others.
    """
    (coarse, fine), found = levels, []
    (bermudan,), asked = fine.level.setting.book.bermudans, _by_date(fine, plan.asked)
    level, bends = fine.level, fine.generator_at(*plan.solution).whole[2]
    others = zip(_by_date(coarse, plan.asked), _by_date(fine, plan.solution), strict=True)
    for date, ((ranges, *histories), (rough, limit)) in enumerate(zip(asked, others, strict=True)):
        bounds, ends = ranges.bounds, bermudan.trusted(date)
        errors = tuning.BOUNDARY_MOVES * _distance(bounds, rough[0], ends) + _distance(bounds, limit[0], ends)
        errors += np.max([0 * bounds, *[_distance(bounds, each, ends) for each in histories]], axis=0)
        beyond = np.maximum(np.abs(bounds) - level.reach * np.sqrt(bermudan.variances[date]), 0.0)
        later = [each for each in level.every[1:] if each.start == bermudan.dates[date]]
        of_the_change = of_the_value + tuning.OF_A_LOCAL_ERROR * local_error(level, bends, later, bounds)
        errors += np.minimum(ranges.errors * of_the_change, ends[1] - ends[0]) + tuning.OF_A_STRAIGHT_LINE * beyond
        found.append(ranges._replace(errors=errors))
    return found


def _by_date(orders: Orders, at: Sum) -> list[list[Ranges]]:
    """The ranges in each history in which the Bermudan still waits."""
    (bermudan,), rule = orders.level.setting.book.bermudans, orders.following(*at).rule
    found: dict[float, list[Ranges]] = {date: [] for date in bermudan.dates.tolist()}
    for regime in orders.level.every:
        if regime.if_taken:
            # An iterate that is the clean value has had no choice to make.
            found[regime.end].append(rule[regime].ranges or bermudan.regions[bermudan.dates.searchsorted(regime.end)])
    return list(found.values())


def _distance(bounds: Array, other: Ranges, ends: tuple[float, float]) -> Array:
    """From each bound to the nearest of another rule, or to an end of the states that were tried."""
    return np.abs(bounds[:, None] - np.append(other.bounds, ends)).min(axis=1)
