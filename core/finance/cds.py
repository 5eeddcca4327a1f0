"""Hazard rates from par spreads of credit default swaps.

Protection runs from time 0 and pays 1 − recovery at default. The premium accrues by the year fraction and is paid in
arrears every quarter, counted back from the swap's maturity; what has accrued is paid at default.
"""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from scipy.optimize import brentq

from core import ranges
from core.arrays import Array
from core.errors import InvalidInput
from core.finance.curves import Curve, Rate, as_steps, quoted
from core.finance.review import SPREAD_UNITS, USUAL_RATE, Review

_PERIOD = 0.25
# The maturity at which a single spread is quoted.
_USUAL_MATURITY = 5.0
_HIGHEST_HAZARD = 1e3

# A swap that is this close to par with no default risk at all, per unit of notional, is at par.
_ROUNDING = 1e-14


def hazard_from_cds(spreads: float | Curve, recovery: float, rate: Rate) -> Curve:
    """The hazard rate at which every swap is worth nothing. `rate` discounts.

    `spreads` are par spreads by maturity, as decimals a year. One number is a five-year spread: a flat hazard rate.
    """
    if not isinstance(spreads, Curve):
        _require_spread(spreads, "cds_spreads")
        spreads = Curve([_USUAL_MATURITY], [spreads])
    ranges.YEARS.require_each(spreads.times, "cds_spreads.times")
    for index, spread in enumerate(spreads.values):
        _require_spread(spread, f"cds_spreads.values.{index}")
    ranges.SHARE.require(recovery, "recovery")
    if recovery == 1:
        raise InvalidInput("recovery", "must be from 0 to below 1 for CDS spreads to imply a hazard rate")
    Review().rate(rate, "rate")
    return _bootstrapped(spreads, recovery, rate)


def _require_spread(spread: float, field: str) -> None:
    if fault := ranges.SPEED.fault(spread):
        raise InvalidInput(field, fault + _hint(spread))


def _hint(spread: float) -> str:
    return f"; {SPREAD_UNITS}" if not ranges.FINITE.fault(spread) and spread > USUAL_RATE else ""


# A portfolio asks for the same counterparty's curve again and again.
@lru_cache(maxsize=64)
def _bootstrapped(spreads: Curve, recovery: float, rate: Rate) -> Curve:
    hazards: list[float] = []
    for count, spread in enumerate(spreads.values, 1):
        hazards.append(_Swap(spreads.times[:count], spread, 1 - recovery, rate).par_hazard(hazards))
    return quoted(Curve(spreads.times, hazards), "cds_spreads", spreads.values)


class _Swap:
    """One swap, cut into spans on which both the interest rate and the hazard rate are flat."""

    def __init__(self, pillars: Sequence[float], spread: float, loss: float, rate: Rate) -> None:
        self._maturity, self._spread, self._loss = pillars[-1], spread, loss
        forwards = as_steps(rate)
        dates = np.append(0.0, np.arange(self._maturity, 1e-9 * self._maturity, -_PERIOD)[::-1])
        edges = np.unique([*dates, *pillars, *(knot for knot in forwards.knots if knot < self._maturity)])
        starts, ends = edges[:-1], edges[1:]
        self._lengths = ends - starts
        self._pillars = np.searchsorted(pillars, ends)
        self._rates = np.take(forwards.intercepts, np.searchsorted(forwards.knots, ends))
        self._accrued = starts - dates[np.searchsorted(dates, ends) - 1]
        self._coupons = np.isin(ends, dates) * (self._accrued + self._lengths)

    def par_hazard(self, earlier: list[float]) -> float:
        """The hazard rate after the pillar before the last."""

        @cache
        def worth(hazard: float) -> float:
            return self._worth(np.take([*earlier, hazard], self._pillars))

        riskless = worth(0.0)
        if abs(riskless) <= _ROUNDING:
            return 0.0
        for ceiling in (3 * self._spread / self._loss, _HIGHEST_HAZARD):
            if riskless < 0 < worth(ceiling):
                return brentq(worth, 0.0, ceiling, xtol=1e-14)
        fault = "low that it needs a negative hazard rate" if riskless > 0 else "high that no hazard rate gives it"
        cause = f"the spread of {self._spread:g} at {self._maturity:g} years is so {fault}"
        raise InvalidInput("cds_spreads", f"allow arbitrage: {cause}{_hint(self._spread)}")

    def _worth(self, hazards: Array) -> float:
        """To the buyer of protection."""
        decays = (hazards + self._rates) * self._lengths
        with np.errstate(all="ignore"):
            at_end = np.exp(-np.cumsum(decays))
            mean, moment = _decay_moments(decays)
            density = hazards * self._lengths * np.append(1.0, at_end[:-1])
            premium = self._coupons @ at_end + density @ (self._accrued * mean + self._lengths * moment)
            return float(self._loss * density @ mean - self._spread * premium)


def _decay_moments(a: Array) -> tuple[Array, Array]:
    """∫e^(−au) du and ∫u·e^(−au) du over the unit interval."""
    mean = np.where(a == 0, 1.0, -np.expm1(-a) / a)
    return mean, np.where(np.abs(a) < 1e-4, 1 / 2 - a / 3 + a * a / 8, (mean - np.exp(-a)) / a)
