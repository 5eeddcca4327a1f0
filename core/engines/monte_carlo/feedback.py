"""The series of a system with feedback into the diffusion, from lower orders that the grid supplies.

Appendix B expands the forward process, X = X⁽⁰⁾ + εX⁽¹⁾ + ε²X⁽²⁾. What the feedback adds to X at a time s reaches V
only through v(s, ·), so its expectation given X⁽⁰⁾ at s is known: it is the coefficient of εᵏ in

    ε·g + ε·μ·∇v + ½·[(σ + εη)(σ + εη)ᵀ − σσᵀ] : ∇²v,    with v = v⁽⁰⁾ + εv⁽¹⁾.

Sampling that along X⁽⁰⁾ leaves none of the noise of X⁽¹⁾ and X⁽²⁾, and keeps the impulse of a kinked payoff.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.analysis.scales import typical_moves
from core.arrays import Array, Indices
from core.engines import pde
from core.engines.monte_carlo.answers import DELTA_ALLOWANCE
from core.engines.monte_carlo.faults import require_finite
from core.engines.monte_carlo.formulas.tape import Inputs, Tape
from core.engines.monte_carlo.laws.differences import bounds_of
from core.engines.monte_carlo.laws.matrix import DiffusionMatrix
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.orders import sampled_orders
from core.engines.monte_carlo.picard import MultilevelPicard
from core.engines.monte_carlo.rewriting import decoupled
from core.engines.monte_carlo.start import repeated
from core.engines.monte_carlo.statistics.goal import Goal
from core.engines.monte_carlo.statistics.multilevel import estimated
from core.engines.monte_carlo.statistics.tally import Draw, Exact
from core.engines.monte_carlo.statistics.workers import Workers
from core.engines.pde.solve import OrderFunction
from core.engines.task import Task
from core.formulas.expression import ZERO
from core.formulas.variables import TIME, gradient, martingale_part, state, value
from core.problem import Diffusion
from core.solution import FigureErrors, Order, Solution

# The steps of the central differences: in ε, and in the state as a share of a typical move.
_EPSILON_STEP, _STATE_STEP = 1e-4, 0.01
_EPSILONS = np.array([_EPSILON_STEP, -_EPSILON_STEP]).reshape(2, 1, 1, 1)

# Shares of the tolerance: for the functions from the grid, for order 0, and for the later orders together.
_GRID_SHARE, _LINEAR_SHARE, _LATER_SHARE = 0.05, 0.3, 0.8

# Nanoseconds to read one function of one factor at one point.
_READING = 1000


class _FeedbackRates:
    """The coefficients of ε and ε², as rates."""

    def __init__(self, task: Task, order: int) -> None:
        problem = decoupled(task.problem)
        self.owners, self._functions = [0] * order, pde.order_functions(task, order - 1)
        self._process, (equation,) = problem.process, problem.equations
        self._sigma = DiffusionMatrix(problem.process.diffusion)
        self._eta = DiffusionMatrix(feedback := problem.diffusion_feedback or Diffusion(ZERO))
        self._fields = {"generator": [equation.generator], "diffusion_feedback": feedback.expressions()}
        self._generator, self._steps = (
            Tape([equation.generator]),
            _STATE_STEP * typical_moves(problem, problem.maturity),
        )

    def __call__(self, t: Array, x: Array, estimate: Array) -> Array:
        curvatures, inputs = self._expanded(t, x)
        plain = self._sigma.martingale_part(inputs, self._sigma.martingale_part(inputs, curvatures).swapaxes(0, -2))
        full = self._z(inputs, self._z(inputs, curvatures).swapaxes(0, -2))
        up, down = self._generator(inputs)[0] + np.einsum("r...rn->...n", full - plain)[..., None, :] / (2 * _EPSILONS)
        if not math.isfinite((up + down).sum()):
            require_finite(self._fields, inputs)
        return np.array([[(up + down) / 2, (up - down) / (2 * _EPSILON_STEP)][: len(self.owners)]])

    def z_corrections(self, gradients: Array) -> Array:
        """The coefficients of ε and ε² in ∇v·(σ + εη) at the start, from those of ∇v from ε⁰ on."""
        _, inputs = self._expanded(np.zeros(1), repeated(self._process.start, 1))
        own, fed = (
            matrix.martingale_part(inputs, gradients.T + 0 * _EPSILONS)[:, 0] for matrix in (self._sigma, self._eta)
        )
        z = own[0, :, 1:] + fed.mean(axis=0)[:, :-1]
        z[:, 1:] += (fed[0, :, :1] - fed[1, :, :1]) / (2 * _EPSILON_STEP)
        return z.T

    def _z(self, inputs: Inputs, slopes: Array) -> Array:
        return self._sigma.martingale_part(inputs, slopes) + _EPSILONS * self._eta.martingale_part(inputs, slopes)

    def _expanded(self, t: Array, x: Array) -> tuple[Array, Inputs]:
        """∇²v by factor first, and the variables; all right to ε, on either side of ε = 0."""
        process, dimension = self._process, self._process.dimension
        bounds = bounds_of(process)
        shifts = np.diag(self._steps)[:, None, :, None]
        points = np.clip([x, *(x + shifts), *(x - shifts)], *bounds)
        first, *later = (_read(function, t, points)[:, None] for function in self._functions)
        both = first + _EPSILONS * (later[0] if later else 0.0)
        widths = (points[1 : 1 + dimension] - points[1 + dimension :]).sum(axis=-2, keepdims=True)[:, None]
        curvatures = (both[1 : 1 + dimension] - both[1 + dimension :])[..., 1:, :] / widths
        place, z = {TIME: t, state(dimension): x}, martingale_part(process.noises)
        lagged, inputs = (
            {**place, value(): each[0, ..., :1, :], gradient(dimension): each[0, ..., 1:, :]} for each in (first, both)
        )
        lagged[z] = self._sigma.martingale_part(place, lagged[gradient(dimension)])
        return curvatures, inputs | {z: self._z(lagged, inputs[gradient(dimension)])}


def _read(function: OrderFunction, t: Array, points: Array) -> Array:
    """The value and the gradient as components."""
    by_point = points.swapaxes(-1, -2)
    found = function(np.broadcast_to(t, by_point.shape[:-1]).ravel(), by_point.reshape(-1, by_point.shape[-1]))
    return np.column_stack(found).reshape(*by_point.shape[:-1], -1).swapaxes(-1, -2)


class _Corrections:
    """A sampler of the orders from 1, of their sum and of its deltas."""

    first_depth = 0
    families: Sequence[Indices] = ()
    known = Exact()

    def __init__(self, task: Task, sources: _FeedbackRates) -> None:
        self._picard, self._sources = MultilevelPicard(decoupled(task.problem).linear_part(), is_rough=True), sources
        self._start = task.problem.process.start
        self.is_exact = self._picard.is_exact

    def draw(self, level: int, noise: Noise) -> Draw:
        count = len(noise.samples)
        increment = self._picard.increment(
            1, np.zeros(count), repeated(self._start, count), noise, self._picard.pairing
        )
        found = increment.of(self._sources, with_slopes=True)[0, :, 0]
        return Draw(np.vstack([found[:, 0], found.sum(axis=0)]), extras=found[:, 1:].sum(axis=-1))

    def batch_size(self, level: int, resolution: int) -> int:
        return min(self._picard.batch_size(1, resolution), 8192)

    def work(self, level: int, resolution: int) -> float:
        readings = 2 * len(self._sources.owners) * (2 * len(self._start) + 1)
        return self._picard.work(1, resolution) + readings * _READING * len(self._start)


def coupled_series(task: Task, order: int, workers: Workers) -> Solution:
    """Order 0 is sampled as any linear problem. The grid also tells its own error, and what the series leaves out."""
    tolerance = task.tolerance
    on_grid = replace(task, tolerance=_GRID_SHARE * tolerance)
    (grid,) = pde.solve(on_grid)
    linear = replace(task, problem=task.problem.linear_part(), order=0)
    (first,), _ = sampled_orders(replace(linear, tolerance=_LINEAR_SHARE * tolerance) if order else linear, workers)
    first = replace(first, tolerance=tolerance, truncation_error=grid.truncation_error, warnings=grid.warnings)
    if order == 0:
        return _with_figure_errors(first, grid)
    sources, move = _FeedbackRates(on_grid, order), typical_moves(task.problem, task.problem.maturity)[0]
    others = [math.inf] * (task.problem.process.dimension - 1)
    allowed = tolerance * np.array([*[_LATER_SHARE] * (order + 1), DELTA_ALLOWANCE / move, *others])
    goal = Goal(allowed, np.arange(len(allowed)) <= order, np.zeros(len(allowed), dtype=bool), 0.0)
    later = estimated(_Corrections(task, sources), lambda _: goal, workers)
    gradients, inherited = np.vstack([first.delta, later.extras]), max([each.error for each in grid.orders])
    z, errors = map(tuple, sources.z_corrections(gradients).tolist()), (later.errors + inherited).tolist()
    orders = (*first.orders, *map(Order, later.means[:order].tolist(), z, errors))
    numerical = math.hypot(first.numerical_error, later.noise[order]) + later.step_bias[order].item() + inherited
    solution = replace(first, orders=orders, delta=tuple(gradients.sum(axis=0).tolist()), numerical_error=numerical)
    return _with_figure_errors(solution, grid)


def _with_figure_errors(sampled: Solution, grid: Solution) -> Solution:
    """The grid has the same delta and Z far more accurately, so the distance from those is their error."""
    of_z = np.abs(np.subtract(sampled.z, grid.z)) + grid.error_of.z
    of_delta = np.abs(np.subtract(sampled.delta, grid.delta)) + grid.error_of.delta
    return replace(sampled, error_of=FigureErrors(tuple(of_z.tolist()), tuple(of_delta.tolist())))
