"""Interest-rate trades under Hull-White by simulation, from an undated request alone, with no code of the product's.

x and ∫r are drawn exactly under the risk-neutral measure, and the clean value M is in closed form on each path, with
the rates that the path has set and the swaptions that it has exercised. V − M is integrated backward along the path by
the implicit midpoint rule, with g linearised at a regression's estimate of V. That is a step of policy iteration, so
the regression's error enters only squared.
"""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel, ndtr, ndtri
from scipy.stats import qmc

from tests.reference.direct import _curve_times, _level, _plus, _terms

SOBOL_MODES = 32
# Of the regression's splines, in standard deviations. No path is below the first, which gives the linear term.
KNOTS = np.array([-10, -2, -1.2, -0.6, 0, 0.6, 1.2, 2])[:, None]


class Estimate(NamedTuple):
    """A mean over independent scramblings, and its standard error, which leaves out the bias of the time step."""

    mean: float | np.ndarray
    error: float | np.ndarray


def simulate(request, paths=1024, steps=60, scramblings=8, seed=0):
    """Estimates of `clean`, `first_order`, `value`, each term's share by its name, and `epe`, `ene` and `pfe`.

    A hazard rate may be a function of t and r. `paths` is a power of 2, and the trades' dates add to the `steps`.
    """
    model, contract = _Model(request["model"]), request["contract"]
    trades = [_trade(model, {"maturity": contract.get("maturity"), **leg}) for leg in contract["legs"]]
    dates = {time for trade in trades for time in trade.dates}
    dates |= {time for time in _curve_times(request) if time < max(dates)}
    # Even in √t, since the exposure of a par swap starts as √t.
    ends = np.array(sorted(dates | set(np.round(max(dates) * np.linspace(0, 1, steps + 1) ** 2, 10))))
    times = np.sort([*ends, *(ends[1:] + ends[:-1]) / 2])
    random = np.random.default_rng(seed)
    runs = [_figures(request, trades, _Paths(model, request, times, paths, random)) for _ in range(scramblings)]
    samples = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    return {name: Estimate(x.mean(0), x.std(0, ddof=1) / math.sqrt(scramblings)) for name, x in samples.items()}


def _decayed(rate, length):
    """(1 − exp(−rate·length))/rate, which is the bond formula's B."""
    return length * exprel(-rate * length)


def _spans(curve, t):
    """The start, end and level of each flat piece of a curve up to t."""
    knots = [0, *(time for time in _curve_times(curve) if time < t), t]
    return [(start, end, _level(curve, (start + end) / 2)) for start, end in pairwise(knots)]


def _forwards(curve):
    if not isinstance(curve, dict) or "values" in curve:
        return curve
    times = np.array(curve["times"])
    logs = times * curve["zero_rates"] if "zero_rates" in curve else -np.log(curve["discount_factors"])
    return {"times": curve["times"], "values": np.diff(logs, prepend=0) / np.diff(times, prepend=0)}


class _Model:
    def __init__(self, model):
        self.a, self.volatility = model["mean_reversion"], model["volatility"]
        indices = {None: {}, **model.get("indices", {})}
        self.forwards = {name: _forwards(index.get("rate", model["rate"])) for name, index in indices.items()}
        self.discount, self.variance = cache(self._discount), cache(self._variance)

    def _discount(self, t, index=None):
        return math.exp(-sum(level * (end - start) for start, end, level in _spans(self.forwards[index], t)))

    def _variance(self, t, since=0):
        """Of x at t, given x at `since`. From 0 it is y."""
        if since:
            return max(self.variance(t) - self.variance(since) * math.exp(-2 * self.a * (t - since)), 0)
        return sum(
            sigma**2 * _decayed(2 * self.a, end - start) * math.exp(-2 * self.a * (t - end))
            for start, end, sigma in _spans(self.volatility, t)
        )

    def bond(self, t, maturity, x):
        b = _decayed(self.a, maturity - t)
        return self.discount(maturity) / self.discount(t) * np.exp(-b * x - b**2 * self.variance(t) / 2)

    def basis(self, start, end, index):
        """The index's growth over a period, as a multiple of the discount curve's."""
        return self.discount(start, index) / self.discount(end, index) * self.discount(end) / self.discount(start)


class _Paths:
    """x, exp(−∫r) and each party's CIR hazard rate, if it has one, by time."""

    def __init__(self, model, request, times, count, random):
        self.model, self.times = model, times
        credit = (request.get("adjustments") or {}).get("credit", {})
        rates = {role: credit[role]["hazard_rate"] for role in ("counterparty", "own") if role in credit}
        cir = {role: rate for role, rate in rates.items() if isinstance(rate, dict) and rate.get("type") == "cir"}
        shocks, *others = _normals(times, 1 + len(cir), count, random)
        self.hazards = {role: _cir(cir[role], times, shocks, own) for role, own in zip(cir, others, strict=True)}
        self.x, self.discount, integral = {0: np.zeros(count)}, {0: np.ones(count)}, 0
        nodes, weights = np.polynomial.legendre.leggauss(4)
        for (t, later), shock in zip(pairwise(times), shocks, strict=True):
            a, h, x, y = model.a, later - t, self.x[t], model.variance(t)
            sigma, b, deviation = _level(model.volatility, t + h / 2), _decayed(a, h), math.sqrt(_decayed(2 * a, h))
            # Per unit of σ²: the variance of ∫x over the step, and its covariance with x at the end.
            variance, covariance = h / 2 * weights @ _decayed(a, h * (nodes + 1) / 2) ** 2, b**2 / 2
            loading = covariance / deviation
            noise = loading * shock + math.sqrt(variance - loading**2) * random.standard_normal(count)
            integral = integral + b * x + b**2 * y / 2 + sigma**2 * variance / 2 + sigma * noise
            self.x[later] = math.exp(-a * h) * (x + b * y) + sigma**2 * covariance + sigma * deviation * shock
            self.discount[later] = model.discount(later) * np.exp(-integral)

    def bond(self, t, maturity):
        return self.model.bond(t, maturity, self.x[t])


def _normals(times, motions, count, random):
    """Standardised Brownian increments by motion, step and path. Sobol points drive their Karhunen–Loève modes."""
    steps, middles = np.diff(times), (times[1:] + times[:-1]) / 2
    cosines = np.cos(np.pi * np.outer(middles / times[-1], np.arange(SOBOL_MODES) + 0.5))
    modes = np.linalg.qr(np.sqrt(steps)[:, None] * cosines)[0]
    points = ndtri(qmc.Sobol(modes.shape[1] * motions, seed=random).random(count).T + 2.0**-31)
    normals = random.standard_normal((motions, len(steps), count))
    return [each + modes @ (points[k::motions] - modes.T @ each) for k, each in enumerate(normals)]


def _cir(hazard, times, shocks, own_shocks):
    """Ninomiya and Victoir's splitting: half a step of the Stratonovich drift on each side of a step of the noise."""
    speed, volatility, correlation = hazard["mean_reversion"], hazard["volatility"], hazard.get("correlation", 0)
    intercept = speed * hazard["long_run"] - volatility**2 / 4
    assert intercept >= 0, "the splitting needs volatility² ≤ 4·mean_reversion·long_run"
    rates = {0: hazard["initial"]}
    for (t, later), shock, own in zip(pairwise(times), shocks, own_shocks, strict=True):
        decay, gain = math.exp(-speed * (later - t) / 2), intercept * _decayed(speed, (later - t) / 2)
        increment = math.sqrt(later - t) * (correlation * shock + math.sqrt(1 - correlation**2) * own)
        rates[later] = decay * (np.sqrt(decay * rates[t] + gain) + volatility * increment / 2) ** 2 + gain
    return rates


class _Flow(NamedTuple):
    """`amount` at `end`, times 1 if `fixed`, 1 + τF if `term` or `overnight`, and (±(1 + τF − strike))⁺ if an option.

    `basis` is the period's, from `_Model.basis`.
    """

    kind: str
    start: float
    end: float
    amount: float
    basis: float = 1
    strike: float = 0

    def value(self, paths, t, bond):
        """Per unit amount, before the payment. `bond` gives P(t, ·)."""
        if self.kind == "fixed":
            return bond(self.end)
        if t < self.start:
            growth = self.basis * bond(self.start)
        elif self.kind == "overnight":
            growth = self.basis * paths.discount[self.start] / paths.discount[t]
        else:
            growth = self.basis * bond(self.end) / paths.bond(self.start, self.end)
        if self.kind in ("term", "overnight"):
            return growth
        side, strike, model = 1 if self.kind == "cap" else -1, self.strike * bond(self.end), paths.model
        variance = model.variance(self.start, t) if t < self.start else 0
        if not variance:
            return _plus(side * (growth - strike))
        deviation = _decayed(model.a, self.end - self.start) * math.sqrt(variance)
        upper = np.log(growth / strike) / deviation + deviation / 2
        return side * (growth * ndtr(side * upper) - strike * ndtr(side * (upper - deviation)))


class _Flows:
    def __init__(self, flows, quantity):
        self.flows, self.quantity = flows, quantity
        self.dates = {time for flow in flows for time in (flow.start, flow.end)}

    def value(self, paths, t, bond):
        """After the payments at t."""
        return self.quantity * sum(flow.amount * flow.value(paths, t, bond) for flow in self.flows if flow.end > t)


class _Swaption(_Flows):
    """Until its expiry the swap is a portfolio of bonds, whose value changes sign at one x (Jamshidian)."""

    def __init__(self, model, flows, quantity, expiry, is_physical):
        super().__init__(flows, quantity)
        self.expiry, self.is_physical = expiry, is_physical
        self.bonds = dict.fromkeys(self.dates, 0)
        for flow in flows:
            self.bonds[flow.end if flow.kind == "fixed" else flow.start] += flow.amount * flow.basis
        self.dates = {expiry, *(self.dates if is_physical else ())}

        def swap(x):
            return sum(amount * model.bond(expiry, time, x) for time, amount in self.bonds.items())

        self.boundary, self.side = brentq(swap, -0.5, 0.5, xtol=1e-15), np.sign(swap(0.5))

    def is_exercised(self, paths):
        return self.side * (paths.x[self.expiry] - self.boundary) > 0

    def value(self, paths, t, bond):
        if t >= self.expiry:
            return self.is_exercised(paths) * super().value(paths, t, bond) if self.is_physical else 0
        model, wait = paths.model, self.expiry - t
        variance = model.variance(self.expiry, t)
        mean = math.exp(-model.a * wait) * (paths.x[t] + _decayed(model.a, wait) * model.variance(t))

        def chance(time):
            """Of exercise, under the forward measure of that time."""
            distance = mean - _decayed(model.a, time - self.expiry) * variance - self.boundary
            return ndtr(self.side * distance / math.sqrt(variance))

        return self.quantity * sum(amount * bond(time) * chance(time) for time, amount in self.bonds.items() if amount)


def _years(time):
    return int(time[:-1]) / {"M": 12, "Y": 1}[time[-1]] if isinstance(time, str) else time


def _trade(model, leg):
    kind, quantity, index = leg["type"], leg.get("quantity", 1), leg.get("index")
    first = _years(leg.get("start", leg.get("expiry", 0)))
    last = first + _years(leg["tenor"]) if "tenor" in leg else _years(leg["maturity"])
    if kind == "cash":
        return _Flows([_Flow("fixed", last, last, leg["amount"])], quantity)

    def periods(field, default):
        length = _years(leg.get(field, default))
        ends = [last - k * length for k in reversed(range(math.ceil((last - first) / length - 1e-9)))]
        return list(pairwise(np.round([first, *ends], 10)))

    def fixed(start, end, notional):
        return [_Flow("fixed", end, end, notional * (end - start) * leg["fixed_rate"])]

    def floating(start, end, notional):
        growth = _Flow(leg.get("fixing", "term"), start, end, notional, model.basis(start, end, index))
        return [growth, _Flow("fixed", end, end, notional * ((end - start) * leg.get("spread", 0) - 1))]

    def option(start, end, notional):
        return [_Flow(kind, start, end, notional, model.basis(start, end, index), 1 + (end - start) * leg["strike"])]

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
        return _Swaption(model, flows, quantity, round(_years(leg["expiry"]), 10), leg.get("settlement") != "cash")
    return _Flows(flows, quantity)


def _regression(target, factors, regimes):
    """On linear splines in each factor, the factors' products, and a coarser spline in the first for each regime."""
    factors = [(factor - factor.mean()) / (factor.std() or 1) for factor in factors]
    splines = [np.maximum(factor, KNOTS) for factor in factors]
    products = [spline[::2] * factor for spline in splines[:2] for factor in factors[2:]]
    basis = np.vstack([np.ones_like(target), *splines, *products, *(splines[0][::2] * regime for regime in regimes)])
    return np.linalg.lstsq(basis @ basis.T, basis @ target, rcond=1e-12)[0] @ basis


def _figures(request, trades, paths):
    adjustments, model = request.get("adjustments") or {}, paths.model
    physical = [trade for trade in trades if isinstance(trade, _Swaption) and trade.is_physical]

    def clean(t):
        bond = cache(lambda maturity: paths.bond(t, maturity))
        return sum((trade.value(paths, t, bond) for trade in trades), np.zeros_like(paths.x[t]))

    def terms(t, v, m):
        credit = dict(adjustments.get("credit", {}))
        for role, rates in paths.hazards.items():
            credit[role] = credit[role] | {"hazard_rate": rates[t]}
        rate = _level(model.forwards[None], t) + paths.x[t]
        return _terms(adjustments | {"credit": credit}, t, rate, rate, v, m, None)

    # `rest` is the path's own V − M, discounted to today.
    rest, first_order, shares = np.zeros_like(paths.x[0]), 0, {}
    for t, h in zip(paths.times[1::2][::-1], np.diff(paths.times[::2])[::-1], strict=True):
        m, discount = clean(t), paths.discount[t]
        factors = [paths.x[t], m, *(rates[t] for rates in paths.hazards.values())]
        guess = _regression(
            rest / discount, factors, [each.is_exercised(paths) for each in physical if each.expiry < t]
        )
        bump = 1e-7 * (np.abs(m).mean() or 1)
        levels, bumped = terms(t, m + guess, m), terms(t, m + guess + bump, m)
        slopes = {name: (bumped[name] - levels[name]) / bump for name in levels}
        intercepts = {name: discount * (levels[name] - slopes[name] * guess) for name in levels}
        middle = (rest + h / 2 * sum(intercepts.values())) / (1 - h / 2 * sum(slopes.values()))
        rest = 2 * middle - rest
        first_order += h * np.mean(discount * sum(terms(t, m, m).values()))
        for name in levels:
            shares[name] = shares.get(name, 0) + h * np.mean(intercepts[name] + slopes[name] * middle)

    today = sum(trade.quantity * flow.amount for trade in trades for flow in trade.flows if flow.end == 0)
    today += clean(0)[0]
    figures = {"clean": today, "first_order": first_order, "value": today + rest.mean(), **shares}
    if exposure := (request.get("outputs") or {}).get("exposure"):
        discounts = np.array([paths.discount[t] for t in exposure["times"]])
        exposed = _uncovered(np.array([clean(t) for t in exposure["times"]]), adjustments.get("collateral"))
        figures["epe"], figures["ene"] = (np.mean(discounts * _plus(side * exposed), axis=1) for side in (1, -1))
        figures["pfe"] = np.quantile(_plus(exposed), exposure.get("quantile", 0.95), axis=1)
    return figures


def _uncovered(v, agreement):
    if agreement is None:
        return v
    theirs, ours = (agreement.get(f"{role}_threshold", 0) for role in ("counterparty", "own"))
    within = np.clip(v, -np.inf if ours is None else -ours, np.inf if theirs is None else theirs)
    return v - agreement.get("fraction", 1) * (v - within)
