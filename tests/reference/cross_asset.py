"""A netting set's value and exposure by simulation, from an undated request alone, with no code of the product's.

The models are `cross_asset`, `hull_white`, `black_scholes`, `multi_asset` and `bachelier`, with any margin agreement.
Paths are exact and the clean value M is in closed form on each. V − M is integrated backward along the path by the
implicit midpoint rule, with g linearised at a regression's estimate of V. That is a step of policy iteration, so the
regression's error enters only squared.
"""

import math
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from tests.reference.clean_values import Swaption, trade_of
from tests.reference.direct import _at_risk, _collateral, _curve_times, _level, _terms
from tests.reference.markets import Market, Paths

# Of the regression's splines, in standard deviations. No path is below the first, which gives the linear term.
KNOTS = np.array([-100, -2, -1.2, -0.6, 0, 0.6, 1.2, 2])[:, None]
# With more factors than this, the regression is linear in each, so that it has far fewer terms than paths.
MOST_CURVED_FACTORS = 6
# Exposure takes this many times the paths, since it averages over no times and needs few steps.
EXPOSURE_PATHS = 4


class Estimate(NamedTuple):
    """A mean over independent scramblings, its standard error, and an allowance for the time steps and regression."""

    mean: float | np.ndarray
    error: float | np.ndarray
    allowance: float | np.ndarray

    def doubt(self, deviations=3):
        return deviations * self.error + self.allowance


def simulate(request, **effort):
    """Estimates of `clean`, `legs`, `first_order`, `value`, each term's share by its name, and `epe`, `ene` and `pfe`.

    A hazard rate may be a function of t, r, s and fx. `effort` goes to `samples`.
    """
    return {name: estimate(each) for name, each in samples(request, **effort).items()}


def clean_values(request, shift=0, is_paid=False):
    """Of each leg in the base currency, before today's payments unless `is_paid`. `shift` is that of `samples`."""
    book = _Book(request)
    return book.today(book.unmoved(shift), is_paid)


def generator_today(request, adjustment):
    """g just after today's payments, where V is that much above the clean value."""
    book = _Book(request)
    m, held, margin = book.position(paths := book.unmoved(), 0)
    return sum(book.generator(paths, 0, m, held, margin)(m + adjustment).values())[0]


def samples(request, paths=2048, steps=24, scramblings=16, seed=0, edges=(), shift=0):
    """Each figure by scrambling and by scheme: as it is, on cells three times as long, and so with a rough regression.

    `paths` is a power of 2. The request's dates and the `edges` add to the `steps`, and each step has three cells.
    Requests with the same dates share their random numbers. `shift` is added to the starting state, and leaves
    alone the rates that are set today and the collateral that is held.
    """
    book, random = _Book(request), np.random.default_rng(seed)
    cells, credit, runs = book.cells(steps, edges), book.adjustments.get("credit", {}), []
    times = book.times([t for t, _ in cells], edges)
    for _ in range(scramblings):
        runs.append(book.figures(Paths(book.market, credit, times, paths, random, shift), cells))
        if book.exposure:
            watched = book.times(book.exposure["times"])
            runs[-1] |= book.profile(Paths(book.market, {}, watched, EXPOSURE_PATHS * paths, random, shift))
    return {name: np.array([run[name] for run in runs]) for name in runs[0]}


def estimate(sample):
    """Half the move from the longer cells bounds the error of a scheme of the first order or higher."""
    fine, coarse, rough = sample.mean(0)
    error = sample[:, 0].std(0, ddof=1) / math.sqrt(len(sample))
    return Estimate(fine, error, (abs(fine - coarse) + abs(coarse - rough)) / 2)


class _Integral:
    """A path's own V − M from some time on, discounted to today, with the mean of each share and of order 1."""

    def __init__(self, size):
        self.rest, self.means = np.zeros(size), Counter()

    def add_cell(self, h, terms, at_clean, m, discount, basis):
        """`terms` gives those of g at a value of V, and `at_clean` is g at M."""
        gram = basis @ basis.T + 1e-9 * len(m) * np.eye(len(basis))
        guess = np.linalg.solve(gram, basis @ (self.rest / discount)) @ basis + h / 2 * at_clean
        bump = 1e-7 * (np.abs(m).mean() or 1)
        levels, bumped = terms(m + guess), terms(m + guess + bump)
        slopes = {name: (bumped[name] - levels[name]) / bump for name in levels}
        intercepts = {name: discount * (levels[name] - slopes[name] * guess) for name in levels}
        middle = (self.rest + h / 2 * sum(intercepts.values())) / (1 - h / 2 * sum(slopes.values()))
        self.rest = 2 * middle - self.rest
        self.means["first_order"] += h * np.mean(discount * at_clean)
        for name in levels:
            self.means[name] += h * np.mean(intercepts[name] + slopes[name] * middle)


class _Book:
    def __init__(self, request):
        self.market, contract = Market(request["model"]), request["contract"]
        self.trades = [trade_of(self.market, {"maturity": contract.get("maturity"), **leg}) for leg in contract["legs"]]
        self.dates = {time for trade in self.trades for time in trade.dates}
        self.adjustments = request.get("adjustments") or {}
        self.agreement = self.adjustments.get("collateral")
        self.margin_period = (self.agreement or {}).get("margin_period", 0)
        self.exposure = (request.get("outputs") or {}).get("exposure")

    def cells(self, steps, edges):
        """Their middles and lengths. The steps are even in √t, since the exposure of a par swap starts as √t."""
        horizon = max(self.dates)
        dates = {0, *self.dates, *edges, *self.market.knots, *_curve_times(self.adjustments)}
        dates |= {date + self.margin_period for date in (0, *self.dates)}
        cells = []
        for start, end in pairwise(np.unique(np.round([date for date in dates if date <= horizon], 10))):
            count = math.ceil(steps * (math.sqrt(end / horizon) - math.sqrt(start / horizon)) - 1e-9)
            for low, high in pairwise(np.linspace(math.sqrt(start), math.sqrt(end), max(count, 1) + 1) ** 2):
                cells += [(round(low + (high - low) * k / 6, 10), (high - low) / 3) for k in (1, 3, 5)]
        return cells

    def times(self, watched, edges=()):
        """Those at which a path is needed, to know the position at the `watched` ones."""
        times = {0, *edges, *self.market.knots, *watched, *map(self._call_before, watched)}
        times |= {time for trade in self.trades for time in trade.observed}
        return np.array(sorted(t for t in times if 0 <= t <= max(watched)))

    def _call_before(self, t):
        """The time whose clean value sets the collateral at t."""
        return round(t - self.margin_period, 10)

    def unmoved(self, shift=0):
        """Paths of which only the start is read."""
        return Paths(self.market, {}, np.array([0, 1e-6]), 2, np.random.default_rng(0), shift)

    def today(self, paths, is_paid=False):
        values = [each.value(paths, 0, paths.start) + (0 if is_paid else each.paid_today) for each in self.trades]
        return np.array([np.mean(each) for each in self._in_base(values, paths.start)])

    def _in_base(self, values, state):
        rates = {currency: currency.in_base(state) for currency in self.market.currencies.values()}
        return [rates[trade.currency] * value for trade, value in zip(self.trades, values, strict=True)]

    def _clean(self, paths, t):
        """M, and each trade's value in its own currency."""
        state = paths.states[t]
        values = [trade.value(paths, t, state) for trade in self.trades]
        return sum(self._in_base(values, state), np.zeros(state.shape[1])), values

    def position(self, paths, t):
        """M, the collateral unless that follows V, and the initial margin."""
        (m, values), agreement, held = self._clean(paths, t), self.agreement or {}, None
        if t < self.margin_period and agreement.get("balance") is not None:
            held = np.full_like(m, agreement["balance"])
        elif self.margin_period:
            held = _collateral(agreement, self._clean(paths, max(self._call_before(t), 0))[0])
        elif agreement.get("on") == "clean":
            held = _collateral(agreement, m)
        if (initial := self.adjustments.get("initial_margin")) is None:
            return m, held, 0
        multiple = ndtri(initial.get("quantile", 0.99)) * math.sqrt(initial.get("horizon", 0.04))
        return m, held, multiple * np.linalg.norm(self._z(paths, t, m, values), axis=0)

    def _z(self, paths, t, m, values):
        """Of the clean value, by a forward difference in each factor."""
        rows, slopes, bump = [factor.row for factor in self.market.factors.values()], [], 1e-8
        for row in rows:
            state = paths.states[t].copy()
            state[row] += bump
            moved = [
                trade.value(paths, t, state) if row in trade.rows else value
                for trade, value in zip(self.trades, values, strict=True)
            ]
            slopes.append((sum(self._in_base(moved, state)) - m) / bump)
        return self.market.diffusion(t + 1e-11)[rows].T @ slopes

    def generator(self, paths, t, m, held, margin):
        """The terms of g at t, as a function of V."""
        market, state, credit = self.market, paths.states[t], dict(self.adjustments.get("credit", {}))
        rate = _level(market.base.forwards[None], t) + state[market.base.row]
        for role in {"counterparty", "own"} & set(credit):
            hazard = paths.hazards[role][t] if role in paths.hazards else credit[role]["hazard_rate"]
            if callable(hazard):
                assets = [each.level(state) for each in market.assets.values()]
                hazard = hazard(t, rate, assets, [each.level(state) for each in market.prices if each.foreign])
            credit[role] = credit[role] | {"hazard_rate": hazard}
        return lambda v: _terms(self.adjustments | {"credit": credit}, t, None, rate, v, m, None, held, margin)

    def _basis(self, paths, t, m):
        """Linear splines in M and each factor, products, and a spline for each exercise; and the rough one's size."""
        variables = [m, *(paths.states[t][factor.row] for factor in self.market.factors.values())]
        variables = np.array(variables + [rates[t] for rates in paths.hazards.values()])
        variables = (variables - variables.mean(1, keepdims=True)) / (variables.std(1, keepdims=True) + 1e-100)
        spline, factors = np.maximum(variables[0], KNOTS), variables[1:]
        rough = np.vstack([np.ones_like(m), spline[::2], factors])
        further = [spline[1::2]]
        if len(factors) <= MOST_CURVED_FACTORS:
            further += [np.maximum(factor, KNOTS[2::2]) for factor in factors]
            further += [factor * variables[: k + 1] for k, factor in enumerate(factors)]
        for each in self.trades:
            if isinstance(each, Swaption) and each.is_physical and each.expiry < t:
                further.append(spline[::2] * each.is_exercised(paths))
        return np.vstack([rough, *further]), len(rough)

    def figures(self, paths, cells):
        fine, coarse, rough = integrals = [_Integral(paths.states[0].shape[1]) for _ in range(3)]
        for k, (t, h) in reversed(list(enumerate(cells))) if self.adjustments else ():
            m, held, margin = self.position(paths, t)
            terms, (basis, size) = self.generator(paths, t, m, held, margin), self._basis(paths, t, m)
            cell = terms, sum(terms(m).values()), m, paths.discount(t)
            fine.add_cell(h, *cell, basis)
            if k % 3 == 1:
                coarse.add_cell(3 * h, *cell, basis)
                rough.add_cell(3 * h, *cell, basis[:size])
        legs = self.today(paths)
        figures = {"clean": [legs.sum()] * 3, "legs": [legs] * 3}
        figures |= {name: [each.means[name] for each in integrals] for name in fine.means}
        return figures | {"value": [legs.sum() + each.rest.mean() for each in integrals]}

    def profile(self, paths):
        rows = []
        for t in self.exposure["times"]:
            m, held, margin = self.position(paths, t)
            claim = m - (_collateral(self.agreement, m) if held is None else held)
            ours, theirs = (_at_risk(self.adjustments, sign, claim, margin) for sign in (1, -1))
            quantile = np.quantile(ours, self.exposure.get("quantile", 0.95), method="hazen")
            rows.append([np.mean(paths.discount(t) * ours), np.mean(paths.discount(t) * theirs), quantile])
        return {name: [each] * 3 for name, each in zip(("epe", "ene", "pfe"), np.transpose(rows), strict=True)}
