"""How far the non-linear terms carry the state, judged before the solve with the payments in place of the solution."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.pde.equations.scalar import ScalarProblem, dot, field
from core.engines.pde.grid.axis import Axis
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import ZERO, Expression, total
from core.formulas.variables import TIME

# Probes lie this many standard deviations out, and a drift found there counts for this share.
_DISTANCES = (1.0, -1.0, 2.0, -2.0, 4.0, -4.0)
_SHARES = (1.0, 1.0, 0.6, 0.6, 0.3, 0.3)

# The signs of V and of its gradient at each probe.
_VALUE_SIGNS, _SLOPE_SIGNS = np.array([[1.0, 1.0, -1.0, -1.0], [1.0, -1.0, 1.0, -1.0]]).reshape(2, 4, 1, 1, 1)

_NUDGE = 1e-6
_MOST_TIMES = 24


class InducedDrift(NamedTuple):
    """How far the non-linear terms carry one factor, down and up.

    Distances in an axis's coordinate, and how many times larger feedback makes its diffusion, or 0 without any.
    """

    down: float
    up: float
    volatility_multiplier: float = 0.0


class _Probes(NamedTuple):
    """The points at which the generator is tried.

    Arrays by time, point and a last axis of one; `steps` are one standard deviation in each factor.
    """

    times: Array
    lengths: Array
    states: list[Array]
    steps: list[Array]
    shares: Array


def probed_drifts(
    scalar: ScalarProblem, axes: Sequence[Axis], breaks: Sequence[float]
) -> tuple[list[InducedDrift], float]:
    """The drift on each axis, and the largest slope of a generator in V."""
    probes = _probes(axes, breaks)
    inputs, values, slopes = _stand_ins(scalar, probes)
    nudged = [*values, *[slope for row in slopes for slope in row]]
    nudges = np.eye(len(nudged) + 1)[:, 1:].T.reshape(len(nudged), -1, 1, 1, 1, 1)
    sizes = {name: _NUDGE * np.abs(inputs[name]) for name in nudged}
    inputs |= {name: inputs[name] + sizes[name] * nudge for name, nudge in zip(nudged, nudges, strict=True)}
    _add_loadings(scalar, inputs)
    shape = (len(nudged) + 1, 4, *probes.states[0].shape)
    generators = [np.broadcast_to(g, shape) for g in evaluate_all(scalar.generators, inputs)]
    rates = {name: [(g[1 + k] - g[0]) / sizes[name] for g in generators] for k, name in enumerate(nudged)}
    drifts = []
    for i, axis in enumerate(axes):
        velocities, multiplier = [rate for row in slopes for rate in rates[row[i]]], 0.0
        weights = probes.shares / probes.steps[i]
        if scalar.is_coupled:
            roots = (scalar.whole_drift[i] - scalar.drift[i], dot(scalar.whole_diffusion[i], scalar.whole_diffusion[i]))
            feedback, variance = (np.broadcast_to(part, shape)[0] for part in evaluate_all(roots, inputs))
            velocities += [drift + feedback for drift in velocities]
            multiplier = math.sqrt(_largest(variance * weights**2) @ probes.lengths)
        speeds = np.array(velocities) * weights * axis.spread
        drifts.append(
            InducedDrift(
                float(_largest(-speeds) @ probes.lengths), float(_largest(speeds) @ probes.lengths), multiplier
            )
        )
    return drifts, float(_largest(np.abs([rates[name] for name in values]) * probes.shares).max())


def _probes(axes: Sequence[Axis], breaks: Sequence[float]) -> _Probes:
    edges = np.array(breaks if len(breaks) > 3 else np.union1d(breaks, np.linspace(0, breaks[-1], 4)))
    edges = np.append(edges[: -1 : 1 + len(edges) // _MOST_TIMES], edges[-1])
    times = ((edges[1:] + edges[:-1]) / 2).tolist()
    states, steps = [], []
    for i, axis in enumerate(axes):
        distances = [0.0] * (1 + len(axes) * len(_DISTANCES))
        distances[1 + i * len(_DISTANCES) : 1 + (i + 1) * len(_DISTANCES)] = _DISTANCES
        ys = [axis.inside(axis.centre + distance * axis.spread) for distance in distances]
        offsets = [axis.offset(time) for time in times]
        small = 1e-3 * axis.spread
        both = np.array([[(axis.chart.state(y, o), axis.chart.state(y + small, o)) for y in ys] for o in offsets])
        states.append(both[..., :1])
        steps.append((both[..., 1:] - both[..., :1]) * 1e3)
    shares = np.array([1.0, *_SHARES * len(axes)])[:, None]
    return _Probes(np.reshape(times, (-1, 1, 1)), np.diff(edges), states, steps, shares)


def _stand_ins(
    scalar: ScalarProblem, probes: _Probes
) -> tuple[dict[Expression, Array], list[Expression], list[list[Expression]]]:
    """The payments in place of the solution, with either sign; and the variables of V and of its gradient."""
    inputs = {TIME: probes.times, **dict(zip(scalar.factors, probes.states, strict=True))}
    moves = np.eye(scalar.dimension + 1)[:, 1:].T.reshape(scalar.dimension, -1, 1, 1, 1)
    moved = {
        x: state + step * move / 4
        for x, state, step, move in zip(scalar.factors, probes.states, probes.steps, moves, strict=True)
    }
    shape = (scalar.dimension + 1, *probes.states[0].shape)
    for row, equation in enumerate(scalar.equations):
        flows = [payment.amount for payment in (scalar.payments if scalar.count == 1 else equation.payments)]
        flows += [equation.coupon * scalar.problem.maturity] if equation.coupon != ZERO else []
        amounts = np.broadcast_to(
            evaluate_all([flows[0] if len(flows) == 1 else total(flows)], inputs | moved)[0], shape
        )
        rises = 4 * np.abs(amounts[1:] - amounts[0])
        # Never zero, so that a kink at V = 0 is seen from both sides, and Z/V stays finite.
        size = np.abs(amounts[0]) + rises.sum(axis=0) + 1e-100
        inputs[field(row)] = inputs[field(scalar.rows + row)] = _VALUE_SIGNS * size
        for slope, rise, step in zip(scalar.gradient(row), rises, probes.steps, strict=True):
            inputs[slope] = _SLOPE_SIGNS * (rise + 1e-3 * size) / step
    return inputs, [field(row) for row in range(scalar.count)], [scalar.gradient(row) for row in range(scalar.count)]


def _add_loadings(scalar: ScalarProblem, inputs: dict[Expression, Array]) -> None:
    for equation in range(scalar.count if scalar.is_coupled else 0):
        loadings = evaluate_all(scalar.loading(equation, scalar.diffusion), inputs)
        inputs.update(zip(map(field, scalar.z_rows(equation)), loadings, strict=True))


def _largest(values: Array) -> Array:
    """The largest finite value at each time, and at least 0."""
    finite = np.where(np.isfinite(values), values, 0.0)
    return np.maximum(finite.reshape(-1, *values.shape[-3:]).max(axis=(0, 2, 3)), 0.0)
