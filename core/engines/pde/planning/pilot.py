"""Where a general diffusion goes, found by a few hundred paths with a fixed seed.

Beside plain paths run some whose noise is magnified. They stray as far as one path in a billion would, along the same
routes, whatever the model: a variance that rises, say, and then carries the price away.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from core.arrays import Array
from core.engines.pde.kernels.meshing import LOG
from core.engines.pde.planning.axis import Chart, Path
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import ONE, Expression
from core.formulas.taylor import derivative
from core.formulas.variables import TIME
from core.problem import UNBOUNDED, Bounds

_PATHS = 256
_STEPS = 32
_PATH_PIECES = 128

# The farthest of the plain paths strays about this many standard deviations.
_PLAIN_REACH = 2.8

# The median of |x| under the standard normal law.
_NORMAL_MEDIAN = 0.6745

# Drift evaluations allowed for the noiseless path.
_PATH_BUDGET = 3000


class Factor(NamedTuple):
    """One factor as the pilot sees it. Paths run in the coordinate of `chart`, which is linear or logarithmic."""

    variable: Expression
    drift: Expression
    loadings: tuple[Expression, ...]
    bounds: Bounds
    chart: Chart
    centre: float
    window: float


class Flight(NamedTuple):
    """One factor by time: its noiseless path, the plain paths' spread around it, and the extremes of the others.

    `peakedness` is the median distance from the noiseless path over that of a normal law with the same spread.
    `reversion` is the integral of the rate of mean reversion along that path.
    """

    times: Array
    middle: Array
    spread: Array
    low: Array
    high: Array
    peakedness: float
    reversion: float


@lru_cache(maxsize=256)
def fly(factors: tuple[Factor, ...], knots: tuple[float, ...], deviations: float) -> tuple[Flight, ...]:
    """`knots` are times that must be stepped on; the last is the horizon."""
    times = np.union1d(np.linspace(0, knots[-1], _STEPS + 1), knots[:: 1 + len(knots) // (4 * _STEPS)])
    loudness = np.repeat([0.0, 1.0, deviations / _PLAIN_REACH], [1, _PATHS, _PATHS])[:, None]
    sides = np.where(loudness > 1, np.resize([-1.0, -1.0, 1.0, 1.0], loudness.shape), 0.0)
    y = np.hstack([factor.centre + factor.window * sides for factor in factors])
    roots = [part for f in factors for part in (f.drift, derivative(f.drift, {f.variable: ONE}), *f.loadings)]
    random = np.random.default_rng(0)
    history, reversions = [y], np.zeros(len(factors))
    with np.errstate(all="ignore"):
        for start, end in pairwise(times):
            normals = random.standard_normal((_PATHS, len(factors[0].loadings)))
            noise = loudness * np.vstack([normals[:1], np.stack([normals, -normals], axis=1).reshape(2 * _PATHS, -1)])
            y, decays = _step(factors, roots, y, (start, end), noise)
            history.append(y)
            reversions -= decays
    paths = np.array(history)
    distances = np.abs(paths[:, 1 : 1 + _PATHS] - paths[:, :1])
    spread = np.sqrt(np.mean(distances**2, axis=1))
    peakedness = np.median(distances[-1], axis=0) / np.maximum(_NORMAL_MEDIAN * spread[-1], 1e-300)
    low, high = paths.min(axis=1), paths.max(axis=1)
    return tuple(
        Flight(times, paths[:, 0, i], spread[:, i], low[:, i], high[:, i], peakedness[i].item(), reversions[i].item())
        for i in range(len(factors))
    )


@lru_cache(maxsize=64)
def noiseless_paths(factors: tuple[Factor, ...], horizon: float) -> tuple[Path, ...] | None:
    """How far each factor has moved with no noise, as a spline; `None` if that cannot be followed to the horizon."""
    calls = 0

    def speed(time: float, y: Array) -> Array:
        nonlocal calls
        calls += 1
        x = _states(factors, y[None])
        drifts = evaluate_all([f.drift for f in factors], {TIME: time, **x})
        rates = np.array([(drift / _slope(f, x[f.variable])).item() for f, drift in zip(factors, drifts, strict=True)])
        if calls > _PATH_BUDGET or not np.isfinite(rates).all():
            raise ArithmeticError
        return rates

    times, start = np.linspace(0, horizon, _PATH_PIECES + 1), np.array([factor.centre for factor in factors])
    try:
        with np.errstate(all="ignore"):
            solution = solve_ivp(speed, (0, horizon), start, t_eval=times, rtol=1e-6, atol=1e-9)
    except ArithmeticError:
        return None
    if not solution.success:
        return None
    splines = [CubicSpline(times, y - y[0]).c[::-1] for y in solution.y]
    return tuple(tuple(map(tuple, np.vstack([times[:-1], terms]).T.tolist())) for terms in splines)


def _step(
    factors: Sequence[Factor], roots: list[Expression], y: Array, span: tuple[float, float], noise: Array
) -> tuple[Array, list[float]]:
    """An Euler step that mean reversion shortens, so that it is stable however long; and the log of that decay."""
    dt = span[1] - span[0]
    x = _states(factors, y)
    values = evaluate_all(roots, {TIME: span[0] + dt / 2, **x})
    columns, decays = [], []
    for i, factor in enumerate(factors):
        size = 2 + len(factor.loadings)
        drift, pull, *loadings = values[i * size : (i + 1) * size]
        slope = _slope(factor, x[factor.variable])
        drift, loadings = drift / slope, [loading / slope for loading in loadings]
        if factor.chart.kind == LOG:
            # The noiseless path follows the mean, as the frame does.
            drift, pull = drift - sum([each**2 for each in loadings]) / 2 * (noise[:, :1] != 0), pull - drift
        decay = np.clip(np.nan_to_num(pull * dt), -1e12, 1.0) - 1e-12
        shock = sum([loading * noise[:, j : j + 1] for j, loading in enumerate(loadings)])
        decays.append(decay.flat[0].item())
        if factor.chart.kind != LOG and factor.bounds != UNBOUNDED:
            # Beside a bound at which the diffusion blows up, a step must not throw a path further than any goes.
            longest = np.abs(y[:, i : i + 1] - factor.centre) / np.sqrt(dt) + 12 * np.nanmedian(np.abs(shock))
            shock = np.clip(shock, -longest, longest)
        move = drift * dt * np.expm1(decay) / decay + shock * np.sqrt(dt * np.expm1(2 * decay) / (2 * decay))
        limits = (
            (factor.centre - 60, factor.centre + 60)
            if factor.chart.kind == LOG
            else np.clip(factor.bounds, -1e60, 1e60)
        )
        columns.append(np.clip(y[:, i : i + 1] + np.where(np.isfinite(move), move, 0.0), *limits))
    return np.hstack(columns), decays


def _states(factors: Sequence[Factor], y: Array) -> dict[Expression, Array]:
    columns = [y[:, i : i + 1] for i in range(len(factors))]
    return {
        f.variable: f.chart.origin + f.chart.unit * np.exp(column)
        if f.chart.kind == LOG
        else np.clip(column, *f.bounds)
        for f, column in zip(factors, columns, strict=True)
    }


def _slope(factor: Factor, x: Array) -> Array | float:
    """dx/dy."""
    return x - factor.chart.origin if factor.chart.kind == LOG else 1.0
