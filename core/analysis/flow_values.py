"""The closed form of interest-rate cash flows.

In units of the numeraire each flow is a martingale: its value today times the stochastic exponential of ∫ b dz. The
loading b is that of the payment's bond, plus that of the flow's growth for as long as the rate is not yet set.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from core.analysis.kernels.exercise import find_boundaries
from core.analysis.kernels.induction import TIE
from core.analysis.short_rate import Instants, ShortRateLaw
from core.arrays import Array, Indices
from core.cash_flows import UNCONDITIONAL, Bermudan, RateBook
from core.errors import InvalidInput, Unsupported
from core.lazy import lazy
from core.normal import normal_density

# A variance of z below this stands for no volatility.
_CERTAIN = 1e-40


class Exercise(NamedTuple):
    """By option: it is exercised if direction·(z − boundary) > 0 at its expiry, where z has this variance."""

    expiry: Array
    variance: Array
    boundary: Array
    direction: Array


class FlowValues:
    """A book's cash flows under a law, as arrays by flow.

    `value` is that today of a flow that is sure to be paid, and `loading` its b until its rate is set. The `growing`
    flows lose the `step` of their growth's loading, from the instant that the setting `opens` until it `closes`. The
    `optional` flows depend on the `exercise` of their `option`. A flow stops counting at the end of its `life`.

    The flows of the `bermudans` are `tabulated`: they have no closed form, and count for nothing in `by_flow`. Where
    the rate has no volatility their exercise is known, and they are plain flows instead.
    """

    def __init__(self, law: ShortRateLaw, book: RateBook) -> None:
        flows, self.law, self.book = book.flows, law, book
        law.require_reach(flows.payment.max(initial=law.horizon))
        self.loading, exponent = -law.loading(flows.payment), law.log_discount(flows.payment)
        grows = np.flatnonzero(flows.end > flows.start)
        exponent[grows] += np.subtract(*law.log_discount(np.array([flows.start[grows], flows.end[grows]])))
        # A term rate that is set today is a fixed amount from now on.
        self.growing = grows = grows[(flows.fixing[grows] > 0) | flows.is_overnight[grows]]
        is_overnight, fixing, end = flows.is_overnight[grows], flows.fixing[grows], flows.end[grows]
        self.has_overnight = bool(is_overnight.any())
        self.opens = self.closes = law.at(fixing, self.has_overnight)
        at_end = law.loading(end)
        self.step = at_end - law.loading(flows.start[grows])
        covariance = self.step * self.opens.variance
        if self.has_overnight:
            self.closes = law.at(np.where(is_overnight, end, fixing))
            covariance += at_end * (self.closes.variance - self.opens.variance) - (self.closes.first - self.opens.first)
        # The convexity of a payment that lags its period.
        exponent[grows] += covariance * (at_end + self.loading[grows])
        self.loading[grows] += self.step
        self.value, self.option, self.life = flows.amount * np.exp(exponent), flows.option, flows.payment
        if not math.isfinite(self.value.sum() + self.opens.variance.sum()):
            raise InvalidInput("discount", "overflows before the last payment; rates are decimals, so 5% is 0.05")
        self.optional = np.flatnonzero(flows.option != UNCONDITIONAL)
        self.exercise = Exercise(*np.empty((4, 0)))
        self.bermudans, self.tabulated = list[Bermudan](), self.optional[:0]
        if len(self.optional):
            self._add_options()
        for each in book.bermudans:
            self._add_bermudan(each)

    @lazy
    def by_flow(self) -> Array:
        """The value today, with any option's chance of exercise."""
        values = self.value.copy()
        values[self.optional] *= ndtr(self._moneyness)
        values[self.tabulated] = 0.0
        return values

    @lazy
    def at_start(self) -> Array:
        """The value of each flow today, and its first two derivatives in x."""
        values, loading = self.by_flow, self.loading + self.law.first_loading
        parts = np.array([values, values * loading, values * loading**2])
        if len(chosen := self.optional):
            # At the boundary an option's flows sum to nothing, so only gamma feels it move.
            option = self.option[chosen]
            scale = self.exercise.direction[option] / np.sqrt(self.exercise.variance[option])
            parts[2, chosen] += self.value[chosen] * loading[chosen] * normal_density(self._moneyness) * scale
        return parts

    def by_leg(self, by_flow: Array) -> Array:
        return np.bincount(self.book.flows.leg, by_flow, self.book.legs).astype(float)

    def rate_buckets(self, by_flow: Array, times: Sequence[float]) -> Array:
        """From derivatives in the logarithm of each flow's value, to those in the forward rate between the times."""
        flows = self.book.flows
        ends = np.concatenate([flows.end, flows.start, flows.payment])
        return time_in_buckets(ends, np.concatenate([by_flow, -by_flow, -by_flow]), times)

    def entries(self, bermudan: Bermudan) -> tuple[Indices, Indices, Indices]:
        """Its flows, and the numbers of the first and the last expiry that enter each."""
        chosen = np.flatnonzero(self.book.flows.leg == bermudan.leg)
        place = np.searchsorted(bermudan.options, self.book.flows.option[chosen])
        return chosen, bermudan.firsts[place], bermudan.lasts[place]

    def _add_bermudan(self, bermudan: Bermudan) -> None:
        (chosen, firsts, lasts), options = self.entries(bermudan), self.book.options
        if self.law.variance(np.array([self.law.horizon]))[0] > _CERTAIN:
            self.bermudans.append(bermudan)
            self.tabulated = np.append(self.tabulated, chosen)
            return
        held, best, taken = self.value[chosen] * options.side[bermudan.options[0]], 0.0, -1
        for date in range(len(bermudan.expiries) - 1, -1, -1):
            entered = held[(firsts <= date) & (date <= lasts)]
            if entered.sum() > best + TIE * np.abs(entered).sum():
                best, taken = entered.sum(), date
        self.value[chosen[(taken < firsts) | (lasts < taken)]], self.option[chosen] = 0.0, UNCONDITIONAL
        if options.is_cash[bermudan.options[0]]:
            self.life[chosen] = bermudan.expiries[taken]

    def _add_options(self) -> None:
        options, chosen, option = self.book.options, self.optional, self.option[self.optional]
        self.life = self.life.copy()
        self.life[chosen] = np.where(options.is_cash[option], options.expiry[option], self.life[chosen])
        shared = np.concatenate([option[:0], *[each.options for each in self.book.bermudans]])
        if len(shared):
            chosen = chosen[~np.isin(option, shared)]
        chosen = chosen[np.argsort(self.option[chosen], kind="stable")]
        option = self.option[chosen]
        variance, (boundary, direction) = self.law.variance(options.expiry), np.empty((2, len(options.expiry)))
        ends = np.searchsorted(option, np.arange(len(variance) + 1))
        held = self.value[chosen] * options.side[option]
        find_boundaries(boundary, direction, (held, self.loading[chosen]), ends, variance)
        if np.isnan(boundary).any():
            raise Unsupported("A swaption would be exercised in separate ranges of rates; split its notional by sign.")
        # In place of z, a Bermudan's options are given 1 where they were entered and 0 elsewhere.
        boundary[shared], direction[shared] = 0.5, 1.0
        self.exercise = Exercise(options.expiry, variance, boundary, direction)
        # What expires today is decided: its flows are paid for sure, or not at all.
        is_today = options.expiry[option] == 0
        self.value[chosen[is_today & (direction * boundary >= 0)[option]]] = 0.0
        self.option = self.option.copy()
        self.option[chosen[is_today]] = UNCONDITIONAL
        self.optional = chosen[~is_today]

    @lazy
    def _moneyness(self) -> Array:
        _, variance, boundary, direction = (each[self.option[self.optional]] for each in self.exercise)
        return direction * (self.loading[self.optional] * variance - boundary) / np.sqrt(variance)


def time_in_buckets(ends: Array, weights: Array, times: Sequence[float]) -> Array:
    """Σ weight × the length of [0, end] that lies between two of the times, or before or after all."""
    edges, count = np.array([0.0, *times]), len(times) + 1
    bucket = np.searchsorted(edges[1:], ends)
    later = np.cumsum(np.bincount(bucket, weights, count)[::-1])[-2::-1]
    return np.bincount(bucket, weights * (ends - edges[bucket]), count) + np.append(later * np.diff(edges), 0.0)


def chosen_instants(at: Instants, chosen: Indices | slice) -> Instants:
    return Instants(*[each[chosen] for each in at])
