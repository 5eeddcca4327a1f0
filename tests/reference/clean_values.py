"""The clean value of each leg of an undated request along a path, in closed form and in the leg's own currency.

A trade's `value` is after the payments at t. It takes the state at t, and reads from the path the rates that were set
and the swaptions that were exercised. `observed` are the times at which it does so, and `rows` are those of the state
that it depends on.
"""

import math
from collections import Counter
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from tests.reference.direct import _plus
from tests.reference.markets import decayed


def _black(side, forward, strike, deviation):
    if not deviation:
        return _plus(side * (forward - strike))
    upper = np.log(forward / strike) / deviation + deviation / 2
    return side * (forward * ndtr(side * upper) - strike * ndtr(side * (upper - deviation)))


class _Flow(NamedTuple):
    """`amount` at `end`, times 1 if `fixed`, 1 + τF if `term` or `overnight`, and (±(1 + τF − strike))⁺ if an option.

    `basis` is the index's growth over the period, as a multiple of the discount curve's.
    """

    kind: str
    start: float
    end: float
    amount: float
    basis: float = 1
    strike: float = 0

    def as_bond(self, t):
        """The maturity and size of the bond that it equals at t, if there is one."""
        if self.kind == "fixed":
            return self.end, self.amount
        return (self.start, self.amount * self.basis) if t < self.start and self.kind not in ("cap", "floor") else None

    def value(self, currency, paths, t, state):
        """Of a coupon whose period has begun, or of an option."""
        if self.kind == "overnight":
            accrued = state[currency.account] - paths.states[self.start][currency.account]
            return self.amount * self.basis * np.exp(accrued)
        x = state[currency.row]
        bond, deviation = currency.bond(t, self.end, x), 0
        if t < self.start:
            growth = self.basis * currency.bond(t, self.start, x) / bond
            deviation = decayed(currency.a, self.end - self.start) * math.sqrt(currency.variance(self.start, t))
        else:
            growth = self.basis / currency.bond(self.start, self.end, paths.states[self.start][currency.row])
        if self.kind == "term":
            return self.amount * bond * growth
        return self.amount * bond * _black(1 if self.kind == "cap" else -1, growth, self.strike, deviation)


class _Flows:
    def __init__(self, currency, flows, quantity):
        self.currency, self.flows, self.quantity, self.rows = currency, flows, quantity, {currency.row}
        self.dates = {time for flow in flows for time in (flow.start, flow.end)}
        self.observed = {flow.start for flow in flows if flow.kind != "fixed"}
        self.paid_today = quantity * sum(flow.amount for flow in flows if flow.end == 0)
        self.split = cache(self._split)

    def _split(self, t):
        """The flows that equal bonds, as those bonds' maturities, values at x = 0 and B; and the other flows."""
        unpaid, bonds = [flow for flow in self.flows if flow.end > t], Counter()
        for maturity, amount in filter(None, (flow.as_bond(t) for flow in unpaid)):
            bonds[maturity] += amount
        bonds = {maturity: amount for maturity, amount in bonds.items() if amount}
        levels, b = np.reshape([self.currency.bond_terms(t, maturity) for maturity in bonds], (-1, 2)).T
        return np.array(list(bonds)), levels * list(bonds.values()), b, [f for f in unpaid if not f.as_bond(t)]

    def value(self, paths, t, state):
        (_, values, b, others), x = self.split(t), state[self.currency.row]
        bonds = values @ np.exp(np.outer(-b, x))
        return self.quantity * sum((flow.value(self.currency, paths, t, state) for flow in others), bonds)


class Swaption(_Flows):
    """Until its expiry the swap is a portfolio of bonds, whose value changes sign at one x (Jamshidian)."""

    def __init__(self, currency, flows, quantity, expiry, is_physical):
        super().__init__(currency, flows, quantity)
        self.expiry, self.is_physical = expiry, is_physical
        self.dates = {expiry, *(self.dates if is_physical else ())}
        self.observed = {expiry, *(self.observed if is_physical else ())}
        bonds = [flow.as_bond(0) for flow in flows]

        def swap(x):
            return sum(amount * currency.bond(expiry, time, x) for time, amount in bonds)

        self.boundary, self.side = brentq(swap, -0.5, 0.5, xtol=1e-15), np.sign(swap(0.5))

    def is_exercised(self, paths):
        return self.side * (paths.states[self.expiry][self.currency.row] - self.boundary) > 0

    def value(self, paths, t, state):
        if t >= self.expiry:
            return self.is_exercised(paths) * super().value(paths, t, state) if self.is_physical else 0
        (maturities, values, b, _), currency = self.split(t), self.currency
        x, wait, variance = state[currency.row], self.expiry - t, currency.variance(self.expiry, t)
        # The mean of x at the expiry, under the forward measure of each maturity in the swap's own currency.
        means = math.exp(-currency.a * wait) * (x + decayed(currency.a, wait) * currency.variance(t))
        means = means - decayed(currency.a, maturities[:, None] - self.expiry) * variance
        chances = ndtr(self.side * (means - self.boundary) / (math.sqrt(variance) or 1e-100))
        return self.quantity * values @ (np.exp(np.outer(-b, x)) * chances)


class _Option:
    """A call, put, forward or digital on an asset, or on one currency's price in another."""

    paid_today, observed = 0, ()

    def __init__(self, market, leg, maturity):
        self.kind, self.strike, self.quantity = leg["type"], leg["strike"], leg.get("quantity", 1)
        self.maturity, self.dates, name = maturity, {maturity}, leg.get("underlying", 0)
        self.asset, self.foreign, weights = market.assets.get(name), market.currencies.get(name), np.zeros(market.size)
        self.currency = self.asset.currency if self.asset else market.currencies.get(leg.get("currency"), market.base)
        for sign, price in [(1, self.asset)] if self.asset else [(1, self.foreign.fx), (-1, self.currency.fx)]:
            if price:
                weights[price.row] = sign
        self.rows = {*np.flatnonzero(weights), self.currency.row, (self.foreign or self.currency).row}
        self.deviation = cache(lambda t: math.sqrt(market.variance(weights, t, maturity)))

    def value(self, paths, t, state):
        if t >= self.maturity:
            return 0
        bond = self.currency.bond(t, self.maturity, state[self.currency.row])
        if self.asset:
            delivery = self.asset.level(state) * self.asset.kept(self.maturity) / self.asset.kept(t)
        else:
            delivery = self.foreign.bond(t, self.maturity, state[self.foreign.row])
            delivery = delivery * self.foreign.in_base(state) / self.currency.in_base(state)
        return self.quantity * bond * self._mean_payoff(delivery / bond, self.deviation(t))

    def _mean_payoff(self, forward, deviation):
        side, is_digital = 1 if self.kind.endswith("call") else -1, self.kind.startswith("digital")
        if self.kind == "forward":
            return forward - self.strike
        if self.asset and self.asset.is_normal:
            d = side * (forward - self.strike) / deviation
            return ndtr(d) if is_digital else deviation * (d * ndtr(d) + np.exp(-d * d / 2) / math.sqrt(2 * math.pi))
        if is_digital:
            return ndtr(side * (np.log(forward / self.strike) / deviation - deviation / 2))
        return _black(side, forward, self.strike, deviation)


def _years(time):
    return int(time[:-1]) / {"M": 12, "Y": 1}[time[-1]] if isinstance(time, str) else time


def trade_of(market, leg):
    kind, quantity, index = leg["type"], leg.get("quantity", 1), leg.get("index")
    first = _years(leg.get("start", leg.get("expiry", 0)))
    last = first + _years(leg["tenor"]) if "tenor" in leg else _years(leg["maturity"])
    if kind in ("call", "put", "forward", "digital_call", "digital_put"):
        return _Option(market, leg, round(last, 10))
    currency = market.currencies.get(leg.get("currency"), market.base)
    if kind == "cash":
        return _Flows(currency, [_Flow("fixed", round(last, 10), round(last, 10), leg["amount"])], quantity)

    def periods(field, default):
        length = _years(leg.get(field, default))
        ends = [last - k * length for k in reversed(range(math.ceil((last - first) / length - 1e-9)))]
        return list(pairwise(np.round([first, *ends], 10)))

    def fixed(start, end, notional):
        return [_Flow("fixed", end, end, notional * (end - start) * leg["fixed_rate"])]

    def floating(start, end, notional):
        growth = _Flow(leg.get("fixing", "term"), start, end, notional, currency.basis(start, end, index))
        return [growth, _Flow("fixed", end, end, notional * ((end - start) * leg.get("spread", 0) - 1))]

    def option(start, end, notional):
        return [_Flow(kind, start, end, notional, currency.basis(start, end, index), 1 + (end - start) * leg["strike"])]

    is_swap = kind in ("swap", "swaption")
    schedule = periods("fixed_frequency", "1Y") if is_swap else periods("frequency", "1Y" if "fixed" in kind else "6M")
    notionals, ends = np.broadcast_to(leg["notional"], len(schedule)), [end for _, end in schedule]
    if is_swap:
        notionals = notionals * (1 if leg["side"] == "payer" else -1)
        flows = [flow for period, n in zip(schedule, notionals, strict=True) for flow in fixed(*period, -n)]
        for start, end in periods("floating_frequency", "6M"):
            flows += floating(start, end, notionals[np.searchsorted(ends, start, "right")])
    else:
        coupon = {"fixed_leg": fixed, "floating_leg": floating}.get(kind, option)
        flows = [flow for period, n in zip(schedule, notionals, strict=True) for flow in coupon(*period, n)]
    if leg.get("exchange_notional", "none") != "none":
        flows += [_Flow("fixed", end, end, -rise) for end, rise in zip(ends, np.diff(notionals, append=0), strict=True)]
    if leg.get("exchange_notional") == "both":
        flows.append(_Flow("fixed", schedule[0][0], schedule[0][0], -notionals[0]))
    if kind == "swaption":
        return Swaption(currency, flows, quantity, round(_years(leg["expiry"]), 10), leg.get("settlement") != "cash")
    return _Flows(currency, flows, quantity)
