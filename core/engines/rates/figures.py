"""What an engine finds of the adjustment, which is the value less the clean value."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.rates import tuning
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.expansion import Scheme
from core.formulas.piecewise import steps, summed
from core.problem import Problem
from core.solution import Notice
from core.tolerance import following_the_adjustment


class Estimated(NamedTuple):
    """Figures, and the error of each."""

    values: Array
    errors: Array


@dataclass
class Adjustment:
    """`orders` has a row for each order from 0, with the value, then a delta and then a gamma for each factor.

    `numerical` and `truncation` are the errors of their sum. `crosses` are the mixed second derivatives, pair by pair.
    `sensitivities` are by bump, `marginals` by leg, and `buckets` by curve and bucket.
    """

    orders: Estimated
    numerical: Array
    truncation: Array
    shares: Estimated
    scheme: Scheme
    cached: list[bool] = field(default_factory=list)
    warnings: tuple[Notice, ...] = ()
    crosses: Estimated | None = None
    sensitivities: Estimated | None = None
    marginals: Estimated | None = None
    buckets: Estimated | None = None

    @classmethod
    def none(cls, task: Task) -> "Adjustment":
        dimension, orders = task.problem.process.dimension, 1 + (task.order or 0)
        errors, shares = np.zeros(1 + 2 * dimension), np.zeros((2, len(task.problem.equations[0].terms)))
        return cls(Estimated(*np.zeros((2, orders, len(errors)))), errors, errors, Estimated(*shares), task.scheme)


def tolerance_of(task: Task, shares: Array) -> float:
    """The one that is stated, or else a share of the gross adjustment."""
    if not task.has_default_tolerance:
        return task.tolerance
    share = tuning.OF_THE_ADJUSTMENT[task.problem.process.dimension > 1]
    return following_the_adjustment(task.tolerance, float(np.abs(shares).sum()), share)


def floor_error(setting: Setting, steepest: float) -> float:
    """What raising a volatility of 0 may have done, where `steepest` is the generator's largest slope."""
    maturity, size = setting.problem.maturity, setting.problem.size or 0.0
    return setting.is_floored * tuning.LEAST_VOLATILITY * size * maturity**2.5 * steepest / 4


def bucket_bumps(problem: Problem, times: tuple[float, ...], step: float) -> list[tuple[Problem, Problem]]:
    """The problem with the forward rate moved up and down in each bucket that starts before its last cash flow."""
    rates = problem.rates
    if rates is None:
        return []
    model, last = rates.short_rate, rates.book.flows.payment.max(initial=0.0)

    def moved(bucket: int, move: float) -> Problem:
        pulse = steps(times, move * (np.arange(len(times) + 1) == bucket))
        return replace(
            problem, rates=replace(rates, short_rate=replace(model, forwards=summed([model.forwards, pulse])))
        )

    return [(moved(k, step), moved(k, -step)) for k, start in enumerate((0.0, *times)) if start < last]
