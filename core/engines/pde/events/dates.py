"""The events of each date, as maps from the functions just after it to those just before, and their transposes.

A function jumps where a leg stops on a date. Each node there takes a share of both sides, from the integral of the step
across its cell. That needs both sides to be smooth, so a move comes first and all else is read at the moved state.
"""

from collections.abc import Iterator, MutableMapping

import numpy as np
from scipy.sparse import csr_array

from core.arrays import Array, Indices
from core.engines.pde.equations.scalar import field
from core.engines.pde.equations.sources import Sources
from core.engines.pde.events.rules import Choice, Rule, Rules, excess
from core.engines.pde.events.schedule import Decision, Schedule, X
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.stepping.interpolation import along, reading_matrix
from core.engines.pde.stepping.payments import amount_on
from core.events import Knock
from core.formulas.expression import Expression, piecewise
from core.formulas.functions import compare
from core.lazy import lazy

_IS_POSITIVE = compare(">", field(0), 0.0)

# The share of each node in which some stoppings happen, by regime or for all; and their bits.
_Part = tuple[Array, int]
Choices = MutableMapping[tuple[float, bool], Choice]


class DateEvents:
    """Those of one schedule on one mesh. Functions are by regime and node. Date 0 is that of the first slice."""

    def __init__(self, schedule: Schedule, sources: Sources, mesh: Mesh) -> None:
        self._schedule, self._sources, self._mesh = schedule, sources, mesh
        self._paid: dict[float, Array | None] = {}
        self._moves: dict[float, csr_array] = {}
        self._hits: dict[float, list[_Part]] = {}

    def before(self, values: Array, date: float, paid: bool, rules: Rules, made: Choices | None = None) -> Array:
        """A right that has no rule is used where that is best for these values, and the choice is noted in `made`."""
        schedule = self._schedule
        if date in schedule.moves:
            values = along(1, self._move(date), values.reshape(len(values), *self._mesh.shape)).reshape(values.shape)
        if paid and (amounts := self._payments(date)) is not None:
            values = values + amounts
        for decision in self._sequence(date):
            if decision is None:
                values = self._switched(values, self._barriers(date), date if paid else None, False)
                continue
            leg, key = decision.leg, decision[1:]
            choice = rules[leg].choices[key] if leg in rules else self._best(values, decision)
            if made is not None:
                made[key] = choice
            values = self._switched(values, [(choice.share, 1 << leg)], date if paid else None, decision.is_before_move)
        return values

    def after(self, masses: Array, date: float, rules: Rules) -> Array:
        """The transpose of `before`, with a rule for every right."""
        for decision in list(self._sequence(date))[::-1]:
            parts = self._barriers(date) if decision is None else _exercised(rules[decision.leg], decision)
            moved = masses.copy()
            for share, bits in parts:
                moved -= share * masses
                np.add.at(moved, self._regimes | bits, share * masses)
            masses = moved
        if date not in self._schedule.moves:
            return masses
        return along(1, self._move(date).T, masses.reshape(len(masses), *self._mesh.shape)).reshape(masses.shape)

    @lazy
    def _regimes(self) -> Indices:
        return np.arange(self._schedule.regimes)

    def _sequence(self, date: float) -> Iterator[Decision | None]:
        """Backwards in time, with `None` for the barriers. Whoever exercises after a move has seen which were hit."""
        decisions = self._schedule.decisions.get(date, ())
        yield from [each for each in decisions if not each.is_before_move]
        yield from [None] * (date in self._schedule.knocks)
        yield from [each for each in decisions if each.is_before_move]

    def _switched(self, values: Array, parts: list[_Part], paid_on: float | None, is_before_move: bool) -> Array:
        switched = values.copy()
        for share, bits in parts:
            stopped = values[self._regimes | bits]
            for leg in range(len(self._schedule.stoppings)):
                if paid_on is not None and bits >> leg & 1:
                    stopped[self._regimes >> leg & 1 == 0] += self._at_stop(Decision(leg, paid_on, is_before_move))
            switched += share * (stopped - values)
        return switched

    def _best(self, values: Array, decision: Decision) -> Choice:
        stopped = values[self._regimes | 1 << decision.leg] + self._at_stop(decision)
        is_held = self._schedule.stoppings[decision.leg].quantity >= 0
        gains = excess(stopped, values) if is_held else excess(values, stopped)
        program = self._sources.single(_IS_POSITIVE)
        return Choice(gains, self._mesh.run(program, 0, len(gains), [gains[None]], sharp=not decision.date)[0])

    def _at_stop(self, decision: Decision) -> Array:
        amount, date = self._schedule.stoppings[decision.leg].at_stop, decision.date
        seen = piecewise(amount, X) if decision.is_before_move else self._schedule.seen_on(amount, date)
        return self._on(seen, date, sharp=True)

    def _payments(self, date: float) -> Array | None:
        if date not in self._paid:
            self._paid[date] = self._due_on(date)
        return self._paid[date]

    def _due_on(self, date: float) -> Array | None:
        schedule = self._schedule
        due = [(leg, each) for leg, each in enumerate(schedule.stoppings) if each.maturity == date]
        if not due and date not in schedule.payments:
            return None
        amounts = np.zeros((schedule.regimes, self._mesh.nodes))
        if date in schedule.payments:
            amounts += amount_on(self._mesh, self._sources, schedule.payments[date])
        for leg, each in due:
            for has_stopped, amount in enumerate((each.otherwise, each.if_stopped)):
                if any((*amount.slopes, *amount.intercepts)):
                    amounts[self._regimes >> leg & 1 == has_stopped] += self._on(schedule.seen_on(amount, date), date)
        return amounts

    def _barriers(self, date: float) -> list[_Part]:
        """The ranges between all their levels, in each of which the same ones are hit. Two may share a level."""
        if date not in self._hits:
            knocks = self._schedule.knocks[date]
            # At one level, reaching it comes before passing it.
            cuts = sorted({(level, level == knock.lower) for _, knock in knocks for level in knock.levels})
            beyond = [
                np.ones(self._mesh.nodes),
                *[self._beyond(*cut, date) for cut in cuts],
                np.zeros(self._mesh.nodes),
            ]
            self._hits[date] = [
                (beyond[k] - beyond[k + 1], bits)
                for k in range(len(cuts) + 1)
                if (bits := sum([_is_hit(knock, cuts, k) << leg for leg, knock in knocks]))
            ]
        return self._hits[date]

    def _beyond(self, level: float, is_lower: bool, date: float) -> Array:
        step = Knock(level, np.inf).hit.scaled(-1.0, 1.0) if is_lower else Knock(-np.inf, level).hit
        return self._on(self._schedule.seen_on(step, date), date, sharp=not date)

    def _move(self, date: float) -> csr_array:
        """The moved state keeps the correction of its kink, which a function that is straight there takes over."""
        if date not in self._moves:
            mesh = self._mesh
            after = self._on(piecewise(self._schedule.moves[date], X), date).reshape(mesh.shape[0], -1)[:, 0]
            self._moves[date] = reading_matrix(mesh.states(mesh.slice_at(date))[0], after)
        return self._moves[date]

    def _on(self, amount: Expression, date: float, sharp: bool = False) -> Array:
        n = self._mesh.slice_at(date) if date else 0
        return self._mesh.run(self._sources.single(amount), n, 1, sharp=sharp)[0, 0]


def _exercised(rule: Rule, decision: Decision) -> list[_Part]:
    return [(rule.choices[decision[1:]].share, 1 << decision.leg)]


def _is_hit(knock: Knock, cuts: list[tuple[float, bool]], place: int) -> bool:
    """In the range that has so many of the cuts below it."""
    return (knock.lower, True) in cuts[place:] or (knock.upper, False) in cuts[:place]
