"""Marginals by leg and sensitivities by bucket, from the adjoint of either engine."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.analysis.flow_values import time_in_buckets
from core.arrays import Array
from core.engines.rates.figures import AdjustmentEstimate, Estimated
from core.engines.rates.setting import Setting, with_short_rate
from core.engines.task import Task
from core.errors import Unsupported
from core.expansion import BucketQuery, Bump, Outputs
from core.formulas.piecewise import steps, summed
from core.problem import Problem

# The move of the short rate over which a formula's slope in it is taken.
_RATE_STEP = 1e-6

# Each takes two solves, and sampling holds the cash flows of all at once.
_MOST_BUMPED_BUCKETS = 60


class Adjoint(NamedTuple):
    """The adjustment's derivatives in the logarithms of each flow's value, and of the discount factor at each row.

    `integral` gives by row what the generator of another setting would add to the value, and `in_buckets` sums that
    between some times.
    """

    by_flow: Array
    by_row: Array
    times: Array
    integral: Callable[[Setting], Array]
    in_buckets: Callable[[Array, Sequence[float]], Array]


class Parts:
    """The figures that some outputs ask for, as one vector: the marginals, then each curve's buckets."""

    def __init__(self, setting: Setting, outputs: Outputs) -> None:
        self._setting, self._query = setting, outputs.buckets or BucketQuery((), ())
        self.legs = setting.rates.book.legs if outputs.by_leg else 0
        self.is_asked = bool(outputs.by_leg or outputs.buckets)
        # The hazard rates enter linearly, so their bumps are of 1.
        self.hazards = [Setting(bump.up, setting) for bump in self._query.bumps[1:]]
        self._moved = [(_with_higher_rate(setting), _RATE_STEP)] if self._query.bumps else []
        self._moved += [(each, bump.width) for each, bump in zip(self.hazards, self._query.bumps[1:], strict=True)]

    def are_linear(self, task: Task) -> bool:
        """Whether they are those of order 0 or 1. For a higher order those of the limit stand in."""
        return task.order is not None and task.order <= 1 and task.problem.clean_measure is None

    def figures(self, adjoint: Adjoint) -> Array:
        flows, times = self._setting.flows, self._query.times
        marginals = flows.by_leg(adjoint.by_flow)[: self.legs]
        if not self._moved:
            return marginals
        base = adjoint.integral(self._setting)
        buckets = [adjoint.in_buckets(adjoint.integral(each) - base, times) / step for each, step in self._moved]
        buckets[0] += flows.rate_buckets(adjoint.by_flow, times) - time_in_buckets(adjoint.times, adjoint.by_row, times)
        return np.concatenate([marginals, *buckets])

    def add_to(self, adjustment: AdjustmentEstimate, found: Estimated, of_rate: Estimated | None) -> None:
        """`of_rate` takes the place of the rate's first buckets."""
        (marginals, buckets), (of_marginals, of_buckets) = map(self._split, found)
        if of_rate and (count := len(of_rate.values)):
            # The adjoint's own errors follow the largest bucket, and so still cover one that is 0 by chance.
            buckets[0, :count] = of_rate.values
            of_buckets[0, :count] = np.maximum(of_rate.errors, of_buckets[0, :count])
        adjustment.marginals, adjustment.buckets = Estimated(marginals, of_marginals), Estimated(buckets, of_buckets)

    def largest(self, figures: Array) -> Array:
        """For each figure, the size of the largest of its kind."""
        marginals, buckets = self._split(np.abs(figures))
        sizes = [np.full(len(kind), kind.max(initial=0.0)) for kind in (marginals, *buckets)]
        return np.concatenate(sizes)

    def by_kind(self, error: float, of_hazards: Array) -> Array:
        """For each figure, what an error of the value means for it. A hazard rate's buckets have one of their own."""
        curves = [error / self._setting.typical_deviation, *of_hazards][: len(self._moved)]
        return np.append(np.full(self.legs, error), np.repeat(curves, len(self._query.times) + 1))

    def _split(self, figures: Array) -> tuple[Array, Array]:
        """The marginals, and the buckets by curve."""
        return figures[: self.legs], figures[self.legs :].reshape(len(self._moved), len(self._query.times) + 1)


def bucket_bumps(setting: Setting, outputs: Outputs, step: float) -> list[Bump]:
    """Moves of the forward rate in each bucket that has cash flows, if there are swaptions.

    The adjoint leaves out how the rates move a boundary of exercise, across which the adjustment jumps.
    """
    if not (outputs.buckets and len(setting.swaptions)):
        return []
    times, model, last = outputs.buckets.times, setting.rates.short_rate, setting.rates.book.flows.payment.max()

    def moved(bucket: int, move: float) -> Problem:
        pulse = steps(times[: bucket + 1], [move * (k == bucket) for k in range(min(bucket + 1, len(times)) + 1)])
        return with_short_rate(setting.problem, replace(model, forwards=summed([model.forwards, pulse])))

    if (count := 1 + bisect_left(times, last)) > _MOST_BUMPED_BUCKETS:
        raise Unsupported(
            f"With physically settled swaptions, at most {_MOST_BUMPED_BUCKETS} buckets may hold cash flows."
        )
    return [Bump("rate", moved(k, step), moved(k, -step), 2 * step) for k in range(count)]


def _with_higher_rate(setting: Setting) -> Setting:
    """For a generator that reads the short rate."""
    if "r" not in setting.generator.reads:
        return setting
    model = setting.rates.short_rate
    return Setting(with_short_rate(setting.problem, replace(model, forwards=model.forwards.scaled(1.0, _RATE_STEP))))
