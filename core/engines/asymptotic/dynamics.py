"""The PDE of the four-step scheme with δ on the diffusion, written once for jets and for arrays of points.

−∂v/∂t = (b + εμ)·∇v + ½δ²·ΣΣᵀ:∇²v − c·v − θ·z + coupon + ε·g,      z = δ·Σᵀ∇v,      Σ = σ + εη
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from core.arrays import Array
from core.formulas.expression import ZERO, Expression, variable
from core.formulas.functions import stack
from core.formulas.variables import gradient, martingale_part, value
from core.problem import Diffusion, Problem

EPSILON = variable("epsilon")
DELTA = variable("delta")

# A jet, or an array by point and component.
Quantity = Any
Inputs = dict[Expression, Quantity]


class Algebra(NamedTuple):
    """What differs between jets and arrays. `dot` sums over components; `applied` is a matrix times a vector."""

    evaluate: Callable[[Sequence[Expression], Mapping[Expression, Quantity]], list[Quantity]]
    dot: Callable[[Quantity, Quantity], Quantity]
    applied: Callable[[Quantity, Quantity], Quantity]


class Local(NamedTuple):
    """One component of V and its derivatives in the state."""

    value: Quantity
    gradient: Quantity
    hessian: Quantity


class Motion(NamedTuple):
    """The drift beyond the path's, the diffusion, and by equation the discount rate, Z and −∂v/∂t along the path."""

    drift: Quantity
    scales: list[Quantity]
    discounts: list[Quantity]
    z: list[Quantity]
    rates: list[Quantity]


class PathOperator:
    """The coefficients of the PDE about the path.

    Σ is held as a sum of parts diag(scale)·mixing with constant mixings, no two of which share a Brownian motion.

    A mixing of `None` is the identity.
    """

    def __init__(self, problem: Problem) -> None:
        process, self._count = problem.process, len(problem.equations)
        self._dimension, self.noises = process.dimension, process.noises
        self.scales, self._mixings = _parts(problem)
        identity = np.eye(self._dimension)
        self._correlations = [identity if mixing is None else mixing @ mixing.T for mixing in self._mixings]
        self.drift = process.drift + EPSILON * problem.drift_feedback
        self._theta, self._ones = problem.theta, np.ones(self._dimension)
        discounts = [equation.discount for equation in problem.equations]
        self.roots = [self.drift, problem.theta, *discounts]
        self.roots += [equation.coupon + EPSILON * equation.generator for equation in problem.equations]
        self._feeds_on_z = any("z" in scale.names for scale in self.scales)
        self._names = [
            (value(each), gradient(self._dimension, each), martingale_part(self.noises, each))
            for each in range(self._count)
        ]

    def feeding(self, locals_: Sequence[Local], z: Sequence[Quantity]) -> Inputs:
        """The inputs through which a solution enters the generator and the feedback."""
        return {
            name: quantity
            for names, local, each in zip(self._names, locals_, z, strict=True)
            for name, quantity in zip(names, (local.value, local.gradient, each), strict=True)
        }

    def self_fed(
        self, algebra: Algebra, inputs: Inputs, locals_: Sequence[Local], linear: "PathOperator", passes: int
    ) -> Inputs:
        """The inputs with the solution's own. Where Z feeds the diffusion, each pass gains an order."""
        for dynamics in [linear] + [self] * (passes if self._feeds_on_z else self.scales != linear.scales):
            z = dynamics._z(algebra.evaluate(dynamics.scales, inputs), inputs[DELTA], locals_)
            inputs = inputs | self.feeding(locals_, z)
        return inputs

    def motion(self, algebra: Algebra, inputs: Inputs, locals_: Sequence[Local], velocity: Array) -> Motion:
        """`velocity` is that of the path, which the frame of ξ follows."""
        drift, theta, *rest = algebra.evaluate([*self.roots, *self.scales], inputs)
        count, delta = self._count, inputs[DELTA]
        discounts, sources, scales = rest[:count], rest[count : 2 * count], rest[2 * count :]
        z, relative = self._z(scales, delta, locals_), drift - velocity
        rates = []
        for local, discount, source, loading in zip(locals_, discounts, sources, z, strict=True):
            rate = algebra.dot(relative, local.gradient) - discount * local.value + source
            curvature = local.hessian * (delta * delta * 0.5)
            for scale, correlation in zip(scales, self._correlations, strict=True):
                rate = rate + algebra.dot(scale, algebra.applied(curvature * correlation, scale * self._ones))
            rates.append(rate if self._theta == ZERO else rate - algebra.dot(theta, loading))
        return Motion(relative, scales, discounts, z, rates)

    def shocks(self, scales: Sequence[Array], normals: Array) -> Array:
        """Σ·normals, by point."""
        mixed = [normals if mixing is None else normals @ mixing.T for mixing in self._mixings]
        return reduce(add, map(np.multiply, scales, mixed))

    def _z(self, scales: Sequence[Quantity], delta: Quantity, locals_: Sequence[Local]) -> list[Quantity]:
        def loading(slope: Quantity) -> Quantity:
            parts = zip((scale * slope for scale in scales), self._mixings, strict=True)
            return reduce(add, [part if mixing is None else part @ mixing for part, mixing in parts])

        return [loading(delta * local.gradient) for local in locals_]


def _parts(problem: Problem) -> tuple[list[Expression], list[Array | None]]:
    process = problem.process
    base, feedback = process.diffusion, problem.diffusion_feedback or Diffusion(ZERO, process.diffusion.rows)
    if base.rows == feedback.rows and all(entry.op == "constant" for entry in base.expressions()[1:]):
        mixing = np.array([[entry.data for entry in row] for row in base.rows]) if base.rows else None
        return [base.scale + EPSILON * feedback.scale], [mixing]

    def column(diffusion: Diffusion, noise: int) -> Expression:
        entries = [diffusion.entry(factor, noise) for factor in range(process.dimension)]
        return stack(entries) if any(entry != ZERO for entry in entries) else ZERO

    columns = [column(base, noise) + EPSILON * column(feedback, noise) for noise in range(process.noises)]
    return columns, [np.outer(np.ones(process.dimension), row) for row in np.eye(process.noises)]
