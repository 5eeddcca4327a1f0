"""Which engine takes a task. The choice reads the task alone, never the store or the clock."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from core.engines import analytic, asymptotic, monte_carlo, pde
from core.engines.parts import objection_to_parts
from core.engines.task import Engine, Task
from core.errors import InvalidInput, NotConverged, PricerError, Unsupported
from core.solution import Solution
from core.tolerance import bounded_error, default_tolerance

ENGINES: Mapping[str, Engine] = {"pde": pde, "analytic": analytic, "asymptotic": asymptotic, "monte_carlo": monte_carlo}

# The task depends on the engine by its default tolerance.
_Tasks = Callable[[str], Task]
_Candidates = Iterator[tuple[str, Task]]
_Solutions = tuple[Solution, ...]

# With one factor nothing is faster than the grid, and past three there is none.
_SLOW_GRID = 3

# The seconds that the grid's two further digits are worth, where sampling is quick.
_PATIENCE = 1.0

# As shares of sampling's three digits: where it beats a grid of three factors, and how far it can go at all. With
# all of order 0 known it samples only the adjustment, and goes further.
_SAMPLING_LEADS, _SAMPLING_REACH, _REACH_IF_KNOWN = 0.5, 0.05, 0.005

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
            # Only the grid sees the whole domain, so only its word on a blow-up is final.
            if candidate == "pde" or not (rescued := _bettered(None, candidates)):
                raise
            return rescued
        else:
            missed = not name and _error(solutions, task) > task.tolerance
            return (missed and _bettered(solutions, candidates)) or solutions
    raise Unsupported(_refusal(objections, task_for))


def _by_speed(task_for: _Tasks) -> _Candidates:
    """The engines in the sequence in which to try them."""
    task = task_for("pde")
    if _is_for_the_grid(task):
        names = ("pde", "analytic", "asymptotic", "monte_carlo")
    elif _is_within_reach(task_for("monte_carlo")) or not asymptotic.is_promising(task):
        names = ("monte_carlo", "pde", "asymptotic", "analytic")
    else:
        names = ("asymptotic", "monte_carlo", "pde", "analytic")
    for name in names:
        yield name, task_for(name) if name == "monte_carlo" else task


def _is_for_the_grid(task: Task) -> bool:
    """Whether the grid goes first. A price leaves it where it would be slow, and sampling is quick and will do."""
    dimension = task.problem.process.dimension
    if task.problem.has_events:
        return True
    if dimension > _SLOW_GRID or (dimension == _SLOW_GRID and _is_loose(task, _SAMPLING_LEADS)):
        return False
    if dimension == 1 or not (task.problem.is_price and (task.has_default_tolerance or _is_within_reach(task))):
        return True
    try:
        return not monte_carlo.is_quick(task) or pde.expected_seconds(task) <= _PATIENCE
    except PricerError:
        # The grid's own solve will give the reason.
        return True


def _bettered(best: _Solutions | None, candidates: _Candidates) -> _Solutions | None:
    """After a miss: the first later answer that meets the tolerance that was missed, or else the most accurate."""
    grid = best if best and best[0].engine == "pde" else None
    for candidate, task in candidates:
        if _is_futile(candidate, task, best, grid):
            continue
        with suppress(InvalidInput, NotConverged, Unsupported):
            solutions = _solved(candidate, task)
            if grid and _contradict(grid, solutions, task):
                continue
            if best:
                # Sampling's looser default must not make its answer look the better one.
                solutions = tuple([replace(each, tolerance=best[0].tolerance) for each in solutions])
            best = min(best or solutions, solutions, key=lambda each: _error(each, task))
            if _error(best, task) <= best[0].tolerance:
                break
            grid = solutions if candidate == "pde" else grid
    return best


def _is_futile(candidate: str, task: Task, best: _Solutions | None, grid: _Solutions | None) -> bool:
    """A recursion that does not settle on the grid settles nowhere, and paths stop at their own tolerance."""
    if grid and grid[0].scheme != task.scheme:
        return True
    if task.order is None and any(s.truncation_error > max(s.numerical_error, s.tolerance) for s in grid or ()):
        return True
    if candidate == "asymptotic":
        return not asymptotic.is_promising(task)
    if candidate != "monte_carlo" or best is None:
        return False
    return _error(best, task) <= task.tolerance or (grid is not None and not _is_within_reach(task))


def _is_within_reach(task: Task) -> bool:
    known = task.problem.known
    return _is_loose(task, _REACH_IF_KNOWN if known and not known.others else _SAMPLING_REACH)


def _is_loose(task: Task, share: float) -> bool:
    return task.tolerance >= share * default_tolerance(task.problem, sampling=True)


def _contradict(one: _Solutions, other: _Solutions, task: Task) -> bool:
    gap = max(abs(first.value - second.value) for first, second in zip(one, other, strict=True))
    return gap > _CONTRADICTION * (_error(one, task) + _error(other, task))


def _solved(name: str, task: Task) -> _Solutions:
    if reason := _objection(name, task):
        raise Unsupported(reason)
    return ENGINES[name].solve(task)


def _objection(name: str, task: Task) -> str | None:
    if task.scheme == "newton" and name != "pde":
        return 'it has no scheme "newton"'
    if task.problem.has_events and name != "pde":
        return "it takes no early exercise, barrier, discrete dividend or obstacle"
    return ENGINES[name].objection(task) or objection_to_parts(task)


def _error(solutions: _Solutions, task: Task) -> float:
    return max([bounded_error(each, task.order) for each in solutions])


def _refusal(objections: Mapping[str, str], task_for: _Tasks) -> str:
    sentences = [f"The {engine} engine cannot do this: {reason.rstrip('.')}." for engine, reason in objections.items()]
    untried = ((name, task) for name, task in _by_speed(task_for) if name not in objections)
    able = next((name for name, task in untried if not _objection(name, task)), None)
    return " ".join([*sentences, f"Use the engine {able}."] if able else sentences)
