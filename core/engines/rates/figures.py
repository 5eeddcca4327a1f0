"""What an engine finds of the adjustment, which is the value less the clean value."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from core.analysis.bermudan import Ranges
from core.arrays import Array
from core.engines.rates import tuning
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.expansion import Scheme
from core.problem import Problem
from core.solution import Notice
from core.tolerance import following_the_adjustment

# An error that is no more than this multiple of its lasting part is not worth further work.
_NEARLY_ALL = 1.25


class Estimated(NamedTuple):
    """Figures, and the error of each."""

    values: Array
    errors: Array


@dataclass
class AdjustmentEstimate:
    """The adjustment's figures and their errors.

    `orders` has a row for each order from 0, with the value, then a delta and then a gamma for each factor.

    `numerical` and `truncation` are the errors of their sum, and `lasting` is the part of the value's numerical error
    that no further work would reduce. `motion` is the drift that the state's moves give the adjustment, where the
    deltas and gammas do not tell it.
    `sensitivities` are by bump, `marginals` by leg, and `buckets` by curve and bucket. `ranges` are by date, for a
    Bermudan that is exercised on the adjusted value; `shares` then has that of exercise last.
    """

    orders: Estimated
    numerical: Array
    lasting: float
    truncation: Array
    shares: Estimated
    scheme: Scheme
    warnings: tuple[Notice, ...] = ()
    cached: list[bool] = field(default_factory=list)
    motion: Estimated | None = None
    sensitivities: Estimated | None = None
    marginals: Estimated | None = None
    buckets: Estimated | None = None
    ranges: list[Ranges] | None = None

    @classmethod
    def none(cls, task: Task) -> "AdjustmentEstimate":
        dimension, orders = task.problem.process.dimension, 1 + (task.order or 0)
        errors, shares = np.zeros(1 + 2 * dimension), np.zeros((2, len(task.problem.equations[0].terms)))
        terms = Estimated(*np.zeros((2, orders, len(errors))))
        return cls(terms, errors, 0.0, errors, Estimated(*shares), task.scheme)


def default_share(problem: Problem) -> float:
    """The default tolerance over the gross adjustment."""
    return tuning.OF_THE_ADJUSTMENT[problem.process.dimension > 1]


def tolerance_of(task: Task, adjustment: AdjustmentEstimate) -> float:
    if not task.has_default_tolerance:
        return task.tolerance
    gross = float(np.abs(adjustment.shares.values).sum())
    return following_the_adjustment(task.tolerance, gross, default_share(task.problem))


def falls_short(task: Task, setting: Setting, adjustment: AdjustmentEstimate) -> float:
    """The error over what the tolerance allows it, where that is more than 1 and further work would help; else 0."""
    rounding, allowed = setting.clean.at_start.errors[0], tolerance_of(task, adjustment)
    error = adjustment.numerical[0] + rounding
    if task.order is None:
        # Where the orders left out use up the tolerance, the error need only be small beside theirs.
        allowed = max(allowed - adjustment.truncation[0], adjustment.truncation[0] / 10)
    else:
        error = max(error, adjustment.orders.errors[:, 0].max() + rounding)
    if not error > max(allowed, _NEARLY_ALL * (adjustment.lasting + rounding)):
        return 0.0
    return float(error / allowed)


def floor_error(setting: Setting, steepest: float | None = None) -> float:
    """What raising a volatility of 0 may do to an exposure or, given the generator's largest slope, to the value."""
    maturity, size = setting.problem.maturity, setting.problem.size or 0.0
    exposure = any(each.is_floored for each in setting.books) * tuning.LEAST_VOLATILITY * size * maturity**1.5
    return exposure if steepest is None else exposure * steepest * maturity / 4
