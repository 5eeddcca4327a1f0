"""Difference quotients of the value between problems solved on the same meshes, and so free of their noise."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.figures import error_of_quotient
from core.engines.pde import tuning
from core.engines.pde.equations.sources import Sources
from core.engines.pde.errors.richardson import errors_of_derivatives, extrapolated
from core.engines.pde.grid.layout import Layout
from core.engines.pde.grid.probes import NEAR_POINTS
from core.engines.pde.hierarchy import Hierarchy
from core.engines.pde.known import KnownOrder, sources_in
from core.engines.pde.level import VALUE
from core.engines.pde.pipeline import Result
from core.engines.pde.schemes import Scheme
from core.engines.task import Task
from core.problem import Problem
from core.tolerance import default_tolerance

# A derivative converges later than the value does, and a bump may bring in a term that is otherwise absent.
_FURTHER_ORDERS = 2

# A problem on a layout, and what is known of it.
Side = tuple[Sources, Layout, KnownOrder | None]


class Difference(NamedTuple):
    """Two sides, and the distance between them. Only the orders from the `lowest` on count."""

    up: Side
    down: Side
    width: float
    lowest: int = 0


def wide_derivative(
    task: Task, result: Result, layout: Layout, moved: Callable[[float], Problem], step: float, lowest: int = 0
) -> tuple[Array, Array]:
    """For a problem with events, from those that are `moved` by a step either way.

    The solution makes tiny jumps as a boundary passes the nodes, which a small step would magnify. The bias of a wide
    one is measured against half of it.
    """

    def side(move: float) -> Side:
        return sources_in(moved(move), None), layout, None

    wide, half = (Difference(side(size), side(-size), 2 * size, lowest) for size in (step, step / 2))
    return derivative(task, result, wide, half)


def derivative(
    task: Task, result: Result, difference: Difference, half: Difference | None = None
) -> tuple[Array, Array]:
    """The values and their errors, by equation."""
    scheme, finest = result.scheme, result.estimate.levels[-1]
    (numbers, finer), plan, order = _levels(result), finest.hierarchy.plan, task.order
    if order is None:
        order = max(result.estimate.order + _FURTHER_ORDERS * (scheme is scheme.limit), 1)

    def quotient(scheme: Scheme, number: int, order: int, of: Difference = difference) -> Array:
        up, down = (
            scheme.figures(
                Hierarchy(sources, plan._replace(layout=on), task.deadline, None, known).level(number), order
            )
            for sources, on, known in (of.up, of.down)
        )
        return (up - down)[of.lowest :].sum(axis=0)[: finest.scalar.count, VALUE, :NEAR_POINTS] / of.width

    figures = [quotient(scheme, number, order) for number in numbers]
    while True:
        values = extrapolated(numbers, figures)[:, 0]
        errors = errors_of_derivatives(numbers, figures, finest.scalar.is_rough)
        if (number := next(finer, None)) is None or _is_enough(task, values, errors):
            break
        numbers.append(number)
        figures.append(quotient(scheme, number, order))
    if known := finest.hierarchy.known:
        errors += error_of_quotient(values, known.errors[VALUE], difference.width)
    if half:
        # Beside a boundary the bias is of first order in the step, and so twice what halving it removes.
        errors += 2 * np.abs(quotient(scheme, numbers[-2], order, half) - figures[-2])[:, 0]
    # What the orders leave out is measured on the coarsest level, against an iteration that goes well beyond them.
    coarsest = finest.hierarchy.level(numbers[0])
    settled = scheme.limit.converged_order(coarsest, tuning.REFERENCE_SHARE * task.tolerance) or 0
    gaps = np.abs(quotient(scheme.limit, numbers[0], max(settled, order) + _FURTHER_ORDERS) - figures[0])[:, 0]
    return values, errors + np.where(np.isfinite(gaps), (1 + tuning.CLEAR_REMAINDER) * gaps, np.abs(values))


def _is_enough(task: Task, values: Array, errors: Array) -> bool:
    precision = tuning.BUMPED_PRECISION * min(task.tolerance / default_tolerance(task.problem, sampling=False), 1.0)
    return bool((errors <= precision * np.abs(values) + task.tolerance).all())


def _levels(result: Result) -> tuple[list[int], Iterator[int]]:
    """Those to start with, and those to add while the error is large. Without events they are the solve's last ones.

    A bump moves a boundary within its cell, so a quotient may need finer levels than the value did, or far coarser.
    """
    finest, numbers = result.estimate.levels[-1], [level.number for level in result.estimate.levels]
    scalar, layout, fewest = finest.scalar, finest.mesh.layout, tuning.FEWEST_LEVELS[finest.scalar.dimension]
    if not scalar.problem.has_events or scalar.dimension > 1:
        return numbers[-fewest:], iter(())

    def work(number: int) -> float:
        of_jumps = layout.lattice(0, number)[2] / tuning.NODES_PER_JUMP_COST if scalar.problem.process.jumps else 0.0
        return layout.nodes(number) * scalar.copies * (1 + of_jumps)

    # The coarsest is left out, since four coarse levels agree by chance too often.
    first = [number for number in tuning.LEVELS if number > numbers[0]][:fewest]
    first = first if len(first) == fewest and work(first[-1]) <= tuning.MOST_NODES_FOR_BUMPS else numbers[:fewest]
    return first, iter(
        [each for each in tuning.LEVELS if each > first[-1] and work(each) <= tuning.MOST_NODES_FOR_BUMPS]
    )
