"""Paths of the solved system: X by Euler steps with V and Z fed back, and V and Z read along it."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.pde.equations.scalar import ScalarProblem, field
from core.engines.pde.grid.axis import Axis, Chart
from core.engines.pde.kernels.meshing import LOG
from core.engines.pde.outputs.surface import Surface
from core.engines.pde.pipeline import Result
from core.engines.task import Task
from core.errors import NotConverged
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import ONE, ZERO, Expression
from core.formulas.taylor import derivative
from core.formulas.variables import TIME
from core.solution import Paths

# Times that are reported after the start, and Euler steps between two of them.
_TIMES, _SUBSTEPS = 50, 4

_Inputs = dict[Expression, Array]


def paths(task: Task, result: Result) -> list[Paths]:
    """By equation. At the maturity V is the terminal payment."""
    levels = result.estimate.levels[-2:]
    scalar, axes = levels[0].scalar, levels[0].mesh.layout.axes
    totals = [[result.scheme.total(level, result.estimate.order), *level.clean_values()] for level in levels]
    surface = Surface([level.mesh for level in levels], [np.concatenate(rows) for rows in totals])
    # Paths follow the process, not the measure that theta changes to.
    drifts = scalar.by_component(task.problem.process.drift + task.problem.drift_feedback, scalar.dimension)
    times = np.linspace(0, task.problem.maturity, _TIMES * _SUBSTEPS + 1)
    x = np.tile(task.problem.process.start, (task.outputs.paths, 1)).astype(float)
    random, seen = np.random.default_rng(task.seed), []
    for step, time in enumerate(times[:-1]):
        task.deadline.check()
        is_reported = step % _SUBSTEPS == 0
        inputs = _inputs(scalar, time, x, surface if is_reported or scalar.is_coupled else None)
        if is_reported:
            seen.append((x, *_solution(scalar, inputs)))
        x = _stepped(scalar, axes, drifts, inputs, times[1], random.standard_normal((len(x), scalar.noises)))
    last = _inputs(scalar, times[-1], x, surface)
    seen.append((x, *_solution(scalar, _at_maturity(scalar, last))))
    states, values, loadings = (np.stack(parts, axis=1) for parts in zip(*seen, strict=True))
    if not np.isfinite(states.sum() + values.sum() + loadings.sum()):
        raise NotConverged("A simulated path is not finite: it reaches a state at which a formula is undefined.")
    return [Paths(times[::_SUBSTEPS], states, values[..., i], loadings[:, :, i]) for i in range(scalar.count)]


def _inputs(scalar: ScalarProblem, time: float, x: Array, surface: Surface | None) -> _Inputs:
    inputs = {TIME: np.array([time]), **{factor: x[:, i, None] for i, factor in enumerate(scalar.factors)}}
    if surface is None:
        return inputs
    values, gradients = surface(np.full(len(x), time), x)
    for row in range(values.shape[1]):
        inputs[field(row)] = values[:, row, None]
        inputs |= {slope: gradients[:, row, i, None] for i, slope in enumerate(scalar.gradient(row))}
    return inputs


def _at_maturity(scalar: ScalarProblem, inputs: _Inputs) -> _Inputs:
    """The inputs with the terminal payments in place of the last slice, and Z following from them."""
    for row, equation in enumerate(scalar.equations):
        amount = next((each.amount for each in equation.payments if each.time == scalar.problem.maturity), ZERO)
        roots = [amount, *[derivative(amount, {factor: ONE}) for factor in scalar.factors]]
        inputs |= dict(zip([field(row), *scalar.gradient(row)], evaluate_all(roots, inputs), strict=True))
    for row in range(scalar.count if scalar.is_coupled else 0):
        loadings = evaluate_all(scalar.loading(row, scalar.whole_diffusion), inputs)
        inputs |= dict(zip(map(field, scalar.z_rows(row)), loadings, strict=True))
    return inputs


def _solution(scalar: ScalarProblem, inputs: _Inputs) -> tuple[Array, Array]:
    """V by path and equation, and Z by path, equation and Brownian motion."""
    rows = range(scalar.count)
    if scalar.is_coupled:
        loadings = [field(z) for row in rows for z in scalar.z_rows(row)]
    else:
        loadings = [z for row in rows for z in scalar.loading(row, scalar.diffusion)]
    values = _columns(scalar, [field(row) for row in rows], inputs)
    return values, _columns(scalar, loadings, inputs).reshape(len(values), scalar.count, -1)


def _stepped(
    scalar: ScalarProblem,
    axes: Sequence[Axis],
    drifts: Sequence[Expression],
    inputs: _Inputs,
    dt: float,
    normals: Array,
) -> Array:
    columns = []
    for i, axis in enumerate(axes):
        roots = [scalar.factors[i], drifts[i], *scalar.whole_diffusion[i]]
        x, drift, *loadings = _columns(scalar, roots, inputs).T
        moved = _moved(axis.chart, x, drift * dt, np.transpose(loadings) * np.sqrt(dt), normals)
        columns.append(np.clip(moved, *axis.chart.bounds()).clip(*scalar.problem.process.bounds(i)))
    return np.transpose(columns)


def _moved(chart: Chart, x: Array, drift: Array, loadings: Array, normals: Array) -> Array:
    """A lognormal factor steps in its logarithm, which is exact for constant coefficients."""
    shock = (loadings * normals).sum(axis=1)
    if chart.kind != LOG:
        return x + drift + shock
    distance = x - chart.origin
    return chart.origin + distance * np.exp((drift + shock) / distance - (loadings**2).sum(axis=1) / distance**2 / 2)


def _columns(scalar: ScalarProblem, roots: Sequence[Expression], inputs: _Inputs) -> Array:
    return np.hstack(np.broadcast_arrays(*evaluate_all(roots, inputs), inputs[scalar.factors[0]])[:-1])
