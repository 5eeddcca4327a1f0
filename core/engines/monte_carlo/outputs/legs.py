"""The order 0 of each leg by itself, summed over samples with given weights."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from core.analysis.closed_form import ClosedForm
from core.arrays import Array
from core.engines.monte_carlo.formulas.tape import Tape
from core.engines.monte_carlo.laws.law import Law, Span
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.picard import flattened
from core.engines.monte_carlo.statistics.tally import by_replicate, replicates_in
from core.engines.monte_carlo.transitions import SINGLE, Pairing, transition
from core.expansion import LegQuery
from core.formulas.variables import TIME, state
from core.problem import Problem


class LegSums:
    """Legs under a problem's law and discount: in closed form if they have claims, and else from one inner path."""

    def __init__(self, problem: Problem, law: Law, legs: Sequence[LegQuery]) -> None:
        self._law, self._count, self._x = law, len(legs), state(problem.process.dimension)
        claims = [claim for leg in legs for claim in leg.claims]
        self._form = ClosedForm(problem, claims) if claims else None
        self._known = [index for index, leg in enumerate(legs) if leg.claims]
        self._first_claims = np.cumsum([0, *[len(legs[index].claims) for index in self._known[:-1]]])
        by_date: defaultdict[float, list[int]] = defaultdict(list)
        for index, leg in enumerate(legs):
            if not leg.claims:
                by_date[leg.payment.time].append(index)
        self._others = [
            (date, due, Tape([legs[index].payment.amount for index in due])) for date, due in sorted(by_date.items())
        ]

    def work(self, resolution: int) -> float:
        """About how many nanoseconds a sample takes."""
        steps = self._law.steps(0.0, self._others[-1][0], resolution) + len(self._others) if self._others else 0
        sampled = steps * self._law.step_work() + sum([tape.work + 4 * len(due) for _, due, tape in self._others])
        return sampled + (1.5 * self._form.work if self._form else 0.0)

    def known(self, t: Array, x: Array, on_value: Array, on_gradient: Array | None) -> Array:
        """By leg and replicate, for the legs in closed form. Weights are by twin, component and sample."""
        sums = np.zeros((self._count, replicates_in(len(t))))
        if self._form:
            weights = on_value if on_gradient is None else np.concatenate([on_value, on_gradient], axis=1)
            by_claim = self._form.weighted(*flattened(t, x), flattened(t, weights)[1], sums.shape[1])
            sums[self._known] = np.add.reduceat(by_claim, self._first_claims)
        return sums

    def sampled(self, t: Array, x: Array, on_value: Array, on_gradient: Array | None, noise: Noise) -> Array:
        """The same for the others. A gradient takes a pair of paths to each date; without one a path meets them all."""
        sums, earliest = np.zeros((self._count, replicates_in(len(t)))), 0.0
        for date, due, amounts in self._others:
            span = Span(np.clip(t, earliest, date), np.full(len(t), date), earliest, date)
            moved = transition(
                self._law, span, 1.0, x, noise, SINGLE if on_gradient is None else Pairing(True, is_rough=True)
            )
            weights = moved.pushed(on_value, on_gradient)
            for index, paid in zip(due, amounts({TIME: span.end, self._x: moved.states}), strict=True):
                sums[index] = by_replicate(np.where(t < date, weights * paid, 0.0).sum(axis=(0, 1)))
            if on_gradient is None:
                x, on_value, earliest = moved.states, weights, date
        return sums
