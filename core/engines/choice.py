"""Which engine takes a task. The choice reads the task alone, never the store or the clock."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from core.engines import analytic, asymptotic, monte_carlo, pde
from core.engines.task import Engine, Task
from core.errors import InvalidInput, NotConverged, Unsupported
from core.solution import Solution
from core.tolerance import default_tolerance

ENGINES: Mapping[str, Engine] = {"pde": pde, "analytic": analytic, "asymptotic": asymptotic, "monte_carlo": monte_carlo}

# The task depends on the engine by its default tolerance.
_Tasks = Callable[[str], Task]
_Candidates = Iterator[tuple[str, Task]]
_Solutions = tuple[Solution, ...]

# Up to this many factors nothing is faster than the grid.
_QUICK_GRID = 2

# Sampling is a hundred times slower for each further digit, so it cannot go far past its usual tolerance.
_SAMPLING_REACH = 0.05

# Two answers contradict each other when they differ by this many times their errors.
_CONTRADICTION = 3.0


def solve_with(name: str | None, task_for: _Tasks) -> _Solutions:
    """Solve on the named engine, or else on the fastest that meets the tolerance."""
    candidates = iter([(name, task_for(name))]) if name else _by_speed(task_for)
    objections: dict[str, str] = {}
    for candidate, task in candidates:
        try:
            solutions = _solved(candidate, task)
        except Unsupported as objection:
            objections[candidate] = str(objection)
        except NotConverged:
            # Trouble on the one deterministic path says little about the problem.
            if name or candidate != "asymptotic":
                raise
            objections[candidate] = "its expansion does not converge"
        else:
            return solutions if name or _error(solutions, task) <= task.tolerance else _bettered(solutions, candidates)
    raise Unsupported(_refusal(objections, task_for))


def _by_speed(task_for: _Tasks) -> _Candidates:
    """The engines in the sequence in which to try them."""
    task = task_for("pde")
    if task.problem.process.dimension <= _QUICK_GRID:
        names = ["pde", "analytic", "asymptotic", "monte_carlo"]
    elif asymptotic.is_promising(task):
        names = ["asymptotic", "pde", "monte_carlo"]
    elif _suits_sampling(task_for("monte_carlo")):
        names = ["pde", "monte_carlo", "asymptotic"]
    else:
        names = ["pde", "asymptotic", "monte_carlo"]
    for name in names:
        yield name, task_for(name) if name == "monte_carlo" else task


def _bettered(best: _Solutions, candidates: _Candidates) -> _Solutions:
    """After a miss: the first later answer that meets the tolerance, or else the nearest.

    An answer that contradicts the grid's is dropped, since the grid has seen the whole domain and the others have not.
    """
    grid = best if best[0].engine == "pde" else None
    for candidate, task in candidates:
        if grid and _is_futile(candidate, task, grid):
            continue
        with suppress(InvalidInput, NotConverged, Unsupported):
            solutions = _solved(candidate, task)
            if grid and _contradict(grid, solutions, task):
                continue
            if _error(solutions, task) <= task.tolerance:
                return solutions
            best = min(best, solutions, key=lambda each: _error(each, task))
            grid = solutions if candidate == "pde" else grid
    return best


def _is_futile(candidate: str, task: Task, grid: _Solutions) -> bool:
    """Orders that do not settle on the grid settle nowhere, and paths do not beat it to a tight tolerance."""
    unsettled = task.order is None and any(s.truncation_error > max(s.numerical_error, s.tolerance) for s in grid)
    return unsettled or (candidate == "monte_carlo" and not _suits_sampling(task))


def _suits_sampling(task: Task) -> bool:
    return task.tolerance >= _SAMPLING_REACH * default_tolerance(task.problem, sampling=True)


def _contradict(one: _Solutions, other: _Solutions, task: Task) -> bool:
    gap = max(abs(first.value - second.value) for first, second in zip(one, other, strict=True))
    return gap > _CONTRADICTION * (_error(one, task) + _error(other, task))


def _solved(name: str, task: Task) -> _Solutions:
    if reason := ENGINES[name].objection(task):
        raise Unsupported(reason)
    return ENGINES[name].solve(task)


def _error(solutions: _Solutions, task: Task) -> float:
    """What the tolerance bounds: the whole error or, with a numeric order, that of each term and of their sum."""
    if task.order is None:
        return max([each.numerical_error + each.truncation_error for each in solutions])
    return max([max(each.numerical_error, *[order.error for order in each.orders]) for each in solutions])


def _refusal(objections: Mapping[str, str], task_for: _Tasks) -> str:
    sentences = [f"The {engine} engine cannot do this: {reason.rstrip('.')}." for engine, reason in objections.items()]
    untried = ((name, task) for name, task in _by_speed(task_for) if name not in objections)
    able = next((name for name, task in untried if not ENGINES[name].objection(task)), None)
    return " ".join([*sentences, f"Use the engine {able}."] if able else sentences)
