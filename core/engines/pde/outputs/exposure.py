"""The exposure profile: the clean value on each date, weighed by the discounted probability of each node.

The probabilities come from one march forward in time with the transposed operator, whatever the number of dates.
"""

from dataclasses import replace
from functools import reduce
from typing import cast

import numpy as np

from core.arrays import Array
from core.engines.pde import tuning
from core.engines.pde.diagnosis import with_trimming
from core.engines.pde.equations.coordinates import decorrelating
from core.engines.pde.equations.scalar import field
from core.engines.pde.errors.richardson import errors_of_values, extrapolated
from core.engines.pde.events.adjoint import RegimeDensity
from core.engines.pde.events.marching import RegimeMarcher
from core.engines.pde.grid.layout import plan
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.hierarchy import Hierarchy
from core.engines.pde.kernels.quantile import quantile_of
from core.engines.pde.kernels.reading import stencil_at
from core.engines.pde.known import sources_in
from core.engines.pde.level import Level
from core.engines.pde.schemes import scheme_of
from core.engines.pde.stepping.adjoint import Density
from core.engines.pde.stepping.marching import Marcher
from core.engines.task import Task
from core.errors import NotConverged
from core.expansion import ExposureQuery
from core.formulas.evaluation import evaluate
from core.formulas.functions import positive_part, substituted
from core.formulas.variables import TIME, clean_value
from core.solution import Exposure

# Errors aimed at, as multiples of the tolerance: for EPE, ENE and PFE. A quantile lies where nodes are far apart.
_ALLOWANCES = np.array([5.0, 5.0, 50.0])

# Nodes past which refining stops whatever the error, which is reported.
_ENOUGH = 2_500_000

# An error of this share of the largest figure is refused.
_USELESS = 0.05


def exposure(task: Task, query: ExposureQuery) -> Exposure:
    """Nothing is left at the maturity or after it."""
    dates = sorted({time for time in query.times if time < task.problem.maturity})
    figures, error = _profile(task, query, dates) if dates else (np.empty((3, 0)), 0.0)
    by_date = dict(zip(dates, np.maximum(figures, 0.0).T.tolist(), strict=True))
    epe, ene, pfe = zip(*[by_date.get(time, (0.0, 0.0, 0.0)) for time in query.times], strict=True)
    return Exposure(query.times, epe, ene, pfe, error)


def _profile(task: Task, query: ExposureQuery, dates: list[float]) -> tuple[Array, float]:
    # Where V decides on exercise, what is alive on a path takes the whole solution to tell.
    problem = task.problem if task.problem.is_reflected else task.problem.clean_part()
    sources = sources_in(problem, decorrelating(problem), with_regimes=True)
    query = replace(query, uncovered=substituted(query.uncovered, {clean_value(): field(0)}))
    return with_trimming(
        plan(sources.scalar, [date for date in dates if date > 0]),
        lambda trimmed: _refined(task, Hierarchy(sources, trimmed, task.deadline), query, dates),
    )


def _refined(task: Task, hierarchy: Hierarchy, query: ExposureQuery, dates: list[float]) -> tuple[Array, float]:
    levels, figures = [], []
    for level in hierarchy.levels(functions=3 if hierarchy.scalar.is_linear else 6):
        levels.append(level.number)
        figures.append(_figures(level, query, dates, _masses(task, level, dates)))
        if len(levels) > 2:
            errors = errors_of_values(levels, figures)
            if (errors <= _ALLOWANCES * task.tolerance).all() or level.mesh.size * level.scalar.copies > _ENOUGH:
                break
    profile, error = extrapolated(levels, figures), errors.max().item()
    if not error <= max(_USELESS * profile.max(), _ALLOWANCES.max() * task.tolerance):
        raise NotConverged(f"The exposure does not converge: its error is {error:.1e}. Ask for fewer or later times.")
    return profile, error


def _figures(level: Level, query: ExposureQuery, dates: list[float], by_date: list[Array]) -> Array:
    """EPE, ENE and PFE by date."""
    mesh, clean, columns = level.mesh, level.clean_value(), []
    parts = [level.sources.single(positive_part(side * query.uncovered)) for side in (1.0, -1.0)]
    for date, masses in zip(dates, by_date, strict=True):
        level.hierarchy.deadline.check()
        n = mesh.slice_at(date)
        values = clean[: len(masses) // mesh.nodes, n].flatten()
        if date:
            high = quantile_of(masses, values, query.quantile, mesh.sizes, np.empty_like(masses))
            sides = [masses @ level.in_regimes(part, (n, 1), [clean])[0] for part in parts]
        else:
            high = float(masses @ values)
        # What collateral leaves uncovered rises with the clean value, so their quantiles correspond.
        uncovered = evaluate(query.uncovered, {TIME: date, field(0): high}).item()
        columns.append([*(sides if date else (max(uncovered, 0.0), max(-uncovered, 0.0))), max(uncovered, 0.0)])
    return np.transpose(columns)


def _masses(task: Task, level: Level, dates: list[float]) -> list[Array]:
    """The discounted probability of each node, in each regime, on each date."""
    if level.scalar.problem.has_events:
        return _masses_with_events(task, level, dates)
    start = starting_masses(level)
    found = {0.0: start}
    if dates[-1]:
        mesh = Mesh(level.mesh.layout.reversed_from(dates[-1]), level.number)
        density = Density(Marcher(level.sources, mesh, level.hierarchy.is_steady, level.hierarchy.deadline), start)
        found |= _marched(density, mesh.runs(), {date: mesh.slice_at(date) for date in dates if date})
    return [found[date] for date in dates]


def _masses_with_events(task: Task, level: Level, dates: list[float]) -> list[Array]:
    """On the mesh of the solve itself, on whose slices the boundaries are known."""
    mesh, value, rules = level.mesh, None, level.marcher().rules
    if level.scalar.problem.is_reflected:
        value = scheme_of(task).limit.settled(level, tuning.TAIL_SHARE * task.tolerance)
        rules = level.marcher().found_in(value)
    marcher = cast(RegimeMarcher, level.clean_marcher().following(rules))
    density, steps = (
        RegimeDensity(marcher, starting_masses(level, value)),
        {t: mesh.slice_at(t) - 1 for t in dates if t},
    )
    runs = [run for run in mesh.runs()[::-1] if run[0] <= max(steps.values(), default=-1)]
    found = {0.0: density.opening, **_marched(density, runs, steps)}
    return [found[date] for date in dates]


def _marched(density: Density, runs: list[tuple[int, int]], steps: dict[float, int]) -> dict[float, Array]:
    """The masses after the step of each date."""
    found: dict[float, Array] = {}
    for first, count in runs:
        density.march(first, count)
        found |= {date: density.masses[n - first].copy() for date, n in steps.items() if first <= n < first + count}
    return found


def starting_masses(level: Level, value: Array | None = None) -> Array:
    """The weights with which four nodes on each axis give the value at the start, on its side of where it stops."""
    by_axis, stops = list[Array](), level.stops(None if value is None else value[:, 0])
    for nodes, x in zip(level.mesh.states(0), level.scalar.problem.process.start, strict=True):
        distances, weights = np.abs(nodes - x), np.zeros(len(nodes))
        if len(stops) and not by_axis:
            first, count = stencil_at(nodes, x, stops, 0)
            distances[:first] = distances[first + count :] = np.inf
        near = np.argsort(distances)[:4]
        for j in near:
            weights[j] = np.prod([(x - nodes[other]) / (nodes[j] - nodes[other]) for other in near if other != j])
        by_axis.append(weights)
    return reduce(np.multiply.outer, by_axis).ravel()
