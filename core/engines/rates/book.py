"""The cash flows in one currency, as both engines read them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.analysis.bermudan import BermudanValue
from core.analysis.flow_values import FlowValues
from core.analysis.short_rate import ShortRateLaw
from core.arrays import Array, Indices
from core.cash_flows import UNCONDITIONAL, CurrencyPart
from core.engines.rates import tuning
from core.engines.rates.kernels.flows import FlowTable
from core.engines.rates.kernels.options import fill_option_moments
from core.errors import Unsupported
from core.lazy import lazy

# The values of flows that take about 50 ms.
_PIECE = 10_000_000

# Among fewer coupons than this, too few share their dates to repay the sorting.
_WORTH_NETTING = 1_000


class CurrencyBook:
    """The `exact` flows give the clean value, and `flows` are the same under a volatility that is never quite 0.

    The `bermudans` are under that volatility too, and the `exact_bermudans` under the true one. The currency has this
    `number`. A bumped book takes the widths of its `base`, and so the same nodes and modes.
    """

    def __init__(self, part: CurrencyPart, law: ShortRateLaw, number: int, base: "CurrencyBook | None") -> None:
        self.part, self._base, self.exact = part, base, FlowValues(law, part.book)
        self.flows, is_still = self.exact, min(part.short_rate.volatility.intercepts) < tuning.LEAST_VOLATILITY
        if is_still:
            self.flows = FlowValues(ShortRateLaw(part.short_rate, law.horizon, tuning.LEAST_VOLATILITY), part.book)
        self.law, self.has_options = self.flows.law, len(self.flows.optional) + len(self.flows.tabulated) > 0
        self.is_floored = is_still and (part.has_factor or self.has_options)
        olds = base.bermudans if base else [None] * len(self.flows.bermudans)
        self.bermudans: list[BermudanValue] = [
            BermudanValue(self.flows, terms, number, old) for terms, old in zip(self.flows.bermudans, olds, strict=True)
        ]
        self.exact_bermudans = self.bermudans
        if is_still:
            pairs = zip(self.exact.bermudans, olds, strict=False)
            self.exact_bermudans = [BermudanValue(self.exact, terms, number, old) for terms, old in pairs]

    @lazy
    def swaptions(self) -> Indices:
        """The options that leave a swap behind, by rising expiry. The others are in cash, or are caplets."""
        flows, options = self.flows, self.part.book.options
        if not len(flows.optional):
            return np.empty(0, dtype=np.int64)
        option, columns, count = flows.option[flows.optional], self.part.book.flows, len(options.expiry)
        is_later = (columns.fixing[flows.optional] > options.expiry[option]) | columns.is_overnight[flows.optional]
        late = np.bincount(option, is_later & (self._places[flows.optional] >= 0), count)
        is_live = np.bincount(option, np.abs(flows.value[flows.optional]), count) > 0
        found = np.flatnonzero(is_live & ~options.is_cash & ((late > 0) | (np.bincount(option, None, count) > 2)))
        return found[np.argsort(options.expiry[found], kind="stable")]

    @lazy
    def expiries(self) -> list[Indices]:
        """The swaptions of each expiry, by rising boundary. So many of them part the states into one range more."""
        exercise, swaptions = self.flows.exercise, self.swaptions
        if not len(swaptions):
            return []
        groups = np.split(swaptions, np.flatnonzero(np.diff(exercise.expiry[swaptions])) + 1)
        return [group[np.argsort(exercise.boundary[group])] for group in groups]

    @lazy
    def widest_bond(self) -> float:
        """The largest deviation of the logarithm of a flow in units of the numeraire. Raises `Unsupported`."""
        if self._base:
            return self._base.widest_bond
        times = np.linspace(0.0, self.law.horizon, 17)[1:]
        beyond = max(-self.flows.loading.min(initial=0.0), 0.0)
        widest = float((np.maximum(-self.law.loading(times), beyond) * np.sqrt(self.law.variance(times))).max())
        if not widest <= tuning.WIDEST_BOND:
            raise Unsupported(
                f"Bond prices would move by a factor of e^{widest:.3g} in one standard deviation, and only a clean "
                f"value can be found beyond e^{tuning.WIDEST_BOND:g}. Lower the volatility or raise mean_reversion."
            )
        return widest

    @lazy
    def typical_deviation(self) -> float:
        """That of x at the time that matters most to greeks; at least 0.1%."""
        time = np.array([self.law.horizon * tuning.TYPICAL_TIME])
        return max((np.sqrt(self.law.variance(time)) * self.law.decay(time)).item(), 1e-3)

    @lazy
    def exercise_scale(self) -> float:
        """The least move of x over which the chance of some exercise changes much; infinite if there is none."""
        exercise = self.flows.exercise
        pairs = list(zip(exercise.expiry[self.swaptions], exercise.boundary[self.swaptions], strict=True))
        for each in self.bermudans:
            pairs += [(date, bound) for date, own in zip(each.dates, each.ranges, strict=True) for bound in own.bounds]
        times, bounds = np.reshape(pairs, (-1, 2)).T
        scales = np.maximum(tuning.OF_AN_EXPIRY * np.sqrt(self.law.variance(times)), tuning.OF_A_DISTANCE * abs(bounds))
        return max(float((scales * self.law.decay(times)).min(initial=np.inf)), tuning.LEAST_EXERCISE_SCALE)

    @lazy
    def series_terms(self) -> int:
        count, size = 4, self.widest_bond**4 / math.sqrt(24)
        while size > tuning.SERIES_PRECISION:
            count, size = count + 1, size * self.widest_bond / math.sqrt(count + 1)
        return count

    @lazy
    def netted(self) -> Array:
        """The flows' values, with coupons that are sure and have the same dates summed into the first of them."""
        flows = self.flows
        if len(flows.growing) < _WORTH_NETTING:
            return flows.value
        coupons, columns = flows.growing[flows.option[flows.growing] == UNCONDITIONAL], self.part.book.flows
        terms = columns.is_overnight, columns.fixing, columns.start, columns.end, columns.payment
        return _netted(flows.value, coupons, terms)

    @lazy
    def netted_options(self) -> Array:
        """The same for the flows of one option that have the same loading, which are alike until it expires."""
        flows = self.flows
        # One period's end is the next one's start, but for rounding.
        loadings = np.round(flows.loading / (np.abs(flows.loading).max(initial=0.0) or 1.0), 13)
        return _netted(flows.value, flows.optional, (loadings, flows.option))

    @lazy
    def series_ends(self) -> Array:
        """By option: the time up to which it is part of a Hermite series on paths, or 0."""
        if self._base:
            return self._base.series_ends
        expiries, variances = self.flows.exercise[:2]
        if len(self.flows.optional) < tuning.WORTH_AN_OPTION_SERIES or self.widest_bond > tuning.WIDEST_OPTION_SERIES:
            return np.zeros(len(expiries))
        ladder = np.append(0.0, self.law.horizon * np.geomspace(1e-3, 1.0, tuning.OPTION_LADDER))
        ends = ladder[np.searchsorted(self.law.variance(ladder)[1:], tuning.OPTION_VARIANCE * variances)]
        # A moved start must stay well within the deviation, or the series would be read in its tail.
        return ends * (variances > (self.typical_deviation / 4) ** 2)

    @lazy
    def option_series(self) -> tuple[Array, Array]:
        """The distinct ends, and by each of them the moments of all the options that last so long."""
        flows, ends = self.flows, np.unique(self.series_ends[self.series_ends > 0])
        chosen = flows.optional[self.series_ends[flows.option[flows.optional]] > 0]
        moments, places = np.zeros((len(ends), tuning.OPTION_TERMS)), np.searchsorted(ends, self.series_ends)
        table = self.table(np.empty(0, dtype=np.int64), np.empty(0))
        fill_option_moments(moments, table, chosen, places, self.law.variance(ends))
        return ends, moments

    def table(self, last: Indices, share: Array, option: Indices | None = None) -> FlowTable:
        flows = self.flows
        columns = flows.value, flows.loading, flows.life, flows.option if option is None else option, self._places
        return FlowTable(*columns, flows.step, flows.opens, flows.closes, flows.exercise, last, share)

    @lazy
    def whole_table(self) -> FlowTable:
        """That in which no flow counts by a share."""
        return self.table(np.full(len(self._places), -1), np.ones(len(self._places)))

    def first_pending(self, times: Array) -> Indices:
        """By flow: the first of the times at which its rate has started to be set, or their number."""
        firsts = np.full(len(self._places), len(times))
        firsts[self.flows.growing] = np.searchsorted(times, self.flows.opens.time, side="right")
        return firsts

    @lazy
    def _places(self) -> Indices:
        places = np.full(len(self.flows.value), -1)
        places[self.flows.growing] = np.arange(len(self.flows.growing))
        return places


def _netted(values: Array, chosen: Indices, terms: Sequence[NDArray[Any]]) -> Array:
    """The values, with the chosen ones that agree in all the terms summed into the first of them."""
    keys, netted = np.array([each[chosen] for each in terms]), values.copy()
    order = np.lexsort(keys)
    firsts = np.flatnonzero(np.diff(keys[:, order], prepend=np.nan).any(axis=0))
    netted[chosen] = 0.0
    netted[chosen[order[firsts]]] = np.add.reduceat(values[chosen[order]], firsts)
    return netted


def in_pieces(chosen: Indices, samples: int) -> list[Indices]:
    """Some flows or claims that each take so many samples, in pieces between which to check the deadline."""
    size = max(_PIECE // samples, 1)
    return [chosen[first : first + size] for first in range(0, len(chosen), size)]
