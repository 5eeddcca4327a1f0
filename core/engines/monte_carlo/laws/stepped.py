"""Euler steps for any diffusion, with the first variation (§2.4) run backwards along them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from core.analysis.dates import breaks_in_time
from core.analysis.structure import has_jumps
from core.arrays import Array
from core.engines.monte_carlo.faults import require_finite
from core.engines.monte_carlo.formulas.adjoint import gradient_of
from core.engines.monte_carlo.formulas.tape import Inputs, Tape
from core.engines.monte_carlo.laws.differences import CentralDifference, bounds_of
from core.engines.monte_carlo.laws.law import ANTITHETIC, GradientPair, Move, Span, pieces, within
from core.engines.monte_carlo.laws.matrix import DiffusionMatrix
from core.engines.monte_carlo.laws.survey import surveyed
from core.engines.monte_carlo.noise import REFINEMENT, Noise
from core.formulas.expression import ONE, ZERO, Expression, linear_form, total, variable
from core.formulas.functions import pick, positive_part, power, reduced, smooth, stack, substituted, where
from core.formulas.piecewise import line
from core.formulas.variables import TIME, state
from core.problem import Diffusion, Problem, Process

_LENGTH, _CARRIED = variable("length"), variable("carried")


class SteppedLaw:
    """Sampling of a general diffusion in time steps.

    Past a bound a factor has the coefficients of the bound and no noise, until its drift brings it back.
    """

    is_exact = has_bismut_weight = False

    def __init__(self, problem: Problem) -> None:
        process, discounts = _rooted(problem.process), [equation.discount for equation in problem.equations]
        dimension, parts = process.dimension, [process.drift, *process.diffusion.formulas(), *discounts]
        self._bounds = bounds_of(process)
        survey = surveyed(process, problem.maturity, self._bounds)
        self.has_slopes = not (survey.hits_bounds or has_jumps(parts))
        self._is_bounded = bool(np.isfinite(self._bounds[:, ~survey.proportional]).any())
        self._knots = np.unique([0.0, *breaks_in_time(parts, problem.maturity, process.start), problem.maturity])
        self._steps_a_year, self._noises = survey.steps / problem.maturity, process.noises
        self._matrix = DiffusionMatrix(process.diffusion)
        self._difference = CentralDifference(problem, self._matrix)
        self._x, self._adjoint = state(dimension), variable("adjoint", dimension)
        self._shock = variable("shock", process.noises if self._matrix.has_formula_rows else dimension)
        self._inside = variable("inside", dimension)
        guess, change = self._changes(process, survey.proportional.tolist())
        self._guess = Tape([guess])
        factors = [smooth("exp", -self._averaged(discount, change) * _LENGTH) for discount in discounts]
        self._forward = Tape([change, *factors])
        moved = gradient_of(reduced("sum", self._adjoint * change, dimension), self._x)
        self._backward = [Tape([each * moved + _CARRIED * gradient_of(each, self._x), each]) for each in factors]
        self._parts = {"drift": [process.drift], "diffusion": process.diffusion.formulas(), "discount": discounts}

    def move(self, span: Span, x: Array, noise: Noise, antithetic: bool) -> Move:
        trail: list[Inputs] = []
        states, discounts = self._marched(span, x, noise, antithetic, trail)
        ends = self._clipped(states)
        return Move(ends, discounts, partial(self._back, trail, ends == states))

    def gradient_pair(self, span: Span, x: Array, noise: Noise, is_rough: bool) -> GradientPair:
        starts, weight = self._difference(span, x, noise, is_rough)
        states, discounts = self._marched(span, starts, noise, False, None)
        return GradientPair(self._clipped(states), discounts, weight)

    def steps(self, earliest: float, latest: float, resolution: int) -> int:
        lengths = np.diff(np.clip(self._knots, earliest, latest))
        return int(np.ceil(lengths * self._steps_a_year - 1e-9).clip(lengths > 0).sum()) * REFINEMENT**resolution

    def step_work(self) -> float:
        return 20 + 8 * self._noises + self._matrix.work + 2.5 * (self._forward.work + self._backward[0].work)

    def _changes(self, process: Process, proportional: list[bool]) -> tuple[Expression, Expression]:
        """Euler's step, and the one taken. A proportional factor takes it in logarithms, and so never changes sign."""
        x, diffusion = self._x, replace(process.diffusion, scale=_vectorised(process.diffusion.scale, self._x))
        noise = diffusion.times(self._shock) if self._matrix.has_formula_rows else diffusion.scale * self._shock
        drift, noise = _vectorised(process.drift, x), noise * self._inside if self._is_bounded else noise
        euler = drift * _LENGTH + noise
        if not any(proportional):
            return euler, self._averaged(drift, euler) * _LENGTH + noise
        if (loadings := self._matrix.loadings) is None:
            lengths = stack([total([entry * entry for entry in row]) for row in diffusion.rows or ((ONE,),)])
        else:
            lengths = stack((loadings**2).sum(axis=1).tolist())
        exponent = euler / x - 0.5 * _LENGTH * (lengths * power(diffusion.scale / x, 2))
        geometric = where(x, x * (smooth("exp", exponent) - 1), 0.0)
        return euler, geometric if all(proportional) else where(stack(map(float, proportional)), geometric, euler)

    def _averaged(self, rate: Expression, change: Expression) -> Expression:
        """Over both ends of the step, as in Heun's scheme; unless the far end may lie outside the domain."""
        return rate if self._is_bounded else (rate + substituted(rate, {self._x: self._x + change})) / 2

    def _grid(self, span: Span, resolution: int) -> Iterator[tuple[Array, Array]]:
        """The middle and the length of each step."""
        for index in pieces(self._knots, span):
            part = within(span, *self._knots[index : index + 2])
            count = self.steps(part.earliest, part.latest, resolution)
            length = (part.end - part.start) / max(count, 1)
            yield from ((part.start + (step + 0.5) * length, length) for step in range(count))

    def _marched(
        self, span: Span, x: Array, noise: Noise, antithetic: bool, trail: list[Inputs] | None
    ) -> tuple[Array, Array]:
        x = np.broadcast_to(x, (2 if antithetic else len(x), *x.shape[1:]))
        discounts = np.ones((len(self._backward), *x.shape[:2], 1, x.shape[-1]))
        for time, length in self._grid(span, noise.resolution):
            shock = self._matrix.correlated(noise.step(self._noises, length)) * np.sqrt(length)
            inputs = {TIME: time, _LENGTH: length, self._shock: shock * ANTITHETIC if antithetic else shock, self._x: x}
            if self._is_bounded:
                low, high = self._bounds
                inputs |= {self._x: self._clipped(x), self._inside: ((x > low) & (x < high)).astype(float)}
            change, *factors = self._forward(inputs)
            moved = x + change
            if self._is_bounded:
                moved = np.where(inputs[self._inside], moved, np.clip(moved, np.minimum(x, low), np.maximum(x, high)))
            for discount, factor in zip(discounts, factors, strict=True):
                discount *= factor
            if not math.isfinite(moved.sum() + discounts.sum()):
                self._blame(inputs)
            if trail is not None:
                trail.append(inputs)
            x = moved
        return x, discounts

    def _blame(self, inputs: Inputs) -> None:
        """The fault lies at either end of the step."""
        x = inputs[self._x]
        ends = self._clipped(x + np.nan_to_num(self._guess(inputs)[0]))
        require_finite(self._parts, {**inputs, self._x: np.concatenate([x, ends])})

    def _back(self, trail: list[Inputs], kept: Array, equation: int, value: Array, gradient: Array) -> Array:
        gradient = gradient * kept
        for inputs in reversed(trail):
            gain, factor = self._backward[equation]({**inputs, self._adjoint: gradient, _CARRIED: value})
            gradient = factor * gradient + (gain * inputs[self._inside] if self._is_bounded else gain)
            value = factor * value
        return gradient

    def _clipped(self, x: Array) -> Array:
        return np.clip(x, *self._bounds) if self._is_bounded else x


def _vectorised(part: Expression, x: Expression) -> Expression:
    """A list of formulas, with those that are straight lines in their own factor gathered into one operation."""
    if part.op != "stack":
        return part
    forms = [linear_form(arg) for arg in part.args]
    is_line = [base == pick(x, i) and not function.knots for i, (function, base) in enumerate(forms)]
    lines = [function if each else line(0.0) for (function, _), each in zip(forms, is_line, strict=True)]
    others = stack([ZERO if each else arg for arg, each in zip(part.args, is_line, strict=True)])
    return stack([each.slopes[0] for each in lines]) * x + stack([each.intercepts[0] for each in lines]) + others


def _rooted(process: Process) -> Process:
    """The process with no noise where a step has overshot the zero of a root, as in √x with no domain given."""

    def guarded(root: Expression) -> Expression:
        roots = [node for node in root.walk() if node.op == "power" and node.data > 0 and node.data % 1]
        return substituted(root, {node: power(positive_part(node.args[0]), node.data) for node in roots})

    scale, rows = process.diffusion.scale, process.diffusion.rows
    if rows and process.diffusion.loadings is None:
        rows = tuple([tuple(map(guarded, row)) for row in rows])
    return Process(process.start, process.drift, Diffusion(guarded(scale), rows), process.domain)
