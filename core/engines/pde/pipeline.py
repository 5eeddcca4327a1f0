"""One task solved at its start: plan, fetch, refine, store, report."""

from dataclasses import replace
from typing import NamedTuple

from core.engines.pde.cache import cached
from core.engines.pde.diagnosis import require_obstacles, with_trimming
from core.engines.pde.equations.coordinates import Coordinates, decorrelating
from core.engines.pde.equations.sources import Sources
from core.engines.pde.errors.estimate import Estimate
from core.engines.pde.errors.truncation import is_diverging
from core.engines.pde.grid.layout import Plan, plan
from core.engines.pde.hierarchy import Hierarchy
from core.engines.pde.known import known_order, sources_in
from core.engines.pde.refinement import refined
from core.engines.pde.report import solution_of
from core.engines.pde.schemes import Iteration, Scheme, scheme_of
from core.engines.task import SCHEME_CHANGED, SERIES_DIVERGING, Task
from core.errors import InvalidInput, NotConverged
from core.solution import Solution

# An increment this many times the value loses a good share of the digits that a tolerance may ask for.
_CANCELLATION = 1e4


class Result(NamedTuple):
    """The solutions, and how they were found, from which the other outputs follow."""

    solutions: tuple[Solution, ...]
    scheme: Scheme
    estimate: Estimate
    coordinates: Coordinates | None


def solve_at_start(task: Task, may_change_state: bool = True) -> Result:
    """V, its derivatives and the attribution. `may_change_state` allows coordinates that remove a correlation."""
    if may_change_state and (coordinates := decorrelating(task.problem)):
        try:
            return _with_fallback(task, coordinates)
        except InvalidInput:
            # The request's own state names the place at which a formula is undefined.
            pass
    return _with_fallback(task, None)


def _with_fallback(task: Task, coordinates: Coordinates | None) -> Result:
    """By the task's scheme or, where that was only the default and fails, by Newton's."""
    sources = sources_in(task.problem, coordinates)
    planned = plan(sources.scalar)

    def by(task: Task) -> Result:
        return with_trimming(planned, lambda trimmed: _solved(task, sources, trimmed, coordinates))

    if not task.has_default_scheme or sources.scalar.is_linear:
        return by(task)
    try:
        if not _has_cancelled(result := by(task)):
            return result
        failure: Result | InvalidInput | NotConverged = result
    except (InvalidInput, NotConverged) as refusal:
        # Without its frames, which hold the iterates.
        failure = refusal.with_traceback(None)
    try:
        result = by(replace(task, scheme="newton"))
    except (InvalidInput, NotConverged):
        if isinstance(failure, Result):
            return failure
        raise failure from None
    solutions = [replace(each, warnings=(*each.warnings, SCHEME_CHANGED)) for each in result.solutions]
    return result._replace(solutions=tuple(solutions))


def _solved(task: Task, sources: Sources, plan: Plan, coordinates: Coordinates | None) -> Result:
    require_obstacles(sources, plan.layout)
    scheme, chain_rule = scheme_of(task), coordinates and coordinates.chain_rule(task.problem.process.start)
    hierarchy = Hierarchy(sources, plan, task.deadline, chain_rule, known_order(task.problem, coordinates))
    is_iteration = isinstance(scheme, Iteration)
    highest = 1 if is_iteration else scheme.highest_order(sources) if task.order is None else task.order
    labels = [scheme.limit.name, *map(scheme.label, range(1, highest + 1))]
    with cached(hierarchy, task.store, labels, will_go_on=is_iteration and task.order is not None):
        estimate, truncation = refined(task, scheme, hierarchy)
    solutions = [solution_of(task, scheme, estimate, truncation, row) for row in range(sources.scalar.count)]
    if task.order is not None:
        diverging = is_diverging(scheme, estimate.levels[-1], estimate.order, truncation, task.tolerance)
        pairs = zip(solutions, diverging, strict=True)
        solutions = [replace(each, warnings=(SERIES_DIVERGING,)) if is_so else each for each, is_so in pairs]
    return Result(tuple(solutions), scheme, estimate, coordinates)


def _has_cancelled(result: Result) -> bool:
    """Whether a solution missed its tolerance with terms that are far larger than itself."""
    missed = [[abs(order.value) for order in each.orders] for each in result.solutions if not each.converged]
    return any(max(sizes) > _CANCELLATION * max(sizes[:2]) for sizes in missed)
