"""The adaptive solve: solve a level, extrapolate, and go on to a finer one until the errors are small enough."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from core.engines.pde import tuning
from core.engines.pde.errors.estimate import Estimate, Probed, estimate_from, probed
from core.engines.pde.errors.goal import figure_excess, highest_to_refine, is_worth_refining, value_excess
from core.engines.pde.errors.truncation import Truncation, remainder, tail_of
from core.engines.pde.level import VALUE, Hierarchy, Level
from core.engines.pde.report import orders_of
from core.engines.pde.schemes import Iteration, Scheme
from core.engines.task import Task
from core.errors import NotConverged


def refined(task: Task, scheme: Scheme, hierarchy: Hierarchy) -> tuple[Estimate, Truncation]:
    """The terms within the tolerance, or as near to it as the memory allows, and what they leave out.

    Raises `NotConverged` if the order is automatic and no order is enough.
    """
    if hierarchy.scalar.is_linear:
        estimate = _to_order(task, scheme, hierarchy.levels(functions=1), 0)
        return estimate, Truncation(np.zeros_like(estimate.terms[0]))
    if task.order is None and isinstance(scheme, Iteration):
        return _to_convergence(task, scheme, _levels(scheme, hierarchy, 0))
    order = _sufficient_order(task, scheme, hierarchy) if task.order is None else task.order
    estimate = _to_order(task, scheme, _levels(scheme, hierarchy, order), order)
    return estimate, remainder(scheme, estimate.levels, order, task.tolerance, task.outputs.attribution)


def _levels(scheme: Scheme, hierarchy: Hierarchy, order: int) -> Iterator[Level]:
    return hierarchy.levels(scheme.functions_held(order), scheme.stiffness_resolved)


def _to_order(task: Task, scheme: Scheme, levels: Iterator[Level], order: int) -> Estimate:
    found: list[Probed] = []
    for level in levels:
        if not found:
            scheme.require_order(level, order)
        found.append(probed(scheme, level, order, task.outputs.attribution))
        if len(found) >= tuning.FEWEST_LEVELS[level.scalar.dimension]:
            estimate, is_done = _judged(task, scheme, found)
            if is_done:
                return estimate
    return _judged(task, scheme, found)[0]


def _to_convergence(task: Task, iteration: Iteration, levels: Iterator[Level]) -> tuple[Estimate, Truncation]:
    found: list[Probed] = []
    failed: list[Level] = []
    order, target, with_shares = 1, tuning.TAIL_SHARE * task.tolerance, task.outputs.attribution
    for level in levels:
        if (settled := iteration.converged_order(level, target, order)) is None:
            failed.append(level)
            if len(found) > 2 or _is_hopeless(iteration, failed):
                break
            found, order = [], 1
            continue
        if settled > order:
            found, order = [probed(iteration, each.level, settled, with_shares) for each in found], settled
        found.append(probed(iteration, level, order, with_shares))
        if len(found) < tuning.FEWEST_LEVELS[level.scalar.dimension]:
            continue
        tail = tail_of(iteration, found[-1])
        estimate, is_done = _judged(task, iteration, found, tail)
        if is_done:
            return estimate, tail
        if (
            figure_excess(task, estimate._replace(errors=tail.figures[None], share_errors=0 * estimate.shares), tail)
            > 1
        ):
            target = iteration.tail(level, order) / 10
        elif (
            level.mesh.size > tuning.WORTH_FREEZING
            and not with_shares
            and highest_to_refine(task, estimate, tail) < order
        ):
            return _lowest_refined(task, iteration, levels, found, estimate, tail), tail
    if len(found) < 3:
        raise _unsettled(
            task, iteration, sorted([*failed, *[each.level for each in found]], key=lambda each: each.number)[-2:]
        )
    tail = tail_of(iteration, found[-1])
    return _judged(task, iteration, found, tail)[0], tail


def _is_hopeless(iteration: Iteration, failed: Sequence[Level]) -> bool:
    """Whether the problem is to blame for the failures so far, and not the coarseness of their meshes."""
    attempts = 2 if iteration.growth(failed[-1]) > tuning.HOPELESS_GROWTH else tuning.ATTEMPTS
    return len(failed) >= attempts and failed[-1].mesh.size > tuning.CHEAP_MESH


def _lowest_refined(
    task: Task, scheme: Scheme, levels: Iterator[Level], found: list[Probed], estimate: Estimate, tail: Truncation
) -> Estimate:
    """Finer levels for the low orders alone."""
    for level in levels:
        found.append(probed(scheme, level, min(highest_to_refine(task, estimate, tail), len(found[-1].figures) - 1)))
        estimate, is_done = _judged(task, scheme, found, tail, estimate)
        if is_done:
            break
    return estimate


def _judged(
    task: Task, scheme: Scheme, found: Sequence[Probed], tail: Truncation | None = None, coarser: Estimate | None = None
) -> tuple[Estimate, bool]:
    """The estimate from these levels, with any higher orders of a `coarser` one; and whether refining may stop."""
    estimate = estimate_from(found, task.tolerance)
    estimate = estimate.with_higher_orders(coarser) if coarser else estimate
    return estimate, not is_worth_refining(estimate, value_excess(task, estimate), figure_excess(task, estimate, tail))


def _sufficient_order(task: Task, scheme: Scheme, hierarchy: Hierarchy) -> int:
    """The first order that leaves little enough out."""
    highest = scheme.highest_order(hierarchy.sources)
    levels = list(islice(_levels(scheme, hierarchy, highest), 4))
    for order in range(1, highest + 1):
        size = remainder(scheme, levels, order, task.tolerance).figures[: hierarchy.scalar.count, VALUE].max()
        if size <= tuning.TAIL_SHARE * task.tolerance:
            return order
        # Rounding in so large a term is already past the tolerance.
        if not size < 1e17 * task.tolerance:
            break
    raise NotConverged(
        f"The series leaves {size:.1e} out after order {order}, the last that it can give for this problem, against a "
        f'tolerance of {task.tolerance:.1e}. Use the scheme "recursive", or a looser tolerance.',
        orders_of(task, scheme, estimate_from([probed(scheme, level, order) for level in levels], task.tolerance), 0),
    )


def _unsettled(task: Task, iteration: Iteration, levels: Sequence[Level]) -> NotConverged:
    changes = [iteration.changes(level).tolist() for level in levels]
    order = max(min([sum([change < 1e100 for change in each]) for each in changes]) - 1, 0)
    estimate = estimate_from([probed(iteration, level, order) for level in levels], task.tolerance)
    return NotConverged(
        f"{iteration.title} does not converge: order {order} still changes V by {changes[-1][order]:.1e}. The solution "
        "blows up before the maturity, or the non-linear terms are too strong beside the linear ones.",
        orders_of(task, iteration, estimate, 0),
    )
