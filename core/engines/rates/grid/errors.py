"""From two levels to the adjustment and its errors.

The finer level is off by about a third of its move from the coarser one, and claims all of that move.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.figures import summing_to
from core.engines.rates import tuning
from core.engines.rates.figures import AdjustmentEstimate, Estimated
from core.engines.rates.grid.projection_error import ProjectionError, projection_error
from core.engines.rates.grid.schemes import OrderPlan, Orders, Sum
from core.engines.rates.iteration import is_diverging
from core.engines.task import SCHEME_CHANGED, SERIES_DIVERGING, Task

# An adjustment below this share of the contract's size comes from far beyond the grid's reach.
_ROUNDING = 1e-12


class Reading(NamedTuple):
    """Of one level: the figures of each order up to one, and each term's sources in those and its share.

    Order 0 has no shares, so there those of order 1 stand for the size of the adjustment. With a choice of exercise
    there is one share more, for the clean value that it gives up.
    """

    orders: Orders
    terms: Array
    sources: Array
    shares: Array

    @classmethod
    def of(cls, orders: Orders, asked: Sum) -> "Reading":
        level, sources = orders.following(*asked), orders.sources_by_term(asked.scheme, max(asked.order, 1))
        shares = level.integral(sources, level.linear_weights).sum(axis=-1)
        if orders.level.chooses:
            shares = np.append(shares, level.of_exercise() - orders.function(asked.scheme, 0).figures[0])
        return cls(orders, orders.terms(*asked), sources, shares)


def estimated(task: Task, plan: OrderPlan, coarse: Reading, fine: Reading) -> AdjustmentEstimate:
    order, level, moves = plan.asked.order, fine.orders.level, fine.terms - coarse.terms
    projection, has_impulses = _projection(plan, fine), plan.asked.scheme == "series" and order > 2
    has_impulses = has_impulses and bool(level.setting.generator.knots("v"))
    smooth = [Reading.of(each.orders, Sum("series", 2)) if has_impulses else each for each in (coarse, fine)]
    gross = np.abs(smooth[1].shares).sum() + _ROUNDING * (task.problem.size or 1.0)
    # The shares' errors may cancel in their sum on one level, and not on the next.
    of_grid = np.abs(smooth[1].shares - smooth[0].shares).sum()
    least = tuning.LEAST_CLAIM * (tuning.CLAIM_WITH_BERMUDANS if level.setting.book.bermudans else 1.0)
    of_grid = max(of_grid, least * gross / 4 ** (level.number - 1))
    # An error of the value, spread over a typical deviation of x, stands for those of delta and gamma.
    units = level.setting.book.typical_deviation ** -np.arange(3.0)
    if level.setting.book.has_options:
        units[1:] *= tuning.GREEKS_WITH_OPTIONS
    errors = np.maximum(np.abs(moves), np.abs(fine.terms) * (of_grid / gross))
    errors[1:2] = np.maximum(errors[1:2], of_grid * units) + projection.first * units
    sizes = np.abs(fine.terms[2:, :1])
    errors[2:] += projection.higher * units * sizes / (sizes.max(initial=0.0) or 1.0)
    lasting = projection.first * (order > 0) + projection.higher * (order > 1)
    numerical = np.maximum(np.abs(moves.sum(axis=0)), of_grid * units * (order > 0)) + lasting * units
    errors[:, 1:] += tuning.GREEK_BIAS * np.abs(fine.terms[:, 1:])
    numerical[1:] += tuning.GREEK_BIAS * np.abs(fine.terms[:, 1:].sum(axis=0))
    if has_impulses:
        impulses = tuning.IMPULSE_MOVES * np.abs(moves[3:]) + tuning.IMPULSE_SHARE * np.abs(fine.terms[3:])
        errors[3:] += impulses
        numerical += impulses.sum(axis=0)
    truncation, is_growing = _truncation(task, plan, fine)
    # The limit has the errors that the orders left out would have.
    truncation += (of_grid * (order == 0) + projection.first + projection.higher - lasting) * units
    warnings = (SCHEME_CHANGED,) * (plan.asked.scheme != task.scheme) + (SERIES_DIVERGING,) * is_growing
    shares = _shares(plan, coarse, fine, of_grid / gross, projection.shares, truncation[0])
    return AdjustmentEstimate(
        Estimated(fine.terms, errors), numerical, lasting, truncation, shares, plan.asked.scheme, warnings
    )


def _projection(plan: OrderPlan, fine: Reading) -> ProjectionError:
    orders, at = fine.orders, plan.solution
    derivatives = fine.sources if plan.is_whole else orders.generator_at(*at, by_term=True).whole
    found = projection_error(orders.following(*at), derivatives, orders.function(*at).values)
    # The rule reads the adjustment, with all of its error.
    return found._replace(shares=np.append(found.shares, [found.first + found.higher] * orders.level.chooses))


def _truncation(task: Task, plan: OrderPlan, fine: Reading) -> tuple[Array, bool]:
    """The distance to the iteration's limit or, with none, twice the nearby terms; and whether the terms still grow."""
    orders, terms = fine.orders, fine.terms
    if plan.limit is None:
        nearby = np.abs([terms[-1], *orders.terms("recursive", plan.asked.order + 2)[-2:]])
        return 2 * np.where(np.isfinite(nearby), nearby, 0.0).max(axis=0), True
    error = np.abs(orders.function(*plan.limit).figures - terms.sum(axis=0)) + orders.tail(*plan.limit)
    return error, is_diverging(task, terms[1:, 0], error[0])


def _shares(plan: OrderPlan, coarse: Reading, fine: Reading, relative: float, lasting: Array, tail: float) -> Estimated:
    """Newton's operator is not the one under which the shares are integrated, so they are moved to their sum."""
    own = fine.shares * (plan.asked.order > 0)
    errors = np.maximum(np.abs(fine.shares - coarse.shares), relative * np.abs(fine.shares)) + lasting
    errors += tuning.OF_THE_TAILS * np.abs(fine.shares).sum()
    moved = summing_to(fine.terms[1:, 0].sum(), dict(enumerate(own)), dict(enumerate(errors)))
    values, errors = (np.array([*each.values()]) for each in moved)
    if plan.limit and not plan.is_whole:
        tail = fine.orders.tail(*plan.limit)[0] + np.abs(Reading.of(fine.orders, plan.limit).shares - own)
    return Estimated(values, errors + tail)
