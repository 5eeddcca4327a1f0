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
from core.engines.pde import tuning
from core.engines.pde.equations.program import PointProgram
from core.engines.pde.grid.axis import Chart, Path
from core.engines.pde.kernels.meshing import LOG
from core.engines.pde.kernels.piloting import step_paths
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import ONE, Expression
from core.formulas.taylor import derivative
from core.formulas.variables import TIME
from core.problem import Bounds

# Cubic pieces in the noiseless path, which a moving frame follows.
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


class PilotStatistics(NamedTuple):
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
def pilot_statistics(
    factors: tuple[Factor, ...], knots: tuple[float, ...], deviations: float
) -> tuple[PilotStatistics, ...]:
    """`knots` are times that must be stepped on; the last is the horizon."""
    times = np.union1d(
        np.linspace(0, knots[-1], tuning.PILOT_STEPS + 1), knots[:: 1 + len(knots) // (4 * tuning.PILOT_STEPS)]
    )
    paths, reversions = _paths(factors, times, deviations)
    distances = np.abs(paths[..., 1 : 1 + tuning.PILOT_PATHS] - paths[..., :1])
    spread = np.sqrt(np.mean(distances**2, axis=-1))
    peakedness = np.median(distances[:, -1], axis=-1) / np.maximum(_NORMAL_MEDIAN * spread[:, -1], 1e-300)
    by_time = (paths[..., 0], spread, paths.min(axis=-1), paths.max(axis=-1))
    return tuple(PilotStatistics(times, *each) for each in zip(*by_time, peakedness.tolist(), reversions, strict=True))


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


def _paths(factors: Sequence[Factor], times: Array, deviations: float) -> tuple[Array, list[float]]:
    """y by factor, time and path, and each factor's mean reversion. Magnified paths start at the window's ends."""
    noises = len(factors[0].loadings)
    normals = np.random.default_rng(0).standard_normal((len(times) - 1, noises, tuning.PILOT_PATHS))
    multiplier = np.repeat([0.0, 1.0, deviations / _PLAIN_REACH], [1, tuning.PILOT_PATHS, tuning.PILOT_PATHS])
    noise = multiplier * np.concatenate(
        [normals[..., :1], np.repeat(normals, 2, axis=-1) * np.tile([1, -1], tuning.PILOT_PATHS)], -1
    )
    sides = np.where(multiplier > 1, np.resize([-1.0, -1.0, 1.0, 1.0], len(multiplier)), 0.0)
    y = np.array([factor.centre + factor.window * sides for factor in factors])
    x = np.hstack(list(_states(factors, y.T).values())).T.copy()
    roots = [part for f in factors for part in (f.drift, derivative(f.drift, {f.variable: ONE}), *f.loadings)]
    coefficients = PointProgram(roots, len(factors), len(multiplier))
    rows = np.array([(f.chart.origin, f.chart.unit * (f.chart.kind == LOG), f.centre, *f.bounds) for f in factors])
    paths, reversions = np.repeat(y[:, None], len(times), axis=1), [0.0] * len(factors)
    for n, (start, end) in enumerate(pairwise(times.tolist())):
        values = coefficients(start / 2 + end / 2, x).reshape(len(factors), 2 + noises, -1)
        for i, row in enumerate(rows):
            reversions[i] -= step_paths(y[i], x[i], values[i], noise[n], row, end - start)
        paths[:, n + 1] = y
    return paths, reversions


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
