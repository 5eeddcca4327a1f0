"""Rates and volatilities that change with time."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from core.errors import InvalidInput
from core.formulas.expression import Operand, piecewise
from core.formulas.piecewise import Piecewise, steps
from core.formulas.variables import TIME


@dataclass(frozen=True, slots=True)
class Curve:
    """An instantaneous rate or volatility. Each value holds up to its time, and the last one beyond."""

    times: Sequence[float]
    values: Sequence[float]

    def __post_init__(self) -> None:
        require_pillars(self.times, self.values, "values")
        if self.times[0] <= 0:
            raise InvalidInput("times", "must be after time 0, since each value holds up to its time")
        for name in ("times", "values"):
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))

    @classmethod
    def from_zero_rates(cls, times: Sequence[float], zero_rates: Sequence[float]) -> "Curve":
        """The forward rates, flat between the times and beyond the last, that give these zero rates."""
        require_pillars(times, zero_rates, "zero_rates")
        pillars = [(time, time * rate) for time, rate in zip(times, zero_rates, strict=True) if time]
        if not pillars:
            raise InvalidInput("times", "needs a time after 0")
        forwards = [(y1 - y0) / (t1 - t0) for (t0, y0), (t1, y1) in pairwise([(0.0, 0.0), *pillars])]
        return cls([time for time, _ in pillars], forwards)


Rate = float | Curve


def as_steps(rate: Rate) -> Piecewise:
    return steps(rate.times[:-1], rate.values) if isinstance(rate, Curve) else steps((), (rate,))


def in_time(rate: Rate) -> Operand:
    """The rate as an expression in t. A flat one stays a number, which is quicker to work with."""
    return piecewise(as_steps(rate), TIME) if isinstance(rate, Curve) else rate


def levels(rate: Rate) -> Sequence[float]:
    """Every value that the rate takes."""
    return rate.values if isinstance(rate, Curve) else (rate,)


def require_pillars(times: Sequence[float], values: Sequence[object], name: str) -> None:
    require_rising(times, "times")
    if len(values) != len(times):
        raise InvalidInput(name, f"needs one entry for each of the {len(times)} times, but has {len(values)}")


def require_rising(points: Sequence[float], field: str) -> None:
    if not len(points):
        raise InvalidInput(field, "must not be empty")
    for index, (earlier, later) in enumerate(pairwise(points), 1):
        if not earlier < later:
            raise InvalidInput(field, f"must rise strictly, but entry {index} is {later:g}, after {earlier:g}")
