"""Which engine takes a task."""

from collections.abc import Callable, Mapping

from core.engines import pde
from core.engines.task import Engine, Task
from core.errors import Unsupported
from core.solution import Solution

# In order of preference.
ENGINES: Mapping[str, Engine] = {"pde": pde}


def solve_with(name: str | None, task_for: Callable[[str], Task]) -> tuple[Solution, ...]:
    """Solve on the named engine, or on the first that can. The task depends on the engine by its default tolerance."""
    objections = {}
    for candidate in (name,) if name else ENGINES:
        task = task_for(candidate)
        if (objection := ENGINES[candidate].objection(task)) is None:
            return ENGINES[candidate].solve(task)
        objections[candidate] = objection
    reasons = " ".join(f"The {engine} engine cannot do this: {reason}." for engine, reason in objections.items())
    able = [other for other in ENGINES if other not in objections and not ENGINES[other].objection(task_for(other))]
    raise Unsupported(f"{reasons} Use the engine {' or '.join(able)}." if able else reasons)
