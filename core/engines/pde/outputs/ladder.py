"""The value at other spots. Each is a solve of its own, with its own error; those in one window share functions."""

from collections.abc import Sequence
from dataclasses import replace

from core.engines.derived import rung_at, started_at
from core.engines.pde.pipeline import solve_at_start
from core.engines.task import Task
from core.errors import NotConverged, Unsupported
from core.expansion import Outputs
from core.solution import Rung
from core.store import Entry, Store


def ladder(task: Task) -> list[tuple[Rung, ...]]:
    """By equation."""
    task = replace(task, store=_Recent(task.store))
    rungs = {spot: _rungs(task, spot) for spot in sorted(set(task.outputs.spots))}
    return list(zip(*[rungs[spot] for spot in task.outputs.spots], strict=True))


def _rungs(task: Task, spot: float) -> list[Rung]:
    problem = started_at(task.problem, spot)
    task.deadline.check()
    try:
        solutions = solve_at_start(replace(task, problem=problem, outputs=Outputs())).solutions
    except (NotConverged, Unsupported) as error:
        raise type(error)(f"{str(error).rstrip('.')} (at the spot {spot:g} of the ladder).") from None
    return [rung_at(spot, solution) for solution in solutions]


class _Recent:
    """Keeps the entries of the last solve in front of a store, which may keep nothing."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._entries: dict[str, Entry | None] = {}

    def get(self, keys: Sequence[str]) -> Sequence[Entry | None]:
        if list(keys) != list(self._entries):
            self._entries = dict(zip(keys, self._store.get(keys), strict=True))
        return list(self._entries.values())

    def put(self, key: str, entry: Entry) -> None:
        self._entries[key] = entry
        self._store.put(key, entry)
