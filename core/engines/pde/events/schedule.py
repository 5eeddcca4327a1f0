"""What happens to a problem on each date and within each period, on any mesh.

A regime is a set of stoppings that have happened, and its number has a bit for each. A function has a row for each
regime, from 0, in which none has. If something may happen at time 0, one more row holds the function just before that.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from core.events import Exercise, Knock, Move, Obstacle, Stopping
from core.formulas.expression import Expression, piecewise
from core.formulas.functions import substituted
from core.formulas.piecewise import IDENTITY, Piecewise
from core.formulas.variables import state
from core.problem import Payment

# The first factor, as programs name it.
X = state()


class Decision(NamedTuple):
    """A date on which the stopping of that number may be exercised, either just before any move or after it."""

    leg: int
    date: float
    is_before_move: bool


class Schedule:
    """That of one equation's payments, in the variables of its programs. Every stopping is on the first factor."""

    def __init__(
        self,
        payments: Sequence[Payment],
        stoppings: Sequence[Stopping],
        moves: Sequence[Move],
        obstacle: Obstacle | None = None,
    ) -> None:
        self.stoppings, self.obstacle, self.regimes = stoppings, obstacle, 1 << len(stoppings)
        self.moves = {move.time: move.after for move in moves}
        self.payments = {each.time: Payment(each.time, self._moved(each.amount, each.time)) for each in payments}
        self.decisions: defaultdict[float, list[Decision]] = defaultdict(list)
        self.knocks: defaultdict[float, list[tuple[int, Knock]]] = defaultdict(list)
        for leg, each in enumerate(stoppings):
            self._add(leg, each)
        self.has_opening = 0.0 in self.decisions or 0.0 in self.knocks
        self.rights = [leg for leg, each in enumerate(stoppings) if isinstance(each.trigger, Exercise)]

    def watched(self, start: float, end: float) -> list[int]:
        """The stoppings that may happen at any time within a period."""
        spans = enumerate([each.trigger.spans for each in self.stoppings])
        return [leg for leg, own in spans if any(first <= start and end <= last for first, last in own)]

    def matured(self, time: float) -> int:
        """The bits of those that make no difference after a time."""
        return sum([1 << leg for leg, each in enumerate(self.stoppings) if each.maturity <= time])

    def seen_on(self, function: Piecewise, date: float) -> Expression:
        """A function of the first factor after any move on a date, in terms of the factor before it."""
        return piecewise(function.after(self.moves.get(date, IDENTITY)), X)

    def _moved(self, amount: Expression, date: float) -> Expression:
        if date not in self.moves:
            return amount
        return substituted(amount, {X: piecewise(self.moves[date], X)})

    def _add(self, leg: int, stopping: Stopping) -> None:
        trigger, maturity = stopping.trigger, stopping.maturity
        if isinstance(trigger, Knock):
            # Earlier moves land on a function that already holds the barrier.
            for date in (*trigger.times, *([maturity] if trigger.spans and maturity in self.moves else [])):
                self.knocks[date].append((leg, trigger))
            return
        for date in trigger.times:
            self.decisions[date].append(Decision(leg, date, False))
        for date in [date for date in self.moves if trigger.is_american and date <= maturity]:
            self.decisions[date].append(Decision(leg, date, True))
