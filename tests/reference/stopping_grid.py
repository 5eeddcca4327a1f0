"""Finite differences for a Black-Scholes netting set with early exercise, barriers and dividends, on one grid.

A leg that can be stopped is pending or stopped, and a regime says which legs are stopped, a bit each. Each leg has a
clean value in both states, and each regime a V. Steps are BDF2 with the generator extrapolated, and an American leg's
complementarity problem is solved by Howard's policy iteration. Strikes and barriers lie on nodes.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.linalg.lapack import dgtsv

from tests.reference.direct import _curve_times, _level, _terms

DEVIATIONS = 6.5
# Exercise must beat waiting by this share of the strike, so that rounding decides no tie.
TIE = 1e-12
# A node's two sides are this far from it, as a share of its price.
SIDE = 1e-12


class Leg:
    """One leg of a request. Its values are for a quantity of 1."""

    def __init__(self, given, contract):
        self.kind, self.quantity = given["type"], given.get("quantity", 1)
        self.strike, self.amount = given.get("strike"), given.get("amount")
        self.maturity = given.get("maturity", contract.get("maturity"))
        exercise, self.barrier = given.get("exercise"), given.get("barrier") or {}
        self.is_american = exercise == "american"
        self.exercise_times = exercise if isinstance(exercise, list) else []
        self.has_choice = self.is_american or bool(self.exercise_times)
        self.is_adjusted = self.has_choice and contract.get("exercise_on") == "adjusted"
        self.is_in, self.rebate = self.barrier.get("kind") == "in", self.barrier.get("rebate", 0)
        self.is_continuous = bool(self.barrier) and self.barrier.get("times") is None
        self.levels = [self.barrier[end] for end in ("lower", "upper") if self.barrier.get(end) is not None]
        self.dates = [self.maturity, *self.exercise_times, *(self.barrier.get("times") or [])]

    def payoff(self, s):
        if self.kind in ("cash", "forward"):
            return self.amount + 0 * s if self.kind == "cash" else s - self.strike
        gain = s - self.strike if self.kind.endswith("call") else self.strike - s
        return 1.0 * (gain > 0) if "digital" in self.kind else np.maximum(gain, 0)

    def is_past_barrier(self, s):
        lower, upper = (self.barrier.get(end) for end in ("lower", "upper"))
        return (s <= (-math.inf if lower is None else lower)) | (s >= (math.inf if upper is None else upper))

    def is_watched(self, t):
        return t <= self.maturity and (self.is_continuous or t in (self.barrier.get("times") or []))


class Grid:
    """`pending` and `stopped` hold the clean values by leg and node, and `v` the adjusted ones by regime and node."""

    def __init__(self, request, cells, refinement):
        self.model, self.adjustments = request["model"], request.get("adjustments") or {}
        self.legs = [Leg(each, request["contract"]) for each in request["contract"]["legs"]]
        self.spots = [self.model["spot"], *((request.get("outputs") or {}).get("spots") or [])]
        self.horizon = max(leg.maturity for leg in self.legs)
        self.dividends = [each for each in self.model.get("dividends") or [] if 0 < each["time"] <= self.horizon]
        times = [*_curve_times(request), *(each["time"] for each in self.dividends)]
        times += [time for leg in self.legs for time in leg.dates]
        self.dates = sorted({0, *(time for time in times if time <= self.horizon)})
        self.s = self._nodes(cells, refinement)
        stoppable = [i for i, leg in enumerate(self.legs) if leg.has_choice or leg.barrier]
        self.bits = {i: 1 << place for place, i in enumerate(stoppable)}
        regimes = range(1 << len(stoppable))
        self.is_stopped = np.array([[bool(r & self.bits.get(i, 0)) for i in range(len(self.legs))] for r in regimes])
        self.quantities = np.array([leg.quantity for leg in self.legs], float)
        self.pending, self.stopped = np.zeros((2, len(self.legs), len(self.s)))
        self.v = np.zeros((len(regimes), len(self.s)))
        self._exercised = {}

    def solve(self, steps, refinement):
        """V, delta, gamma and the clean value at each spot."""
        for end, start in pairwise(self.dates[::-1]):
            self._cross_date(end)
            count = refinement * max(3, math.ceil(steps * math.sqrt((end - start) / self.horizon)))
            self._march(end, (end - start) * np.diff(np.linspace(0, 1, count + 1) ** 2))
        return np.array([self._read(spot) for spot in self.spots])

    def _nodes(self, cells, refinement):
        """Zero, and a smooth map of log-price that is densest at the spot and takes in every strike and barrier."""
        spans = [((a + b) / 2, b - a) for a, b in pairwise(self.dates)]
        variance = sum(_level(self.model["volatility"], t) ** 2 * length for t, length in spans)
        reach = DEVIATIONS * math.sqrt(variance) + variance / 2 + sum(abs(self._carry(t)) * dt for t, dt in spans)
        spot, low, high = self.spots[0], min(self.spots) * math.exp(-reach), max(self.spots) * math.exp(reach)
        for each in self.dividends:
            low = max(low * (1 - (each.get("fraction") or 0)) - (each.get("amount") or 0), low / 50)
        width = math.sqrt(variance) * (self.dates[1] / self.horizon) ** 0.25
        levels = [level for leg in self.legs for level in (leg.strike or 0, *leg.levels) if low < level < high]
        keys = np.array(sorted({low, high, *levels}))
        y = np.arcsinh(np.log(keys / spot) / width)
        places = np.cumsum([0, *np.maximum(np.rint(cells * np.diff(y) / (y[-1] - y[0])), 1).astype(int)]) * refinement
        s = spot * np.exp(width * np.sinh(PchipInterpolator(places, y)(np.arange(places[-1] + 1))))
        s[places] = keys
        return np.concatenate(([0], s))

    def _carry(self, t):
        return _level(self.model["rate"], t) - _level(self.model.get("dividend_yield", 0), t)

    def _clean(self):
        return (self.quantities * ~self.is_stopped) @ self.pending + (self.quantities * self.is_stopped) @ self.stopped

    def _regimes(self, i):
        """Those in which the leg is pending, and those to which its stop leads."""
        before = np.flatnonzero(~self.is_stopped[:, i])
        return before, before | self.bits[i]

    def _cross_date(self, t):
        """From just after a date to just before it. A jump at a node becomes the mean of its two sides."""
        after, sides = (self.pending, self.stopped, self.v), []
        for side in (-SIDE, SIDE):
            self.pending, self.stopped, self.v = (each.copy() for each in after)
            self._pay_and_watch(t, self.s * (1 + side))
            sides.append((self.pending, self.stopped, self.v))
        widths = np.diff(self.s)
        share = np.concatenate(([0.5], widths[:-1] / (widths[:-1] + widths[1:]), [0.5]))
        self.pending, self.stopped, self.v = (a + (1 - share) * (b - a) for a, b in zip(*sides, strict=True))
        for i, leg in enumerate(self.legs):
            if t in leg.exercise_times and t < leg.maturity:
                self._exercise(i, leg)
        for dividend in [each for each in self.dividends if each["time"] == t][::-1]:
            fallen = np.maximum(self.s * (1 - (dividend.get("fraction") or 0)) - (dividend.get("amount") or 0), 0)
            values = self.pending, self.stopped, self.v
            self.pending, self.stopped, self.v = (CubicSpline(self.s, each, axis=1)(fallen) for each in values)
            for i, leg in enumerate(self.legs):
                if leg.is_american and t <= leg.maturity:
                    self._exercise(i, leg)

    def _pay_and_watch(self, t, s):
        clean = self._clean()
        for i, leg in enumerate(self.legs):
            if leg.maturity == t:
                self.pending[i] = leg.rebate if leg.is_in else leg.payoff(s)
                self.stopped[i] = leg.payoff(s) if leg.is_in else 0
        adjustment = self.v - clean
        for i, leg in enumerate(self.legs):
            if leg.is_watched(t):
                is_hit, (before, after) = leg.is_past_barrier(s), self._regimes(i)
                self.pending[i] = np.where(is_hit, self.stopped[i] if leg.is_in else leg.rebate, self.pending[i])
                adjustment[before] = np.where(is_hit, adjustment[after], adjustment[before])
        self.v = self._clean() + adjustment

    def _exercise(self, i, leg):
        payoff, (before, after) = leg.payoff(self.s), self._regimes(i)
        clean_gain = payoff - self.pending[i]
        choice = np.where(payoff > 0, clean_gain, -np.abs(clean_gain)) - TIE * leg.strike
        # An American leg's value must not dip below its payoff, or the next step would take that for exercise.
        rise = np.maximum(clean_gain, 0) if leg.is_american else _where_positive(self.s, choice, clean_gain)
        self.pending[i] += rise
        for waiting, gone in zip(before, after, strict=True):
            gain = leg.quantity * payoff + self.v[gone] - self.v[waiting]
            if leg.is_adjusted:
                self.v[waiting] += _where_positive(self.s, leg.quantity * gain, gain)
            else:
                lost = gain - leg.quantity * clean_gain
                self.v[waiting] += leg.quantity * rise + _where_positive(self.s, choice, lost)

    def _march(self, end, lengths):
        t = end - lengths.sum() / 2
        operator, rate = self._operator(t), _level(self.model["rate"], t)
        alive = [(i, leg) for i, leg in enumerate(self.legs) if leg.maturity >= end]
        now = self.pending, self.stopped, self.v, self.v - self._clean()
        earlier, last = now, math.inf
        for length in lengths:
            ratio = length / last
            weight, tau = ratio**2 / (1 + 2 * ratio), length * (1 + ratio) / (1 + 2 * ratio)
            pending, stopped, v = (a + weight * (a - b) for a, b in zip(now[:3], earlier, strict=False))
            matrix = -tau * operator
            matrix[1] += 1
            stops = self._step_legs(matrix, alive, pending, stopped)
            clean = self._clean()
            if self.adjustments:
                guess = clean + now[3] + ratio * (now[3] - earlier[3])
                stock = self.s * np.gradient(guess, self.s, axis=1) if "differential_rates" in self.adjustments else 0
                v += tau * sum(_terms(self.adjustments, t, self.s, rate, guess, clean, stock).values())
                self._step_regimes(matrix, alive, stops, v)
            else:
                self.v = clean
            earlier, now, last = now, (self.pending, self.stopped, self.v, self.v - clean), length

    def _operator(self, t):
        """The three diagonals of the Black-Scholes operator. At the top node the value is linear in the price."""
        s, widths = self.s[1:-1], np.diff(self.s)
        down, up = widths[:-1], widths[1:]
        variance, drift = (_level(self.model["volatility"], t) * s) ** 2, self._carry(t) * s
        bands = np.zeros((3, len(self.s)))
        bands[0, 1:-1] = (variance - drift * up) / (down * (down + up))
        bands[2, 1:-1] = (variance + drift * down) / (up * (down + up))
        bands[0, -1] = -self._carry(t) * self.s[-1] / widths[-1]
        bands[1] = -bands[0] - bands[2] - _level(self.model["rate"], t)
        return bands

    def _step_legs(self, matrix, alive, pending, stopped):
        """Steps the clean values. Gives the nodes at which each leg stops under its clean rule."""
        stops = {}
        for i, leg in alive:
            if leg.is_in:
                stopped[i] = _solved(matrix, stopped[i])
            if leg.is_continuous:
                stops[i] = leg.is_past_barrier(self.s)
                pending[i] = _solved(matrix, pending[i], stops[i], stopped[i] if leg.is_in else leg.rebate)
            elif leg.is_american:
                payoff = leg.payoff(self.s)
                pending[i] = self._above(("leg", i), matrix, pending[i], payoff, payoff > 0, TIE * leg.strike)
                stops[i] = self._exercised["leg", i]
            else:
                pending[i] = _solved(matrix, pending[i])
        self.pending, self.stopped = pending, stopped
        return stops

    def _step_regimes(self, matrix, alive, stops, v):
        """From the regime with every leg stopped, since each is a boundary value of those before it."""
        edges = {
            i: _edges(self.s, stops[i], self.pending[i] - leg.payoff(self.s)) for i, leg in alive if leg.is_american
        }
        for regime in range(len(v))[::-1]:
            rows, known, is_set = matrix.copy(), v[regime], np.zeros(len(self.s), bool)
            live = [(i, self.legs[i]) for i in stops if not self.is_stopped[regime, i]]
            for i, leg in live:
                if leg.is_adjusted:
                    continue
                target = v[regime | self.bits[i]] + leg.quantity * (self.pending[i] - self.stopped[i])
                free_edges = [each for each in edges.get(i, ()) if not is_set[each[0]]]
                rows[:, stops[i]], known[stops[i]] = [[0], [1], [0]], target[stops[i]]
                is_set |= stops[i]
                for node, side, slope in free_edges:
                    rows[1 + side, node] = -slope
                    known[node] -= slope * target[node + side]
            for i, leg in live:
                if leg.is_adjusted:
                    sign = math.copysign(1, leg.quantity)
                    floor = sign * (v[regime | self.bits[i]] + leg.quantity * leg.payoff(self.s))
                    tie = TIE * leg.strike * abs(leg.quantity)
                    v[regime] = sign * self._above(regime, rows, sign * known, floor, ~is_set, tie)
                    break
            else:
                v[regime] = _solved(rows, known)
        self.v = v

    def _above(self, name, matrix, known, floor, is_allowed, tie):
        """The solution that keeps above a floor, from the nodes that touched it a step before."""
        touches = self._exercised.get(name, False) & is_allowed
        for _ in self.s:
            values = _solved(matrix, known, touches, floor)
            push = matrix[1] * values - known
            push[1:] += matrix[0, 1:] * values[:-1]
            push[:-1] += matrix[2, :-1] * values[1:]
            tried, touches = touches, np.where(touches, push > 0, values < floor - tie) & is_allowed
            if np.array_equal(tried, touches):
                break
        self._exercised[name] = touches
        return values

    def _read(self, spot):
        """By a polynomial through nodes on the spot's side of each barrier, after what happens at time 0."""
        hit = [i for i, leg in enumerate(self.legs) if leg.is_watched(0) and leg.is_past_barrier(spot)]
        walls = [level for i, leg in enumerate(self.legs) if leg.is_continuous and i not in hit for level in leg.levels]
        low = max([0, *(wall for wall in walls if wall < spot)])
        high = min([math.inf, *(wall for wall in walls if wall > spot)])
        inside = np.flatnonzero((self.s >= low) & (self.s <= high))
        near = inside[np.argsort(np.abs(self.s[inside] - spot))[:5]]

        def at_spot(values):
            fit = np.polynomial.Polynomial.fit(self.s[near] - spot, values[near], len(near) - 1)
            return np.array([fit.deriv(degree)(0) for degree in range(3)])

        regime = sum(self.bits[i] for i in hit)
        paid = sum(self.legs[i].quantity * self.legs[i].rebate for i in hit if not self.legs[i].is_in)
        value, delta, gamma = at_spot(self.v[regime])
        return value + paid, delta, gamma, at_spot(self._clean()[regime])[0] + paid


def _solved(matrix, known, is_fixed=None, fixed=0.0):
    if is_fixed is not None:
        matrix, known = np.where(is_fixed, [[0], [1], [0]], matrix), np.where(is_fixed, fixed, known)
    return dgtsv(matrix[0, 1:], matrix[1], matrix[2, :-1], known)[3]


def _edges(s, is_exercised, time_value):
    """The last exercised nodes, each with the side on which waiting starts and the ratio of the two nodes' distances
    from the free boundary. That lies at the vertex of the time value's parabola.
    """
    edges = []
    for cell in np.flatnonzero(is_exercised[:-1] != is_exercised[1:]):
        node, side = (cell, 1) if is_exercised[cell] else (cell + 1, -1)
        if 1 < node < len(s) - 2 and not is_exercised[node + 2 * side]:
            near, far = (abs(s[node + k * side] - s[node]) for k in (1, 2))
            first, second = time_value[node + side] / near, time_value[node + 2 * side] / far
            if second > first:
                vertex = np.clip((near - first * (far - near) / (second - first)) / 2, -near, near / 2)
                edges.append((node, side, -vertex / (near - vertex)))
    return edges


def _where_positive(s, choice, gain):
    """The gain where `choice` is positive. In a cell in which that changes sign, it is integrated against each hat."""
    widths, is_chosen = np.diff(s), choice > 0
    whole = widths / 2 * (is_chosen[:-1] & is_chosen[1:])
    mass = gain * (np.append(whole, 0) + np.append(0, whole))
    for cell in np.flatnonzero(is_chosen[:-1] != is_chosen[1:]):
        root = choice[cell] / (choice[cell] - choice[cell + 1])
        start, end = (0, root) if is_chosen[cell] else (root, 1)
        points = start + (end - start) * (0.5 + np.array([-0.5, 0.5]) / math.sqrt(3))
        gains = (gain[cell] + points * (gain[cell + 1] - gain[cell])) * widths[cell] * (end - start) / 2
        mass[cell : cell + 2] += gains @ (1 - points), gains @ points
    return 2 * mass / (np.append(widths, 0) + np.append(0, widths))
