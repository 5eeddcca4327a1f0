"""Which engine takes a task. The choice reads the task alone, never the store or the clock."""

from collections.abc import Callable, Iterator, Mapping

from core.engines import analytic, asymptotic, pde
from core.engines.task import Engine, Task
from core.errors import InvalidInput, NotConverged, Unsupported
from core.solution import Solution
from core.tolerance import default_tolerance

ENGINES: Mapping[str, Engine] = {"pde": pde, "analytic": analytic, "asymptotic": asymptotic}

# The task depends on the engine by its default tolerance.
_Tasks = Callable[[str], Task]
_Solutions = tuple[Solution, ...]

# Up to this many factors nothing is faster than the grid.
_QUICK_GRID = 2

# Sampling is a hundred times slower for each further digit, so it cannot go far past its usual tolerance.
_SAMPLING_REACH = 0.05


def solve_with(name: str | None, task_for: _Tasks) -> _Solutions:
    """Solve on the named engine; or on the fastest that meets the tolerance, failing which the nearest miss stands."""
    objections: dict[str, str] = {}
    misses: dict[str, _Solutions] = {}
    failures: dict[str, InvalidInput | NotConverged] = {}
    for candidate, task in [(name, task_for(name))] if name else _by_speed(task_for):
        # Paths would not notice the blow-up that a grid has found, nor beat it to a tight tolerance.
        if candidate == "monte_carlo" and ("pde" in failures or ("pde" in misses and not _suits_sampling(task))):
            continue
        try:
            solutions = _solved(ENGINES[candidate], task)
        except Unsupported as objection:
            objections[candidate] = str(objection)
        except (InvalidInput, NotConverged) as failure:
            if isinstance(failure, InvalidInput) and not (misses or failures):
                raise
            failures[candidate] = failure
        else:
            if name or _error(solutions, task) <= task.tolerance:
                return solutions
            misses[candidate] = solutions
    if misses:
        return min(misses.values(), key=lambda solutions: _error(solutions, task))
    raise next(iter(failures.values()), None) or Unsupported(_refusal(objections, task_for))


def _by_speed(task_for: _Tasks) -> Iterator[tuple[str, Task]]:
    """The engines in the sequence in which to try them. Whatever decides a later place is put off until then."""
    task = task_for("pde")
    if task.problem.process.dimension <= _QUICK_GRID:
        names = ["pde", "analytic", "asymptotic", "monte_carlo"]
    else:
        names = ["pde", "monte_carlo", "asymptotic"]
        if not _suits_sampling(task_for("monte_carlo")):
            names = ["pde", "asymptotic", "monte_carlo"]
        if asymptotic.is_promising(task):
            names.sort(key=lambda name: name != "asymptotic")
    for name in names:
        if name in ENGINES:
            yield name, task_for(name) if name == "monte_carlo" else task


def _suits_sampling(task: Task) -> bool:
    return task.tolerance >= _SAMPLING_REACH * default_tolerance(task.problem, sampling=True)


def _solved(engine: Engine, task: Task) -> _Solutions:
    if reason := engine.objection(task):
        raise Unsupported(reason)
    return engine.solve(task)


def _error(solutions: _Solutions, task: Task) -> float:
    """What the tolerance bounds: the whole error or, with a numeric order, that of each term and of their sum."""
    if task.order is None:
        return max([each.numerical_error + each.truncation_error for each in solutions])
    return max([max(each.numerical_error, *[order.error for order in each.orders]) for each in solutions])


def _refusal(objections: Mapping[str, str], task_for: _Tasks) -> str:
    sentences = [f"The {engine} engine cannot do this: {reason.rstrip('.')}." for engine, reason in objections.items()]
    able = [name for name, engine in ENGINES.items() if name not in objections and not engine.objection(task_for(name))]
    return " ".join([*sentences, f"Use the engine {' or '.join(able)}."] if able else sentences)
