"""One problem as both engines read it."""

import math
from dataclasses import replace

import numpy as np

from core.analysis.flow_values import FlowValues
from core.analysis.short_rate import NO_VOLATILITY, Instants, ShortRateLaw
from core.arrays import Array, Indices
from core.cash_flows import UNCONDITIONAL, CurrencyPart, RatePart, ShortRate
from core.engines.rates import tuning
from core.engines.rates.generator import Inputs, SplitGenerator
from core.engines.rates.kernels.flows import FlowTable
from core.engines.rates.mesh import Dates
from core.errors import Unsupported
from core.formulas.variables import SHORT_RATE, TIME, state
from core.lazy import lazy
from core.problem import Problem

# The values of flows that take about 50 ms.
_PIECE = 10_000_000

# Among fewer coupons than this, too few share their dates to repay the sorting.
_WORTH_NETTING = 1_000


def rates_of(problem: Problem) -> CurrencyPart:
    if problem.rates is None:
        raise ValueError("the problem has no short rate")
    return problem.rates.currencies[0]


def with_short_rate(problem: Problem, model: ShortRate) -> Problem:
    return replace(problem, rates=RatePart((replace(rates_of(problem), short_rate=model),)))


class Setting:
    """A problem's cash flows and generator. A bumped problem takes over the flows of its `base` if it has the same."""

    def __init__(self, problem: Problem, base: "Setting | None" = None) -> None:
        self.problem, self.rates, self.generator = problem, rates_of(problem), SplitGenerator(problem)
        self._base = base
        self.shares_flows = base is not None and base.rates.short_rate == self.rates.short_rate
        self.exact: FlowValues = base.exact if base and self.shares_flows else self._valued()
        self.is_floored = min(self.rates.short_rate.volatility.intercepts) < tuning.LEAST_VOLATILITY
        self.flows = self._valued(tuning.LEAST_VOLATILITY) if self.is_floored else self.exact
        self.law = self.flows.law

    @lazy
    def dates(self) -> Dates:
        return Dates(self.problem, self.generator, self.flows, self.flows.exercise.expiry[self.swaptions].tolist())

    @lazy
    def swaptions(self) -> Indices:
        """The options that leave a swap behind, by rising expiry. The others are in cash, or are caplets."""
        flows, options = self.flows, self.rates.book.options
        if not len(flows.optional):
            return np.empty(0, dtype=np.int64)
        option, columns, count = flows.option[flows.optional], self.rates.book.flows, len(options.expiry)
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
        """The largest deviation of the logarithm of a flow in units of the numeraire. Raises `Unsupported`.

        A bumped problem takes its base's, and so the same nodes and modes.
        """
        if self._base:
            return self._base.widest_bond
        times = np.linspace(0.0, self.problem.maturity, 17)[1:]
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
        """That of x at an eighth of the maturity, since greeks owe most to early times; at least 0.1%."""
        time = np.array([self.problem.maturity / 8])
        return max((np.sqrt(self.law.variance(time)) * self.law.decay(time)).item(), 1e-3)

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
        values = flows.value.copy()
        coupons, columns = flows.growing[flows.option[flows.growing] == UNCONDITIONAL], self.rates.book.flows
        terms = columns.is_overnight, columns.fixing, columns.start, columns.end, columns.payment
        keys = np.array([each[coupons] for each in terms])
        order = np.lexsort(keys)
        firsts = np.flatnonzero(np.diff(keys[:, order], prepend=-1.0).any(axis=0))
        values[coupons] = 0.0
        values[coupons[order[firsts]]] = np.add.reduceat(flows.value[coupons[order]], firsts)
        return values

    def table(self, last: Indices, share: Array, option: Indices | None = None) -> FlowTable:
        flows = self.flows
        columns = flows.value, flows.loading, flows.life, flows.option if option is None else option, self._places
        return FlowTable(*columns, flows.step, flows.opens, flows.closes, flows.exercise, last, share)

    def first_pending(self, times: Array) -> Indices:
        """By flow: the first of the times at which its rate has started to be set, or their number."""
        firsts = np.full(len(self._places), len(times))
        firsts[self.flows.growing] = np.searchsorted(times, self.flows.opens.time, side="right")
        return firsts

    @staticmethod
    def in_pieces(chosen: Indices, samples: int) -> list[Indices]:
        """Some flows that each take so many samples, in pieces between which to check the deadline."""
        size = max(_PIECE // samples, 1)
        return [chosen[first : first + size] for first in range(0, len(chosen), size)]

    def inputs(self, at: Instants, z: Array, others: tuple[Array, ...] = ()) -> Inputs:
        """The variables that the generator reads, from z and any other factors by row and sample."""
        inputs = {TIME: at.time[:, None, None]}
        if self.generator.reads & {"x", "r"}:
            x = self.law.state(at, z)
            inputs[state(1 + len(others))] = np.stack([x, *others], axis=-1)
            inputs[SHORT_RATE] = (x + self.law.forward(at.time)[:, None])[..., None]
        return inputs

    @lazy
    def _places(self) -> Indices:
        places = np.full(len(self.flows.value), -1)
        places[self.flows.growing] = np.arange(len(self.flows.growing))
        return places

    def _valued(self, least_volatility: float = NO_VOLATILITY) -> FlowValues:
        law = ShortRateLaw(self.rates.short_rate, self.problem.maturity, least_volatility)
        return FlowValues(law, self.rates.book)
