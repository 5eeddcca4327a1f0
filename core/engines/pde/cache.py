"""The edge between a solve and the store: functions are fetched before it in one round trip, and put back after it.

An entry holds one order of the series, the clean value or an iteration, on every level computed so far.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from core.arrays import Array
from core.engines.pde.grid.mesh import RUN_NODES
from core.engines.pde.hierarchy import Hierarchy
from core.engines.pde.level import CLEAN, LINEAR, OTHER, OWN
from core.problem import Problem
from core.store import NoStore, Store, store_key


@contextmanager
def cached(hierarchy: Hierarchy, store: Store, labels: Iterable[str], will_go_on: bool) -> Iterator[None]:
    """Fill the hierarchy with what is stored under the labels, and store what the work inside adds if it succeeds.

    The last iterate serves only a higher order. On a small line it is stored only if the client `will_go_on` to one.
    """
    if isinstance(store, NoStore):
        yield
        return
    keys = _keys(hierarchy, labels)
    for label, entry in zip(keys, store.get(list(keys.values())), strict=True):
        hierarchy.fetched |= {label} if entry else set()
        for name_and_level, array in (entry or {}).items():
            name, level = name_and_level.split()
            hierarchy.solved.setdefault(int(level), {}).setdefault(label, {})[name] = array
    yield
    for label in sorted(hierarchy.computed.keys() & keys.keys()):
        if entry := _entry(hierarchy, label, will_go_on):
            store.put(keys[label], entry)


def _entry(hierarchy: Hierarchy, label: str, will_go_on: bool) -> dict[str, Array]:
    entry = {}
    for level, solved in hierarchy.solved.items():
        arrays = solved.get(label, {})
        if "changes" in arrays and not (len(arrays["changes"]) > 1 and math.isfinite(arrays["changes"][-1])):
            continue
        for name, array in arrays.items():
            is_cheap = name == "last" and hierarchy.scalar.is_one_line and array.size <= RUN_NODES
            if name != "previous" and (will_go_on or not is_cheap):
                entry[f"{name} {level}"] = array
    return entry


def _keys(hierarchy: Hierarchy, labels: Iterable[str]) -> dict[str, str]:
    scalar, layout, problem = hierarchy.scalar, hierarchy.plan.layout, hierarchy.scalar.problem
    first = store_key("pde", LINEAR, _linear_inputs(problem), scalar.is_coupled, layout.fingerprint())
    if problem.stoppings:
        # The rights' own values, and so order 0, follow the clean measure.
        first = store_key("pde", LINEAR, first, problem.clean_measure, scalar.is_additive)
    keys = {LINEAR: first}
    if hierarchy.known and hierarchy.known.other:
        keys[OTHER] = store_key("pde", OTHER, _linear_inputs(hierarchy.known.other.scalar.problem), first)
    if problem.stoppings and not scalar.is_additive:
        keys[OWN] = store_key("pde", OWN, first)
    if scalar.is_linear:
        return keys
    if scalar.reads_clean and problem.clean_measure:
        keys[CLEAN] = store_key("pde", CLEAN, _linear_inputs(problem.clean_part()), first)
    above = (first, keys.get(CLEAN), scalar.generators, problem.drift_feedback, problem.diffusion_feedback)
    digest = store_key("pde", "", above).rpartition(":")[2]
    return keys | {label: f"pde:{label}:{digest}" for label in labels}


def _linear_inputs(problem: Problem) -> tuple[object, ...]:
    """All that order 0 depends on. The start and the domain act only through the layout."""
    process = problem.process
    equations = [(each.payments, each.discount, each.coupon) for each in problem.equations]
    events = (process.moves, problem.stoppings, problem.exercises_on_value, problem.obstacle) * problem.has_events
    return process.drift, process.diffusion, process.jumps, problem.theta, equations, *events
