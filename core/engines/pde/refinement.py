"""The adaptive solve: solve a level, extrapolate, and go on to a finer one until the errors are small enough."""

from collections.abc import Iterator, Sequence
from itertools import islice

from core.engines.pde import tuning
from core.engines.pde.errors.estimate import Estimate, Probed, estimate_from, probed
from core.engines.pde.errors.goal import highest_to_refine, is_worth_refining, needs_more_orders
from core.engines.pde.errors.truncation import Truncation, remainder, tail_of
from core.engines.pde.hierarchy import Hierarchy
from core.engines.pde.level import VALUE, Level
from core.engines.pde.report import orders_of
from core.engines.pde.schemes import Iteration, Scheme
from core.engines.task import Task
from core.errors import NotConverged

# An estimate, and what its orders leave out where an iteration's own increments tell.
_Step = tuple[Estimate, Truncation | None]


def refined(task: Task, scheme: Scheme, hierarchy: Hierarchy) -> tuple[Estimate, Truncation]:
    """The terms within the tolerance, or as near to it as the memory allows, and what they leave out.

    Raises `NotConverged` if the order is automatic and no order is enough.
    """
    if hierarchy.scalar.is_linear:
        steps = _at_order(task, scheme, hierarchy.levels(functions=1), 0)
    elif task.order is None and isinstance(scheme, Iteration):
        steps = _converged(task, scheme, _levels(scheme, hierarchy, 0))
    else:
        order = _sufficient_order(task, scheme, hierarchy) if task.order is None else task.order
        steps = _at_order(task, scheme, _levels(scheme, hierarchy, order), order)
    for estimate, tail in steps:
        if not is_worth_refining(task, estimate, tail):
            break
    return estimate, tail or remainder(
        scheme, estimate.levels, estimate.order, task.tolerance, task.outputs.attribution
    )


def _levels(scheme: Scheme, hierarchy: Hierarchy, order: int) -> Iterator[Level]:
    return hierarchy.levels(scheme.functions_held(order), scheme.stiffness_resolved)


def _at_order(task: Task, scheme: Scheme, levels: Iterator[Level], order: int) -> Iterator[_Step]:
    """An estimate of the terms up to an order after each level, once there are enough levels or no more."""
    found: list[Probed] = []
    for level in levels:
        if not found:
            scheme.require_order(level, order)
        found.append(probed(scheme, level, order, task.outputs.attribution))
        if _are_enough(found):
            yield estimate_from(found, task.tolerance), None
    yield estimate_from(found, task.tolerance), None


def _converged(task: Task, iteration: Iteration, levels: Iterator[Level]) -> Iterator[_Step]:
    """The same with as many orders as converge. Levels on which they do not are left out."""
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
        if not _are_enough(found):
            continue
        estimate, tail = estimate_from(found, task.tolerance), tail_of(iteration, found[-1])
        yield estimate, tail
        if needs_more_orders(task, estimate, tail):
            target = iteration.tail(level, order) / 10
        elif iteration.has_settled_orders and not with_shares and highest_to_refine(task, estimate, tail) < order:
            yield from _lowest_orders(task, iteration, levels, found, estimate, tail)
            return
    if len(found) < 3:
        raise _unsettled(task, iteration, [*failed, *[each.level for each in found]])
    yield estimate_from(found, task.tolerance), tail_of(iteration, found[-1])


def _lowest_orders(
    task: Task, scheme: Scheme, levels: Iterator[Level], found: list[Probed], estimate: Estimate, tail: Truncation
) -> Iterator[_Step]:
    """Finer levels for the low orders alone; the high ones keep what the coarser levels gave."""
    for level in levels:
        found.append(probed(scheme, level, min(highest_to_refine(task, estimate, tail), len(found[-1].figures) - 1)))
        estimate = estimate_from(found, task.tolerance).with_higher_orders(estimate)
        yield estimate, tail


def _are_enough(found: Sequence[Probed]) -> bool:
    return len(found) >= tuning.FEWEST_LEVELS[found[0].level.scalar.dimension]


def _is_hopeless(iteration: Iteration, failed: Sequence[Level]) -> bool:
    """Whether the problem is to blame for the failures so far, and not the coarseness of their meshes."""
    attempts = 2 if iteration.growth(failed[-1]) > tuning.HOPELESS_GROWTH else tuning.ATTEMPTS
    return len(failed) >= attempts and failed[-1].mesh.size > tuning.CHEAP_MESH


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
    found = [probed(scheme, level, order) for level in levels]
    raise NotConverged(
        f"The series leaves {size:.1e} out after order {order}, the last that it can give for this problem, against a "
        f'tolerance of {task.tolerance:.1e}. Use the scheme "recursive", or a looser tolerance.',
        orders_of(task, scheme, estimate_from(found, task.tolerance), 0),
    )


def _unsettled(task: Task, iteration: Iteration, levels: Sequence[Level]) -> NotConverged:
    levels = sorted(levels, key=lambda level: level.number)[-2:]
    changes = [iteration.changes(level).tolist() for level in levels]
    order = max(min([sum([change < 1e100 for change in each]) for each in changes]) - 1, 0)
    estimate = estimate_from([probed(iteration, level, order) for level in levels], task.tolerance)
    return NotConverged(
        f"{iteration.title} does not converge: order {order} still changes V by {changes[-1][order]:.1e}. The solution "
        "blows up before the maturity, or the non-linear terms are too strong beside the linear ones.",
        orders_of(task, iteration, estimate, 0),
    )
