"""The generator, evaluated on sampled estimates of the solution.

An estimate has the axes (iterate, equation, twin, component, sample). Component 0 is the value and the others, if any,
are its gradient. Iterate k stands for V^[k], and the last for every later one too. Where the clean value is not order
0, it follows the equations as so many more.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from core.arrays import Array
from core.engines.monte_carlo.faults import require_finite
from core.engines.monte_carlo.formulas.adjoint import gradient_of
from core.engines.monte_carlo.formulas.tape import Tape
from core.engines.monte_carlo.laws.matrix import DiffusionMatrix
from core.formulas.expression import Expression, total, variable, walk
from core.formulas.taylor import derivative
from core.formulas.variables import SOLUTION_NAMES, TIME, state
from core.problem import Problem


class Rates(Protocol):
    """Functions that are integrated along a path.

    Rate i is discounted as equation `owners[i]` is.
    """

    owners: list[int]

    def __call__(self, t: Array, x: Array, estimate: Array) -> Array:
        """Shaped as an estimate, with a rate in place of each equation. It need have no gradient."""


class Generator:
    """Rates at each iterate: the sources of the recursion (§6)."""

    def __init__(self, problem: Problem, rates: Sequence[Expression], owners: Sequence[int]) -> None:
        self.owners = list(owners)
        self._tape, self._x = Tape(rates), state(problem.process.dimension)
        self._read = [node for node in walk(rates) if node.op == "variable" and node.data[0] not in ("t", "x")]
        self._matrix = DiffusionMatrix(problem.process.diffusion) if any("z" in each.names for each in rates) else None
        self.reads_clean = any("clean" in each.names for each in rates)
        self._clean = len(problem.equations) if problem.clean_measure else 0
        self._fields: dict[str, list[Expression]] = {}
        for term in [term for equation in problem.equations for term in equation.terms]:
            self._fields.setdefault(f"generator.{term.name}", []).append(term.rate)

    def __call__(self, t: Array, x: Array, estimate: Array) -> Array:
        inputs = self._inputs(t, x, estimate)
        return self._gathered(self._tape(inputs), estimate, inputs)

    def unstacked(self, t: Array, x: Array, estimate: Array) -> list[Array]:
        """Each rate by itself, with as many components as it has and only the axes that it needs."""
        return self._tape(self._inputs(t, x, estimate))

    def _inputs(self, t: Array, x: Array, estimate: Array) -> dict[Expression, Array]:
        inputs = {TIME: t, self._x: x}
        for each in self._read:
            name, part = each.data[0], self._part(estimate, each)
            inputs[each] = part[..., 1:, :] if name in ("z", "gradient") else part[..., :1, :]
            if self._matrix and name == "z":
                inputs[each] = self._matrix.martingale_part(inputs, inputs[each])
        return inputs

    def _part(self, estimate: Array, read: Expression) -> Array:
        name, equation = read.data
        return (
            estimate[..., :1, self._clean + equation, :, :, :] if name == "clean" else estimate[..., equation, :, :, :]
        )

    def _gathered(self, rates: list[Array], estimate: Array, inputs: Mapping[Expression, Array]) -> Array:
        found = np.empty((*estimate.shape[:-4], len(rates), estimate.shape[-3], 1, estimate.shape[-1]))
        for row, rate in enumerate(rates):
            found[..., row, :, :, :] = rate
        if not math.isfinite(found.sum()):
            require_finite(self._fields, inputs)
        return found


class SlopedGenerator(Generator):
    """The rates with their gradients by the chain rule (§2.4). They must be continuous, and not read Z or ∇v."""

    def __init__(self, problem: Problem, rates: Sequence[Expression], owners: Sequence[int]) -> None:
        super().__init__(problem, rates, owners)
        self._slopes = {each: variable(f"slope of {each.data[0]}", self._x.size, each.data[1]) for each in self._read}
        chains = [[gradient_of(rate, each) * slope for each, slope in self._slopes.items()] for rate in rates]
        gradients = [total([gradient_of(rate, self._x), *chain]) for rate, chain in zip(rates, chains, strict=True)]
        self._both = Tape([*rates, *gradients])

    def __call__(self, t: Array, x: Array, estimate: Array) -> Array:
        inputs, count = self._inputs(t, x, estimate), len(self.owners)
        slopes = {slope: self._part(estimate, each)[..., 1:, :] for each, slope in self._slopes.items()}
        figures = self._both(inputs | slopes)
        found = np.empty((*estimate.shape[:-4], count, *estimate.shape[-3:]))
        found[..., :1, :] = self._gathered(figures[:count], estimate, inputs)
        for row, gradient in enumerate(figures[count:]):
            found[..., row, :, 1:, :] = gradient
        return found


class SecondOrderGenerator(Generator):
    """The sources of V⁽¹⁾, of V⁽¹⁾ + V⁽²⁾ (§2.3) and of the whole solution, in place of the iterates.

    The recursion serves the series too, since its first two iterates are V⁽⁰⁾ and V⁽⁰⁾ + V⁽¹⁾.
    """

    def __init__(self, problem: Problem, rates: Sequence[Expression], owners: Sequence[int]) -> None:
        super().__init__(problem, rates, owners)
        moving = [each for each in self._read if each.data[0] in SOLUTION_NAMES]
        self._changes = {each: variable(f"change of {each.data[0]}", each.size, each.data[1]) for each in moving}
        self._slopes = Tape([derivative(rate, self._changes) for rate in rates])

    def __call__(self, t: Array, x: Array, estimate: Array) -> Array:
        last = estimate.shape[-5] - 1
        estimate = estimate.take([0, min(1, last), last], axis=-5)
        inputs = self._inputs(t, x, estimate)
        rates = self._gathered(self._tape(inputs), estimate, inputs)
        at_first = {each: inputs[each][..., :1, :, :, :] for each in self._changes}
        changes = {change: inputs[each][..., 1:2, :, :, :] - at_first[each] for each, change in self._changes.items()}
        slopes = self._gathered(self._slopes(inputs | at_first | changes), estimate[..., :1, :, :, :, :], inputs)
        rates[..., 1:2, :, :, :, :] = rates[..., :1, :, :, :, :] + slopes
        return rates
