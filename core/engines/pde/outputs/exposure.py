"""The exposure profile: the clean value on each date, weighed by the discounted probability of each node.

The probabilities come from one march forward in time with the transposed operator, whatever the number of dates.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from core.arrays import Array
from core.engines.pde.diagnosis import with_trimming
from core.engines.pde.extrapolation import extrapolated, remaining_error
from core.engines.pde.kernels.quantile import quantile_of
from core.engines.pde.levels import usable_levels
from core.engines.pde.marching import Marcher
from core.engines.pde.mesh import Mesh
from core.engines.pde.orders import Orders
from core.engines.pde.planning.layout import Plan, plan
from core.engines.pde.scalar import ScalarProblem, field
from core.engines.pde.sources import Sources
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
    sources = Sources(ScalarProblem(task.problem.clean_part()))
    query = replace(query, uncovered=substituted(query.uncovered, {clean_value(): field(0)}))
    return with_trimming(
        plan(sources.scalar, [date for date in dates if date > 0]),
        lambda trimmed: _refined(task, sources, trimmed, query, dates),
    )


def _refined(task: Task, sources: Sources, plan: Plan, query: ExposureQuery, dates: list[float]) -> tuple[Array, float]:
    orders, levels, figures = Orders(sources, plan.layout, task.deadline), [], []
    for level in usable_levels(sources.scalar, plan, functions=3):
        levels.append(level)
        figures.append(_figures(orders, level, query, dates))
        if len(levels) > 2:
            errors = remaining_error(levels, figures)
            if (errors <= _ALLOWANCES * task.tolerance).all() or orders.mesh(level).size > _ENOUGH:
                break
    profile, error = extrapolated(levels, figures), errors.max().item()
    if not error <= max(_USELESS * profile.max(), _ALLOWANCES.max() * task.tolerance):
        raise NotConverged(f"The exposure does not converge: its error is {error:.1e}. Ask for fewer or later times.")
    return profile, error


def _figures(orders: Orders, level: int, query: ExposureQuery, dates: list[float]) -> Array:
    """EPE, ENE and PFE by date."""
    mesh, clean, columns = orders.mesh(level), orders.first(level), []
    parts = [orders.sources.single(positive_part(side * query.uncovered)) for side in (1.0, -1.0)]
    scratch = np.empty(mesh.nodes)
    for date, masses in zip(dates, _masses(orders, level, dates), strict=True):
        orders.deadline.check()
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


def _masses(orders: Orders, level: int, dates: list[float]) -> Iterator[Array]:
    """The discounted probability of each node on each date."""
    start = _starting_masses(orders.mesh(level), orders.scalar.problem.process.start)
    if dates[-1]:
        mesh = Mesh(orders.layout.reversed_from(dates[-1]), level)
        marched = Marcher(orders.sources, mesh, orders.steady, orders.deadline).spread(start)
    for date in dates:
        yield marched[mesh.slice_at(date)] if date else start


def _starting_masses(mesh: Mesh, start: tuple[float, ...]) -> Array:
    """The weights with which four nodes on each axis give the value at the start."""
    by_axis = []
    for nodes, x in zip(mesh.states(0), start, strict=True):
        near, weights = np.argsort(np.abs(nodes - x))[:4], np.zeros(len(nodes))
        for j in near:
            weights[j] = np.prod([(x - nodes[other]) / (nodes[j] - nodes[other]) for other in near if other != j])
        by_axis.append(weights)
    return reduce(np.multiply.outer, by_axis).ravel()
