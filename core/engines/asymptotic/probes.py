"""The expansion, with δ = ε = 1, put into the PDE at points about the path."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.analysis.structure import is_linear
from core.arrays import Array
from core.engines.asymptotic.dynamics import DELTA, EPSILON, Algebra, Inputs, Local, Motion, PathOperator
from core.engines.asymptotic.expansion import Polynomials
from core.engines.asymptotic.monomials import Cloud, Monomials
from core.engines.asymptotic.path import Path, Period
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import ZERO
from core.formulas.variables import TIME, clean_value, state
from core.problem import Problem

_PASSES_FOR_Z = 8

# A δ and an ε that do no more than break ties.
_VANISHING = 1e-30


def _dot(left: Array, right: Array) -> Array:
    return (left * right).sum(axis=-1, keepdims=True)


def applied(matrix: Array, vector: Array) -> Array:
    return vector @ matrix if matrix.ndim == 2 else (matrix @ vector[..., None])[..., 0]


_ON_POINTS = Algebra(evaluate_all, _dot, applied)


class Place(NamedTuple):
    """The path at one time, and V about it."""

    time: float
    position: Array
    velocity: Array
    values: Polynomials


class Probe:
    """The residual of the expansion in the PDE, at points about the path.

    A linear problem is probed with order 0, and any other with every term at hand.
    """

    def __init__(self, problem: Problem, path: Path, monomials: Monomials) -> None:
        self.problem, self.path, self.monomials = problem, path, monomials
        self.dynamics, self._linear = PathOperator(problem), PathOperator(problem.linear_part())
        self._is_linear, self._x = is_linear(problem), state(problem.process.dimension)
        self.centre = Cloud(monomials, np.zeros((1, self._x.size)))

    def place(self, span: Period, time: float, values: Polynomials) -> Place:
        position = span.position(time)
        return Place(span.inside(time), position, self.path.velocity(span.inside(time), position), values)

    def values(self, polynomials: Polynomials, cloud: Cloud) -> Array:
        """By point and equation."""
        return np.hstack([cloud.value(each) for each in self._own(polynomials)])

    def state(self, place: Place, cloud: Cloud | None = None) -> Inputs:
        """t and x at the points, or on the path."""
        points = place.position + (cloud or self.centre).distances
        return {TIME: place.time, self._x: np.clip(points, self.path.low, self.path.high)}

    def motion(self, place: Place, cloud: Cloud) -> tuple[Inputs, Motion]:
        return self._motion(place, cloud, _locals(self._own(place.values), cloud))

    def leading_inputs(self, place: Place) -> Inputs:
        """Those that chose the side of each kink on which the expansion was built."""
        leading = place.values.leading
        return self._inputs(place, self.centre, _locals(leading, self.centre), leading, _VANISHING)

    def linearised(self, place: Place) -> tuple[Array | float, Array]:
        """On the path: the drift that theta and the dependence on ∇v add, and the growth that the one on V adds."""
        count = len(self.problem.equations)
        if self._is_linear and self.problem.theta == ZERO:
            return 0.0, np.zeros((count, count))
        locals_, lengths = _locals(self._own(place.values), self.centre), self.path.lengths
        size = max(abs(local.value.item()) + np.abs(local.gradient * lengths).max() for local in locals_)
        steps = 1e-7 * (size or 1.0) / np.concatenate([np.ones(count), lengths])
        nudges = np.vstack([0 * steps, np.diag(steps), -np.diag(steps)])
        nudged = [
            Local(local.value + nudges[:, [number]], local.gradient + nudges[:, count:], local.hessian)
            for number, local in enumerate(locals_)
        ]
        _, motion = self._motion(place, self.centre, nudged)
        rates = np.hstack(motion.rates)
        up, down = np.nan_to_num((rates[1:] - rates[0]).reshape(2, -1, count) / steps[:, None]) * [[[1]], [[-1]]]
        discounts = np.diag([discount.flat[0] for discount in motion.discounts])
        induced = np.array([up[count:, 0], down[count:, 0]]) - np.atleast_2d(motion.drift)[0]
        # On a kink, the side with the stronger drift.
        return np.where(np.abs(induced[0]) > np.abs(induced[1]), *induced), up[:count].T + discounts

    def _own(self, polynomials: Polynomials) -> Array:
        return polynomials.clean if self._is_linear else polynomials.whole

    def _motion(self, place: Place, cloud: Cloud, locals_: Sequence[Local]) -> tuple[Inputs, Motion]:
        inputs = self._inputs(place, cloud, locals_, place.values.clean, 1.0)
        return inputs, self.dynamics.motion(_ON_POINTS, inputs, locals_, place.velocity)

    def _inputs(self, place: Place, cloud: Cloud, locals_: Sequence[Local], clean: Array, parameters: float) -> Inputs:
        inputs = self.state(place, cloud) | {DELTA: parameters, EPSILON: parameters}
        if self._is_linear:
            return inputs
        inputs |= {clean_value(number): cloud.value(each) for number, each in enumerate(clean)}
        return self.dynamics.self_fed(_ON_POINTS, inputs, locals_, self._linear, _PASSES_FOR_Z)


def _locals(polynomials: Array, cloud: Cloud) -> list[Local]:
    return [Local(cloud.value(each), cloud.gradient(each), cloud.hessian(each)) for each in polynomials]
