"""Marginals by leg and sensitivities by bucket, from the adjoint of either engine."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.analysis.flow_values import time_in_buckets
from core.arrays import Array
from core.engines.rates.setting import Setting
from core.expansion import BucketQuery, Outputs

# The move of the short rate over which a formula's slope in it is taken.
_RATE_STEP = 1e-6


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
        # Each curve's setting and the size of its move. The hazard rates enter linearly.
        self._moved = [(Setting(bump.up, setting), bump.width) for bump in self._query.bumps[1:]]
        if self._query.bumps:
            model = setting.rates.short_rate
            higher = replace(setting.rates, short_rate=replace(model, forwards=model.forwards.scaled(1.0, _RATE_STEP)))
            reads_rate = "r" in setting.generator.reads
            self._moved.insert(
                0, (Setting(replace(setting.problem, rates=higher)) if reads_rate else setting, _RATE_STEP)
            )

    def figures(self, adjoint: Adjoint) -> Array:
        flows, times = self._setting.flows, self._query.times
        marginals = flows.by_leg(adjoint.by_flow)[: self.legs]
        if not self._moved:
            return marginals
        base = adjoint.integral(self._setting)
        buckets = [adjoint.in_buckets(adjoint.integral(each) - base, times) / step for each, step in self._moved]
        buckets[0] += flows.rate_buckets(adjoint.by_flow, times) - time_in_buckets(adjoint.times, adjoint.by_row, times)
        return np.concatenate([marginals, *buckets])

    def split(self, figures: Array) -> tuple[Array, Array]:
        """The marginals, and the buckets by curve."""
        return figures[: self.legs], figures[self.legs :].reshape(len(self._moved), len(self._query.times) + 1)

    def largest(self, figures: Array) -> Array:
        """For each figure, the size of the largest of its kind."""
        marginals, buckets = self.split(np.abs(figures))
        sizes = [np.full(len(kind), kind.max(initial=0.0)) for kind in (marginals, *buckets)]
        return np.concatenate(sizes)
