"""Rates and volatilities that change with time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from core import ranges
from core.errors import InvalidInput
from core.formulas.expression import Operand, piecewise
from core.formulas.piecewise import Piecewise, steps
from core.formulas.variables import TIME


@dataclass(frozen=True, slots=True)
class Curve:
    """An instantaneous rate or volatility. Each value holds up to its time, and the last one beyond."""

    times: Sequence[float]
    values: Sequence[float]
    # The figures from which the curve was made, and their name in a request.
    _quotes: tuple[float, ...] = field(init=False, compare=False, repr=False)
    _quoted_as: str = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        times, values = ranges.listed(self.times, "times"), ranges.listed(self.values, "values")
        # The last time may be any later one, even infinity, since its value holds beyond it in any case.
        is_endless = len(times) and ranges.is_number(times[-1]) and times[-1] > ranges.YEARS.high
        ranges.YEARS.require_each(times[:-1] if is_endless else times, "times")
        ranges.FINITE.require_each(values, "values")
        require_pillars(times, values, "values")
        if times[0] <= 0:
            raise InvalidInput("times", "must be after time 0, since each value holds up to its time")
        object.__setattr__(self, "times", tuple(map(float, times)))
        object.__setattr__(self, "values", tuple(map(float, values)))
        quoted(self, "values", self.values)

    @classmethod
    def from_zero_rates(cls, times: Sequence[float], zero_rates: Sequence[float]) -> "Curve":
        """The forward rates, flat between the times and beyond the last, that give these zero rates."""
        times, zero_rates = _checked_quotes(times, zero_rates, ranges.RATE, "zero_rates")
        pillars = [(time, time * rate) for time, rate in zip(times, zero_rates, strict=True) if time]
        if not pillars:
            raise InvalidInput("times", "needs a time after 0")
        forwards = [(y1 - y0) / (t1 - t0) for (t0, y0), (t1, y1) in pairwise([(0.0, 0.0), *pillars])]
        return quoted(cls([time for time, _ in pillars], forwards), "zero_rates", zero_rates)

    @classmethod
    def from_discount_factors(cls, times: Sequence[float], discount_factors: Sequence[float]) -> "Curve":
        """The forward rates, flat between the times and beyond the last, that give these discount factors."""
        times, factors = _checked_quotes(times, discount_factors, ranges.POSITIVE, "discount_factors")
        if times[0] == 0 and factors[0] != 1:
            raise InvalidInput("discount_factors.0", "must be 1, since its time is 0")
        zero_rates = [-math.log(each) / float(time) if time else 0.0 for time, each in zip(times, factors, strict=True)]
        for index, rate in enumerate(zero_rates):
            if ranges.RATE.fault(rate):
                raise InvalidInput(f"discount_factors.{index}", f"is too far from 1: its zero rate is {rate:g}")
        # A review judges rates, so it is given the zero rates as the quotes.
        return quoted(cls.from_zero_rates(times, zero_rates), "discount_factors", zero_rates)


Rate = float | Curve


def quoted(curve: Curve, name: str, quotes: Sequence[float]) -> Curve:
    """The new curve, with a note of what it was made from."""
    object.__setattr__(curve, "_quoted_as", name)
    object.__setattr__(curve, "_quotes", tuple(map(float, quotes)))
    return curve


def as_steps(rate: Rate) -> Piecewise:
    return steps(rate.times[:-1], rate.values) if isinstance(rate, Curve) else steps((), (rate,))


def in_time(rate: Rate) -> Operand:
    """The rate as an expression in t. A flat one stays a number, which is quicker to work with."""
    return piecewise(as_steps(rate), TIME) if isinstance(rate, Curve) else rate


def levels(rate: Rate) -> Sequence[float]:
    """Every value that the rate takes."""
    return rate.values if isinstance(rate, Curve) else (rate,)


def _checked_quotes(
    times: Sequence[float], quotes: Sequence[float], allowed: ranges.Range, name: str
) -> tuple[Sequence[float], Sequence[float]]:
    """Rising times with a quote for each, as entries that can be read more than once."""
    times, quotes = ranges.listed(times, "times"), ranges.listed(quotes, name)
    ranges.YEARS.require_each(times, "times")
    allowed.require_each(quotes, name)
    require_pillars(times, quotes, name)
    return times, quotes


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
