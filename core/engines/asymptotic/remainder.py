"""How far the expansion u is from the solution v, to all orders in δ and ε.

By Itô's formula v − u is the expectation, along paths of the real process, of what u leaves over in the PDE and in the
payments, discounted by the PDE linearised about u. That is itself small, so a few hundred paths size it well.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.special import ndtr, ndtri

from core.analysis.dates import amounts_at
from core.arrays import Array
from core.deadline import Deadline
from core.engines.asymptotic.dynamics import Motion, PathOperator
from core.engines.asymptotic.expansion import History, Polynomials, SpanHistory
from core.engines.asymptotic.monomials import Cloud
from core.engines.asymptotic.path import Period, antithetic_normals
from core.engines.asymptotic.probes import Place, Probe
from core.engines.asymptotic.reach import KINK_WITHIN_REACH, Kinks, crossed
from core.errors import Unsupported
from core.formulas.evaluation import evaluate_all
from core.formulas.variables import TIME
from core.problem import Problem

_PATHS = 512

# Paths with this many times the noise feel for kinks; one nearer than `_REACH` deviations is refused.
_STRETCH = 3.0
_REACH = 4.0

# The deviations between which they also size the remainder.
_TAIL = (3.0, 7.0)


class Remainder(NamedTuple):
    """v − u by equation, a bound on the error of that estimate, and the root mean square over single paths."""

    mean: Array
    error: Array
    scatter: Array


def remainder(probe: Probe, history: History, expanded: Problem, deadline: Deadline) -> Remainder:
    """`expanded` is the part of the problem that went into u, and so must be smooth within reach."""
    dynamics = PathOperator(expanded)
    wide = _Walk(probe, _STRETCH, Kinks([*dynamics.roots, *dynamics.scales]), deadline).through(history)
    if wide.beyond.mean() > ndtr(-_REACH / _STRETCH):
        raise Unsupported(KINK_WITHIN_REACH)
    plain = _Walk(probe, 1.0, Kinks(()), deadline).through(history)
    pairs = plain.pairs()
    if not np.abs(pairs).max() < 1e150:
        raise Unsupported("a formula is undefined or overflows within reach of the path")
    error = 3 * pairs.std(axis=0) / math.sqrt(len(pairs)) + _tail(wide.pairs())
    if error.max() > wide.largest_amount:
        raise Unsupported("the volatility is too high for the expansion to say anything")
    return Remainder(pairs.mean(axis=0), error, plain.scatter())


def _tail(stretched: Array) -> Array:
    """What lies where ordinary paths seldom go. The largest leftovers are taken to belong to the furthest paths."""
    sizes = -np.sort(-np.abs(np.nan_to_num(stretched, posinf=0, neginf=0)), axis=0)
    ranks = np.arange(len(sizes)) + 1
    # A count of paths is itself uncertain, so each is taken two standard errors higher.
    deviations = -_STRETCH * ndtri((ranks + 2 * np.sqrt(ranks)) / len(sizes) / 2)
    chances = np.diff(2 * ndtr(-deviations), prepend=0.0)
    return (chances * (_TAIL[0] < deviations) * (deviations < _TAIL[1])) @ sizes


def _tamed(coefficient: Array) -> Array:
    """Without its outliers. A polynomial that is fed back far from the path would throw the state further still."""
    if coefficient.ndim == 1:
        return coefficient
    low, high = np.quantile(np.nan_to_num(coefficient), [0.25, 0.75], axis=0)
    return np.clip(coefficient, low - 2 * (high - low), high + 2 * (high - low))


class _Walk:
    """Euler paths. `beyond` tells which have passed a kink; `largest_amount` is that of any payment, or of V."""

    def __init__(self, probe: Probe, stretch: float, kinks: Kinks, deadline: Deadline) -> None:
        self._probe, self._stretch, self._kinks, self._deadline = probe, stretch, kinks, deadline
        count, process = len(probe.problem.equations), probe.problem.process
        self._cloud = Cloud(probe.monomials, np.zeros((_PATHS, process.dimension)))
        self._normals = antithetic_normals(_PATHS, process.noises)
        self._discounts, self._mixing = np.ones((_PATHS, count)), np.eye(count)
        self._leftovers, self.beyond = np.zeros((_PATHS, count)), np.zeros(_PATHS, dtype=bool)
        self.largest_amount = 0.0

    def through(self, history: History) -> "_Walk":
        with np.errstate(all="ignore"):
            for span, record in zip(self._probe.path.spans, history, strict=True):
                self._cross(span, record)
        return self

    def pairs(self) -> Array:
        """The mean leftovers of each path and its antithetic one, in which odd powers of the noise cancel."""
        with np.errstate(all="ignore"):
            return self._leftovers.reshape(2, _PATHS // 2, -1).mean(axis=0)

    def scatter(self) -> Array:
        """The root mean square of the leftovers, which keeps the odd powers."""
        return np.sqrt(np.mean(self._leftovers**2, axis=0))

    def _cross(self, span: Period, record: SpanHistory) -> None:
        probe = self._probe
        places = [probe.place(span, time, values) for time, values in zip(span.stops, record.values, strict=True)]
        for place, change, following in zip(places, record.changes, [*places[1:], None], strict=True):
            self._deadline.check()
            inputs, motion = probe.motion(place, self._cloud)
            self.largest_amount = max(self.largest_amount, np.abs(probe.values(place.values, probe.centre)).max())
            weight = span.step / 2 if place is places[0] or not following else span.step
            self._collect(weight * (np.hstack(motion.rates) + probe.values(change, self._cloud)))
            if probe.problem.process.domain:
                self._watch_bounds(place, motion)
            if self._kinks:
                on_path = self._kinks.sides(probe.leading_inputs(place), 1)
                self.beyond |= crossed(self._kinks.sides(inputs, _PATHS), on_path)
            if following:
                self._advance(place, motion, span.step, following.position)
        self._pay(places[-1], span.stops[-1], record.paid)

    def _collect(self, leftovers: Array) -> None:
        self._leftovers += (self._discounts * leftovers) @ self._mixing.T

    def _advance(self, place: Place, motion: Motion, step: float, position: Array) -> None:
        probe, path = self._probe, self._probe.path
        induced, growth = probe.linearised(place)
        coefficients = [motion.drift, *motion.scales]
        drift, *scales = map(_tamed, coefficients) if probe.problem.is_coupled else coefficients
        shocks = probe.dynamics.shocks(scales, next(self._normals)) * self._stretch * math.sqrt(step)
        distances = self._cloud.distances + np.nan_to_num((drift + induced) * step + shocks)
        self._cloud = Cloud(probe.monomials, np.clip(distances, path.low - position, path.high - position))
        self._discounts *= np.exp(-step * np.hstack(np.broadcast_arrays(*motion.discounts)))
        self._mixing = self._mixing @ expm(growth * step) if growth.any() else self._mixing

    def _watch_bounds(self, place: Place, motion: Motion) -> None:
        """A bound is a kink where the process would cross it if it were free. All the way there is then uncertain."""
        probe, distances = self._probe, self._cloud.distances
        moving, drift = sum(np.abs(scale) for scale in motion.scales) > 0, motion.drift + place.velocity
        below, above = distances <= probe.path.low - place.position, distances >= probe.path.high - place.position
        stopped = ((below & (moving | (drift < 0))) | (above & (moving | (drift > 0)))).any(axis=1)
        change = probe.values(place.values, self._cloud) - probe.values(place.values, probe.centre)
        self._collect(np.where((stopped & ~self.beyond)[:, None], change, 0.0))
        self.beyond |= stopped

    def _pay(self, place: Place, date: float, paid: Polynomials) -> None:
        due, when = amounts_at(self._probe.problem, date), {TIME: np.array([date])}
        inputs, kinks = self._probe.state(place, self._cloud) | when, Kinks(due)
        exact = np.hstack([np.broadcast_to(each, (_PATHS, 1)) for each in evaluate_all(due, inputs)])
        self.largest_amount = max(self.largest_amount, np.nanmax(np.abs(exact), initial=0.0))
        self._collect(exact - self._probe.values(paid, self._cloud))
        self.beyond |= crossed(kinks.sides(inputs, _PATHS), kinks.sides(self._probe.state(place) | when, 1))
