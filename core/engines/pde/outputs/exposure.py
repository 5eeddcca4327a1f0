"""The exposure profile: the clean value on each date, weighed by the discounted probability of each node.

The probabilities come from one march forward in time with the transposed operator, whatever the number of dates.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from core.arrays import Array
from core.engines.pde.diagnosis import with_trimming
from core.engines.pde.equations.coordinates import decorrelating
from core.engines.pde.equations.scalar import field
from core.engines.pde.errors.richardson import errors_of_values, extrapolated
from core.engines.pde.grid.layout import plan
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.kernels.quantile import quantile_of
from core.engines.pde.known import sources_in
from core.engines.pde.level import Hierarchy, Level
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
    clean = task.problem.clean_part()
    sources = sources_in(clean, decorrelating(clean))
    query = replace(query, uncovered=substituted(query.uncovered, {clean_value(): field(0)}))
    return with_trimming(
        plan(sources.scalar, [date for date in dates if date > 0]),
        lambda trimmed: _refined(task, Hierarchy(sources, trimmed, task.deadline), query, dates),
    )


def _refined(task: Task, hierarchy: Hierarchy, query: ExposureQuery, dates: list[float]) -> tuple[Array, float]:
    levels, figures = [], []
    for level in hierarchy.levels(functions=3):
        levels.append(level.number)
        figures.append(_figures(level, query, dates))
        if len(levels) > 2:
            errors = errors_of_values(levels, figures)
            if (errors <= _ALLOWANCES * task.tolerance).all() or level.mesh.size > _ENOUGH:
                break
    profile, error = extrapolated(levels, figures), errors.max().item()
    if not error <= max(_USELESS * profile.max(), _ALLOWANCES.max() * task.tolerance):
        raise NotConverged(f"The exposure does not converge: its error is {error:.1e}. Ask for fewer or later times.")
    return profile, error


def _figures(level: Level, query: ExposureQuery, dates: list[float]) -> Array:
    """EPE, ENE and PFE by date."""
    mesh, clean, columns = level.mesh, level.linear_value(), []
    parts = [level.sources.single(positive_part(side * query.uncovered)) for side in (1.0, -1.0)]
    scratch = np.empty(mesh.nodes)
    for date, masses in zip(dates, _masses(level, dates), strict=True):
        level.hierarchy.deadline.check()
        n = mesh.slice_at(date)
        if date:
            high = quantile_of(masses, np.array(clean[0, n]), query.quantile, mesh.sizes, scratch)
            sides = [masses @ mesh.run(part, n, 1, [clean])[0, 0] for part in parts]
        else:
            high = masses @ clean[0, 0]
        # What collateral leaves uncovered rises with the clean value, so their quantiles correspond.
        uncovered = evaluate(query.uncovered, {TIME: date, field(0): high}).item()
        columns.append([*(sides if date else (max(uncovered, 0.0), max(-uncovered, 0.0))), max(uncovered, 0.0)])
    return np.transpose(columns)


def _masses(level: Level, dates: list[float]) -> list[Array]:
    """The discounted probability of each node on each date."""
    start = starting_masses(level.mesh, level.scalar.problem.process.start)
    found = {0.0: start}
    if dates[-1]:
        mesh = Mesh(level.mesh.layout.reversed_from(dates[-1]), level.number)
        density = Density(Marcher(level.sources, mesh, level.hierarchy.is_steady, level.hierarchy.deadline), start)
        for first, count in mesh.runs():
            density.march(first, count)
            steps = {date: mesh.slice_at(date) - first for date in dates if date}
            found |= {date: density.masses[step].copy() for date, step in steps.items() if 0 <= step < count}
    return [found[date] for date in dates]


def starting_masses(mesh: Mesh, start: tuple[float, ...]) -> Array:
    """The weights with which four nodes on each axis give the value at the start."""
    by_axis = []
    for nodes, x in zip(mesh.states(0), start, strict=True):
        near, weights = np.argsort(np.abs(nodes - x))[:4], np.zeros(len(nodes))
        for j in near:
            weights[j] = np.prod([(x - nodes[other]) / (nodes[j] - nodes[other]) for other in near if other != j])
        by_axis.append(weights)
    return reduce(np.multiply.outer, by_axis).ravel()
