"""Exact steps for correlated normal or lognormal factors whose coefficients are step functions of time."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from core.analysis.dates import time_knots
from core.analysis.laws import known_law
from core.analysis.structure import is_stepwise_in_time
from core.arrays import Array
from core.engines.monte_carlo.formulas.tape import Tape
from core.engines.monte_carlo.kernels.exponential import exponential
from core.engines.monte_carlo.laws.constant_matrix import ConstantMatrix
from core.engines.monte_carlo.laws.differences import CentralDifference
from core.engines.monte_carlo.laws.law import ANTITHETIC, GradientPair, Move, Span, pieces, require_moderate, within
from core.engines.monte_carlo.laws.matrix import DiffusionMatrix
from core.engines.monte_carlo.noise import Noise
from core.formulas.expression import Operand, lift
from core.formulas.variables import TIME, state
from core.problem import Problem

# Past these the weight that gives the gradient is mostly noise: a ratio of volatilities, and a length of a row of the
# inverse loadings, which is about 1/√(1 − correlation).
_UNEQUAL, _NEARLY_DEPENDENT = 1e3, 16.0


class Coefficients(NamedTuple):
    """The coefficients of an exact law.

    dy = (level + reversion·y) dt + volatility dW by factor, and the discount by equation; a column per interval.

    y is the state or its logarithm. One row stands for all factors where they agree.
    """

    knots: Array
    level: Array
    reversion: Array
    volatility: Array
    discount: Array


class _Stage(NamedTuple):
    """One exact step.

    y becomes growth·y + shift + deviation·(loadings·normals).
    """

    length: Array
    growth: Array | None
    shift: Array
    deviation: Array
    normals: Array


class ExactLaw:
    """Exact sampling of normal or lognormal factors.

    One draw spans any number of changes of rate, but only one volatility.
    """

    is_exact = has_slopes = True

    def __init__(self, problem: Problem, table: Coefficients, is_lognormal: bool, matrix: DiffusionMatrix) -> None:
        self._table, self._is_lognormal, self._matrix = table, is_lognormal, matrix
        self._dimension, self._noises = problem.process.dimension, problem.process.noises
        self._difference, self._inverse = CentralDifference(problem, matrix), _inverse_of(matrix.loadings)
        volatilities, is_invertible = np.abs(table.volatility), matrix.loadings is None or self._inverse is not None
        self.has_bismut_weight = is_invertible and bool(_UNEQUAL * volatilities.min() > volatilities.max())
        changes = [table.volatility, *((table.reversion, table.level) if table.reversion.any() else ())]
        self._firsts = np.flatnonzero(np.append(True, np.diff(np.vstack(changes)).any(axis=0)))
        self._breaks = np.append(table.knots[self._firsts], table.knots[-1])

    def move(self, span: Span, x: Array, noise: Noise, antithetic: bool) -> Move:
        stages, discounts = list(self._stages(span, noise)), self._discounts(span)
        states, growth = self._ends(stages, x, antithetic)

        def back(equation: int, _: Array, gradient: Array) -> Array:
            return discounts[equation] * gradient * growth

        def gamma_weight() -> Array:
            # A lognormal gradient is a function of the end over the start, whose own derivative adds the −1.
            weight = self._bismut_weight(stages, span)
            return (weight - 1) / x[0] if self._is_lognormal else weight

        return Move(states, discounts, back, gamma_weight if self.has_bismut_weight and not antithetic else None)

    def gradient_pair(self, span: Span, x: Array, noise: Noise, is_rough: bool) -> GradientPair:
        """The weight of Bismut, Elworthy and Li, which needs no smoothness but noise in every direction."""
        if not self.has_bismut_weight:
            starts, weight = self._difference(span, x, noise, is_rough)
            return GradientPair(*self.move(span, starts, noise, antithetic=False)[:2], weight)
        stages = list(self._stages(span, noise))
        weight, (states, _) = self._bismut_weight(stages, span) / 2, self._ends(stages, x[None], antithetic=True)
        return GradientPair(states, self._discounts(span), weight / x if self._is_lognormal else weight)

    def steps(self, earliest: float, latest: float, resolution: int) -> int:
        return 1 + int(np.count_nonzero((self._breaks > earliest) & (self._breaks < latest)))

    def step_work(self) -> float:
        return 25 + 8 * self._dimension + self._matrix.work / 2

    def _stages(self, span: Span, noise: Noise) -> Iterator[_Stage]:
        table = self._table
        for index in pieces(self._breaks, span):
            part, column = within(span, *self._breaks[index : index + 2]), self._firsts[index : index + 1]
            length, shift, growth = part.end - part.start, self._integral(table.level, part), None
            variance = length
            if (reversion := table.reversion[:, column]).any():
                growth = np.exp(reversion * length)
                shift, variance = shift * exprel(reversion * length), length * exprel(2 * reversion * length)
            deviation = table.volatility[:, column] * np.sqrt(variance)
            yield _Stage(length, growth, shift, deviation, noise.normal(self._noises, length))

    def _bismut_weight(self, stages: list[_Stage], span: Span) -> Array:
        """For the derivative in the starting y."""
        length, parts, growth = span.end - span.start, [], np.ones(1)
        for stage in stages:
            growth = growth if stage.growth is None else growth * stage.growth
            normals = stage.normals if self._inverse is None else self._inverse.times(stage.normals)
            part = normals * (growth * stage.length / length) / stage.deviation
            parts.append(part if stage.length.all() else np.where(stage.length > 0, part, 0.0))
        return reduce(np.add, parts) if parts else np.zeros((self._dimension, 1))

    def _ends(self, stages: list[_Stage], x: Array, antithetic: bool) -> tuple[Array, Array]:
        """The states at the end, and their derivative in the start."""
        growth, shift, shock = np.ones(1), np.zeros(1), None
        for stage in stages:
            if stage.growth is not None:
                growth, shift = growth * stage.growth, shift * stage.growth
                shock = None if shock is None else shock * stage.growth
            fresh = stage.deviation * self._matrix.correlated(stage.normals)
            shift, shock = (stage.shift, fresh) if shock is None else (shift + stage.shift, shock + fresh)
        if shock is None:
            shock = np.zeros(x.shape[-2:])
        if not self._is_lognormal:
            return x * growth + shift + (shock * ANTITHETIC if antithetic else shock), growth
        growth = exponential(shift + (shock * ANTITHETIC if antithetic else shock[None, None]))
        return x * growth, growth

    def _discounts(self, span: Span) -> Array:
        return np.exp(-self._integral(self._table.discount, span))[:, None, None, None]

    def _integral(self, rates: Array, span: Span) -> Array:
        if (rates == rates[:, :1]).all():
            return rates[:, :1] * (span.end - span.start)
        knots, passed = self._table.knots, pieces(self._table.knots, span)
        lows, highs = knots[passed.start : passed.stop, None], knots[passed.start + 1 : passed.stop + 1, None]
        overlaps = np.maximum(np.minimum(span.end, highs) - np.maximum(span.start, lows), 0.0)
        return np.einsum("ip,pn->in", rates[:, passed.start : passed.stop], overlaps)


def exact_law(problem: Problem) -> ExactLaw | None:
    """The law of the paths, if each factor is normal or lognormal and the discount reads time alone."""
    process, discounts = problem.process, [equation.discount for equation in problem.equations]
    matrix, parts = DiffusionMatrix(process.diffusion), [process.drift, process.diffusion.scale, *discounts]
    if matrix.has_formula_rows or any("x" in each.names for each in discounts) or not is_stepwise_in_time(parts):
        return None
    law = known_law(state(process.dimension), process.drift, [process.diffusion.scale], process.domain)
    if law is None or (law.is_lognormal and min(process.start) <= 0):
        return None
    knots = np.array([0.0, *time_knots(parts, problem.maturity), problem.maturity])
    intercept, growth, volatility, *rates = (
        _by_period(each, knots) for each in (law.intercept, law.growth, *law.loadings, *discounts)
    )
    if law.is_lognormal:
        lengths = np.ones(1) if matrix.loadings is None else np.linalg.norm(matrix.loadings, axis=1, keepdims=True)
        require_moderate(((lengths * volatility) ** 2 * np.diff(knots)).sum(axis=1))
        intercept, growth = growth - (lengths * volatility) ** 2 / 2, intercept
    elif matrix.loadings is not None and len(growth) > 1:
        # Correlated factors that revert at different speeds have a covariance that no one matrix of loadings gives.
        return None
    table = Coefficients(knots, intercept, growth, volatility, np.vstack(rates))
    return ExactLaw(problem, table, law.is_lognormal, matrix)


def _by_period(coefficient: Operand, knots: Array) -> Array:
    """Its values by factor and interval."""
    times = (knots[:-1] + knots[1:]) / 2
    return _collapsed(Tape([lift(coefficient)])({TIME: times})[0] + 0 * times)


def _collapsed(rows: Array) -> Array:
    return rows[:1] if (rows == rows[0]).all() else rows


def _inverse_of(loadings: Array | None) -> ConstantMatrix | None:
    """The transposed inverse, if there is one of moderate size."""
    if loadings is None:
        return None
    lengths = np.linalg.norm(loadings, axis=1)
    try:
        inverse = np.asarray(np.linalg.inv(loadings).T, dtype=float)
    except np.linalg.LinAlgError:
        return None
    return ConstantMatrix(inverse) if (lengths * np.linalg.norm(inverse, axis=1)).max() < _NEARLY_DEPENDENT else None
