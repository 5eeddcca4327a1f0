"""Marginals by leg and sensitivities by bucket, from the adjoint of either engine."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.analysis.clean_value import Amounts
from core.analysis.flow_values import time_in_buckets
from core.arrays import Array
from core.engines.rates.figures import AdjustmentEstimate, Estimated
from core.engines.rates.setting import Setting, with_currency
from core.engines.task import Task
from core.errors import Unsupported
from core.expansion import BucketQuery, Bump, Outputs
from core.formulas.piecewise import Piecewise, line, steps, summed
from core.formulas.variables import CLEAN_VOLATILITY
from core.problem import Problem

# The move of the short rate over which a formula's slope in it is taken.
_RATE_STEP = 1e-6

# Each takes two solves, and sampling holds the cash flows of all at once.
_MOST_BUMPED_BUCKETS = 60


class Adjoint(NamedTuple):
    """The adjustment's derivatives in the logarithms of the `amounts`, and of the discount factor at some `times`.

    `integral` gives by row what the generator of another setting would add to the value, and `in_buckets` sums that
    between some times.
    """

    amounts: Amounts
    of_discount: Array
    times: Array
    integral: Callable[[Setting], Array]
    in_buckets: Callable[[Array, Sequence[float]], Array]


class Parts:
    """The figures that some outputs ask for, as one vector: the marginals, then each curve's buckets."""

    def __init__(self, setting: Setting, outputs: Outputs) -> None:
        self._setting, self._query = setting, outputs.buckets or BucketQuery((), ())
        self.legs = setting.book.part.book.legs if outputs.by_leg else 0
        self.is_asked = bool(outputs.by_leg or outputs.buckets)
        # The hazard rates enter linearly, so their bumps are of 1.
        self._bumps = self._query.bumps[len(setting.books) :]
        self.hazards = [Setting(bump.up, setting) for bump in self._bumps]
        self._higher, self.bumped = setting, bumped_buckets(setting, outputs)
        if outputs.buckets and "r" in setting.generator.reads:
            self._higher = Setting(_with_forwards_moved(setting, 0, line(0.0, _RATE_STEP)), setting)

    def are_linear(self, task: Task) -> bool:
        """Whether they are those of order 0 or 1. For a higher order those of the limit stand in."""
        return task.order is not None and task.order <= 1 and task.problem.clean_measure is None

    def figures(self, adjoint: Adjoint) -> Array:
        clean, times = self._setting.clean, self._query.times
        marginals = clean.by_leg(adjoint.amounts)[: self.legs]
        if not self._query.bumps:
            return marginals
        base, rates = adjoint.integral(self._setting), clean.rate_buckets(adjoint.amounts, times)
        rates[0] -= time_in_buckets(adjoint.times, adjoint.of_discount, times)
        if self._higher is not self._setting:
            rates[0] += adjoint.in_buckets(adjoint.integral(self._higher) - base, times) / _RATE_STEP
        moved = zip(self.hazards, self._bumps, strict=True)
        hazards = [adjoint.in_buckets(adjoint.integral(each) - base, times) / bump.width for each, bump in moved]
        return np.concatenate([marginals, *rates, *hazards])

    def bumps(self, steps: Sequence[float]) -> list[Bump]:
        """For the buckets that the adjoint cannot give, with a step for each currency."""
        return [bucket_bump(self._setting, self._query.times, place, steps[place[0]]) for place in self.bumped]

    def add_to(self, adjustment: AdjustmentEstimate, found: Estimated, bumped: Estimated | None) -> None:
        """What the `bumps` gave takes the place of the adjoint's figures."""
        (marginals, buckets), (of_marginals, of_buckets) = map(self._split, found)
        if bumped and self.bumped:
            # The adjoint's own errors follow the largest bucket, and so still cover one that is 0 by chance.
            places = tuple(np.transpose(self.bumped))
            buckets[places], of_buckets[places] = bumped.values, np.maximum(bumped.errors, of_buckets[places])
        adjustment.marginals, adjustment.buckets = Estimated(marginals, of_marginals), Estimated(buckets, of_buckets)

    def largest(self, figures: Array) -> Array:
        """For each figure, the size of the largest of its kind."""
        marginals, buckets = self._split(np.abs(figures))
        sizes = [np.full(len(kind), kind.max(initial=0.0)) for kind in (marginals, *buckets)]
        return np.concatenate(sizes)

    def by_kind(self, error: float, of_hazards: Array) -> Array:
        """For each figure, what an error of the value means for it. A hazard rate's buckets have one of their own."""
        curves = [*(error / rate_scales(self._setting)), *of_hazards][: len(self._query.bumps)]
        return np.append(np.full(self.legs, error), np.repeat(curves, len(self._query.times) + 1))

    def _split(self, figures: Array) -> tuple[Array, Array]:
        """The marginals, and the buckets by curve."""
        return figures[: self.legs], figures[self.legs :].reshape(len(self._query.bumps), len(self._query.times) + 1)


def rate_scales(setting: Setting) -> Array:
    """By currency, the move of its rate over which an adjustment may change by its own size."""
    # Without a volatility a rate acts through the forwards, for as long as the trades last.
    certain = 0.1 / setting.problem.maturity
    return np.array([each.typical_deviation if each.part.has_factor else certain for each in setting.books])


def bumped_buckets(setting: Setting, outputs: Outputs) -> list[tuple[int, int]]:
    """The currency and the number of each bucket that has payments, where the adjoint cannot give it.

    The adjoint leaves out how a rate moves a boundary of exercise, across which the adjustment jumps; an option's
    volatility, which initial margin reads; a normal asset's variance; and a price that a formula reads.
    """
    if not outputs.buckets:
        return []
    has_margin, claims, found = CLEAN_VOLATILITY.names <= setting.generator.reads, setting.rates.claims, []
    are_all = setting.reads_prices or not setting.law.is_lognormal or (has_margin and not np.isnan(claims.strike).all())
    for currency, book in enumerate(setting.books):
        if are_all or setting.has_boundaries(currency) or (has_margin and len(book.flows.optional)):
            count = 1 + bisect_left(
                outputs.buckets.times, book.part.book.flows.payment.max(initial=setting.problem.maturity)
            )
            if count > _MOST_BUMPED_BUCKETS:
                raise Unsupported(
                    f"Here the rate's buckets are found one by one, so at most {_MOST_BUMPED_BUCKETS} buckets may hold "
                    "cash flows. Ask for fewer."
                )
            found += [(currency, bucket) for bucket in range(count)]
    return found


def bucket_bump(setting: Setting, times: Sequence[float], place: tuple[int, int], step: float) -> Bump:
    """The move of a currency's forward rate in one bucket."""
    currency, bucket = place
    pulse = steps(times[: bucket + 1], [float(k == bucket) for k in range(min(bucket + 1, len(times)) + 1)])
    up, down = (_with_forwards_moved(setting, currency, pulse.scaled(move)) for move in (step, -step))
    return Bump("rate", up, down, 2 * step, step)


def _with_forwards_moved(setting: Setting, currency: int, move: Piecewise) -> Problem:
    part = setting.rates.currencies[currency]
    model = replace(part.short_rate, forwards=summed([part.short_rate.forwards, move]))
    return with_currency(setting.problem, currency, replace(part, short_rate=model))
