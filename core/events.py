"""What may happen to a problem beside its payments: the state moves, a leg stops, or an obstacle holds V."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from core.arrays import Array
from core.formulas.expression import Expression
from core.formulas.piecewise import POSITIVE_PART, Piecewise, line, steps, summed

Span = tuple[float, float]
NOTHING = line(0.0)


@dataclass(frozen=True, slots=True)
class Move:
    """A sure move of the first factor from x to `after`(x), such as a dividend. It comes first at its time."""

    time: float
    after: Piecewise


@dataclass(frozen=True, slots=True)
class Exercise:
    """The right to take a `gain` that is a straight line in a factor, once, where that is positive.

    It may be used at the `times`, which are before the maturity, and throughout the `spans`. If it `is_american`, it
    may also be used just before a move.
    """

    gain: Piecewise
    times: tuple[float, ...] = ()
    spans: tuple[Span, ...] = ()
    is_american: bool = False

    @property
    def payoff(self) -> Piecewise:
        return POSITIVE_PART.after(self.gain)

    @property
    def strike(self) -> float:
        return -self.gain.intercepts[0] / self.gain.slopes[0]

    def gain_at(self, x: Array) -> Array:
        return self.gain.intercepts[0] + self.gain.slopes[0] * x


@dataclass(frozen=True, slots=True)
class Knock:
    """A barrier, which is hit where a factor is at most `lower` or at least `upper`. A level may be infinite.

    It is watched at the `times`, which are before the maturity, and throughout the `spans`.
    """

    lower: float
    upper: float
    times: tuple[float, ...] = ()
    spans: tuple[Span, ...] = ()

    @property
    def levels(self) -> list[float]:
        return [level for level in (self.lower, self.upper) if math.isfinite(level)]

    @property
    def hit(self) -> Piecewise:
        """1 where it is hit, and 0 elsewhere."""
        below, above = steps([self.lower], [1.0, 0.0]), Piecewise((self.upper,), (0.0, 1.0), (0.0, 0.0), (1.0,))
        return summed([NOTHING, *[side for side in (below, above) if math.isfinite(side.knots[0])]])


@dataclass(frozen=True, slots=True)
class Stopping:
    """Legs that a `trigger` may stop before their `maturity`, which is after time 0.

    They pay `at_stop` then, and at the maturity either `if_stopped` or `otherwise`. Each is a function of the `factor`.
    """

    trigger: Exercise | Knock
    maturity: float
    factor: int
    at_stop: Piecewise
    otherwise: Piecewise
    if_stopped: Piecewise = NOTHING

    @property
    def terms(self) -> tuple[Exercise | Knock, float, int]:
        """What decides when it stops."""
        return self.trigger, self.maturity, self.factor

    @property
    def quantity(self) -> float:
        """The number of rights that are held, if it is one to exercise; negative if they are sold."""
        return sum(self.at_stop.slopes) / self.trigger.gain.slopes[0] if isinstance(self.trigger, Exercise) else 1.0

    def own(self) -> "Stopping":
        """One unit, from whose clean value the rule follows. Nobody takes a gain below 0, so that needs no kink."""
        if isinstance(self.trigger, Knock):
            return self
        return replace(self, at_stop=self.trigger.gain, otherwise=self.trigger.payoff)

    def scaled(self, factor: float) -> "Stopping":
        return Stopping(*self.terms, *[each.scaled(factor) for each in self._amounts])

    @property
    def _amounts(self) -> tuple[Piecewise, Piecewise, Piecewise]:
        return self.at_stop, self.otherwise, self.if_stopped


@dataclass(frozen=True, slots=True)
class Obstacle:
    """Formulas in t and x between which V is kept at all times, which makes the equation a reflected one."""

    lower: Expression | None = None
    upper: Expression | None = None

    @property
    def sides(self) -> tuple[Expression | None, Expression | None]:
        return self.lower, self.upper


def merged(stoppings: Iterable[Stopping]) -> tuple[Stopping, ...]:
    """Those that stop together as one, in a sequence that does not depend on the given one."""
    groups: defaultdict[tuple[Exercise | Knock, float, int], list[Stopping]] = defaultdict(list)
    for each in stoppings:
        groups[each.terms].append(each)
    sums = [
        Stopping(*terms, *map(summed, zip(*[each._amounts for each in group], strict=True)))
        for terms, group in groups.items()
    ]
    return tuple(sorted(sums, key=repr) if len(sums) > 1 else sums)
