"""Each order as a linear parabolic PDE on a grid, for one to three factors."""

from core.engines.task import Task
from core.solution import Solution


def objection(task: Task) -> str | None:
    return "it is not built yet"


def solve(task: Task) -> tuple[Solution, ...]:
    raise NotImplementedError


def warm_up() -> None:
    """Nothing to compile."""
