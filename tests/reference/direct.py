"""A direct solve of the non-linear pricing equation, from the request alone. It shares no code with the product.

An L-stable Runge–Kutta scheme on a uniform grid in log-spot, with the generator iterated within each stage and
Richardson's extrapolation over three grids. The unknowns are the clean value and each term's integral: V is their sum.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgttrf, dgttrs

DEVIATIONS = 7
STAGE = 1 - math.sqrt(0.5)


class Reference(NamedTuple):
    """`accuracy` is that of `value`, judged by the change between the two extrapolations."""

    value: float
    accuracy: float
    delta: float
    gamma: float
    clean: float
    attribution: dict[str, float]


def solve_directly(request, cells=300, steps=16, local_volatility=None):
    """For a one-asset request with numeric times. A hazard rate, like `local_volatility`, may be a function of t, s."""
    runs = [_Grid(request, cells * k, local_volatility).solve(steps * k) for k in (1, 2, 4)]
    rough, fine = ((4 * finer - coarser) / 3 for (_, coarser), (_, finer) in pairwise(runs))
    value, delta, gamma, clean, *shares = fine
    return Reference(value, abs(value - rough[0]), delta, gamma, clean, dict(zip(runs[0][0], shares, strict=True)))


def _level(given, t, s=None):
    if isinstance(given, dict):
        return given["values"][min(np.searchsorted(given["times"], t), len(given["times"]) - 1)]
    return given(t, s) if callable(given) else given


def _curve_times(part):
    if isinstance(part, dict):
        return part["times"] if "times" in part else _curve_times(list(part.values()))
    return [time for each in part for time in _curve_times(each)] if isinstance(part, list) else []


def _plus(a):
    return np.maximum(a, 0)


def _collateral(agreement, amount):
    if agreement is None:
        return 0 * amount

    def posted_by(role, owed):
        threshold = agreement.get(f"{role}_threshold", 0)
        return 0 * owed if threshold is None else _plus(owed - threshold - agreement.get(f"{role}_minimum_transfer", 0))

    return agreement.get("fraction", 1) * (posted_by("counterparty", amount) - posted_by("own", -amount))


def _at_risk(adjustments, sign, claim, margin):
    """What is lost if the counterparty defaults (`sign` 1) or we do (−1), beyond the initial margin."""
    is_covered = (adjustments.get("initial_margin") or {}).get("received" if sign > 0 else "posted", True)
    return _plus(sign * claim - is_covered * margin)


def _terms(adjustments, t, s, rate, v, clean, stock, held=None, margin=0):
    """The terms of g. `held` is the collateral where that does not follow V, and `margin` the initial margin."""
    agreement, held_at_close_out = adjustments.get("collateral"), held
    if held is None:
        held, held_at_close_out = _collateral(agreement, v), _collateral(agreement, clean)

    def spread(part, name):
        return _level(part.get(name, 0), t)

    terms = {}
    if credit := adjustments.get("credit"):
        risk_free = credit.get("close_out") == "risk_free"
        claim, hazards = clean - held_at_close_out if risk_free else v - held, 0
        for name, role, sign in (("cva", "counterparty", 1), ("dva", "own", -1)):
            if party := credit.get(role):
                hazard = _level(party["hazard_rate"], t, s)
                terms[name] = -sign * (1 - party["recovery"]) * hazard * _at_risk(adjustments, sign, claim, margin)
                hazards = hazards + hazard
        if risk_free:
            terms["close_out"] = -hazards * (v - clean)
    if funding := adjustments.get("funding"):
        terms["fca"] = -spread(funding, "borrowing_spread") * _plus(v - held)
        terms["fba"] = spread(funding, "lending_spread") * _plus(held - v)
    if agreement is not None:
        terms["colva"] = spread(agreement, "posted_spread") * _plus(-held)
        terms["colva"] -= spread(agreement, "received_spread") * _plus(held)
    if (initial := adjustments.get("initial_margin")) and initial.get("posted", True):
        terms["mva"] = -spread(initial, "spread") * margin
    if rates := adjustments.get("differential_rates"):
        sign = -1 if rates.get("side") == "holder" else 1
        terms["differential_rates"] = sign * (spread(rates, "borrowing_rate") - rate) * _plus(sign * (stock - v))
    return terms


class _Grid:
    def __init__(self, request, cells, local_volatility):
        self.model, self.adjustments = request["model"], request.get("adjustments") or {}
        contract = request["contract"]
        self.legs = [{"maturity": contract.get("maturity"), "quantity": 1, **leg} for leg in contract["legs"]]
        self.volatility = local_volatility or self.model["volatility"]
        horizon = max(leg["maturity"] for leg in self.legs)
        knots = [time for time in _curve_times(request) if time < horizon]
        self.dates = sorted({0, *knots, *(leg["maturity"] for leg in self.legs)})
        self.h = 2 * self._reach() / cells
        self.s = self.model["spot"] * np.exp(self.h * np.arange(-cells // 2, cells // 2 + 1))
        self.names = list(_terms(self.adjustments, 0, self.s, 0, self.s, self.s, self.s))

    def _reach(self):
        spots = self.model["spot"] * np.array([0.5, 1, 2])
        spans = [((a + b) / 2, b - a) for a, b in pairwise(self.dates)]
        variance = sum(np.max(_level(self.volatility, t, spots)) ** 2 * length for t, length in spans)
        carry = sum(abs(self._carry(t)) * length for t, length in spans)
        return DEVIATIONS * math.sqrt(variance) + variance / 2 + carry

    def _carry(self, t):
        return _level(self.model["rate"], t) - _level(self.model.get("dividend_yield", 0), t)

    def solve(self, steps):
        parts = np.zeros((1 + len(self.names), len(self.s)))
        for end, start in pairwise(self.dates[::-1]):
            parts[0] += sum(leg["quantity"] * self._payoff(leg) for leg in self.legs if leg["maturity"] == end)
            times = end - (end - start) * np.linspace(0, 1, steps + 1) ** 2
            for later, earlier in pairwise(times):
                parts = self._step(parts, (later + earlier) / 2, STAGE * (later - earlier))
        middle, spot = len(self.s) // 2, self.model["spot"]
        below, value, above = parts.sum(axis=0)[middle - 1 : middle + 2]
        slope, curvature = (above - below) / (2 * self.h), (above - 2 * value + below) / self.h**2
        return self.names, np.array([value, slope / spot, (curvature - slope) / spot**2, *parts[:, middle]])

    def _payoff(self, leg):
        """Averaged under each node's hat function, so that the error does not depend on where the strike falls."""
        kind = leg["type"]
        if kind in ("cash", "forward"):
            return leg["amount"] + 0 * self.s if kind == "cash" else self.s - leg["strike"]
        side = 1 if kind.endswith("call") else -1
        u = side * _plus(side * (np.log(self.s / leg["strike"]) + self.h * np.array([[-1], [0], [1]])))
        integrated_twice = u**2 / 2 if "digital" in kind else side * leg["strike"] * (np.expm1(u) - u - u**2 / 2)
        return np.diff(integrated_twice, 2, axis=0)[0] / self.h**2

    def _step(self, old, t, tau):
        """Alexander's two stages, each an implicit Euler step of length `tau`."""
        rate, variance = _level(self.model["rate"], t), _level(self.volatility, t, self.s) ** 2 + 0 * self.s
        variance[[0, -1]] = 0
        spread, drift = variance / (2 * self.h**2), (self._carry(t) * (variance > 0) - variance / 2) / (2 * self.h)
        *factors, _ = dgttrf(-tau * (spread - drift)[1:], 1 + tau * (2 * spread + rate), -tau * (spread + drift)[:-1])

        def stage(known):
            parts = dgttrs(*factors, known.T)[0].T
            for _ in range(2 if self.names else 0):
                v = parts.sum(axis=0)
                stock = np.concatenate(([0], v[2:] - v[:-2], [0])) / (2 * self.h)
                sources = np.array(list(_terms(self.adjustments, t, self.s, rate, v, parts[0], stock).values()))
                parts[1:] = dgttrs(*factors, (known[1:] + tau * sources).T)[0].T
            return parts

        return stage(old + (stage(old) - old) * (1 - STAGE) / STAGE)
