"""Hazard rates from par spreads of credit default swaps.

Protection runs from time 0 and pays 1 − recovery at default. The premium accrues by the year fraction and is paid in
arrears every quarter, counted back from the swap's maturity; what has accrued is paid at default.
"""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from scipy.optimize import brentq

from core.arrays import Array
from core.errors import InvalidInput
from core.finance.curves import Curve, Rate, as_steps

_PERIOD = 0.25
_HIGHEST_HAZARD = 1e3

# A swap that is this close to par with no default risk at all, per unit of notional, is at par.
_ROUNDING = 1e-14


# A portfolio asks for the same counterparty's curve again and again.
@lru_cache(maxsize=64)
def hazard_from_cds(spreads: Curve, recovery: float, rate: Rate) -> Curve:
    """The hazard rate at which every swap is worth nothing, given par `spreads` by maturity. `rate` discounts."""
    if not 0 <= recovery < 1:
        raise InvalidInput("recovery", "must be from 0 to below 1 for CDS spreads to imply a hazard rate")
    hazards: list[float] = []
    for count, spread in enumerate(spreads.values, 1):
        hazards.append(_Swap(spreads.times[:count], spread, 1 - recovery, rate).par_hazard(hazards))
    return Curve(spreads.times, hazards)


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
        raise InvalidInput(
            "cds_spreads", f"allow arbitrage: the spread of {self._spread:g} at {self._maturity:g} years is so {fault}"
        )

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
