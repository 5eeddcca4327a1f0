"""The engine's parts set up from a request, for tests that look at single levels."""

import numpy as np

from core import Deadline, solve_system
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.equations.sources import Sources
from core.engines.pde.grid.layout import plan
from core.engines.pde.hierarchy import Hierarchy
from core.engines.pde.level import VALUE
from core.engines.pde.schemes import PICARD
from schemas import validated
from tests.reference.pricing import REQUESTS, answer


def resolved(request, route="solve"):
    return validated(REQUESTS[route], request).resolve()


def hierarchy_of(request, route="solve"):
    sources = Sources(ScalarProblem(resolved(request, route).problem))
    return Hierarchy(sources, plan(sources.scalar), Deadline())


def values_by_level(hierarchy, levels, order, scheme=PICARD):
    """The sum of the terms, by level and probe point."""
    return np.array([scheme.figures(hierarchy.level(level), order)[:, 0, VALUE].sum(axis=0) for level in levels])


def solved(request, outputs=None, **expansion):
    return answer("solve", request | {"expansion": {"engine": "pde", **expansion}, "outputs": outputs})


def values_of(result):
    return np.array([order["value"] for order in result["orders"]])


class Memory:
    """A store that hands out read-only copies, as one behind a network does."""

    def __init__(self):
        self.entries, self.round_trips = {}, 0

    def get(self, keys):
        self.round_trips += 1
        return [self.entries.get(key) for key in keys]

    def put(self, key, entry):
        self.entries[key] = {name: np.frombuffer(a.tobytes()).reshape(a.shape) for name, a in entry.items()}


def solution_with(store, request, route="price"):
    task = resolved(request, route)
    return solve_system(task.problem, task.expansion, store, outputs=task.outputs)[0]
