"""The stored functions of one problem on one layout: fetched in one round trip, and put back where they grew."""

from collections.abc import Iterable

from core.arrays import Array
from core.engines.pde.planning.layout import Layout
from core.engines.pde.scalar import ScalarProblem
from core.problem import Problem
from core.store import NoStore, Store, store_key

CLEAN, RECURSION = "clean", "recursion"


class Shelf:
    """An entry holds one order of the series, the clean value or the recursion, at every level computed so far."""

    def __init__(self) -> None:
        self._store: Store = NoStore()
        self._keys: dict[str, str] = {}
        self._entries: dict[str, dict[str, Array]] = {}
        self._grown: set[str] = set()

    def fetch(self, store: Store, scalar: ScalarProblem, layout: Layout, series_orders: Iterable[int]) -> None:
        if isinstance(store, NoStore):
            return
        self._store, self._keys = store, _keys(scalar, layout, series_orders)
        found = zip(self._keys, store.get(list(self._keys.values())), strict=True)
        self._entries = {label: dict(entry) for label, entry in found if entry}

    def get(self, label: str, name: str, level: int) -> Array | None:
        return self._entries[label].get(f"{name} {level}") if label in self._entries else None

    def put(self, label: str, level: int, **arrays: Array | None) -> None:
        entry = self._entries.setdefault(label, {})
        for name, array in arrays.items():
            entry.pop(f"{name} {level}", None)
            if array is not None:
                entry[f"{name} {level}"] = array
        self._grown.add(label)

    @property
    def is_kept(self) -> bool:
        return bool(self._keys)

    def has_grown(self, label: str) -> bool:
        return label in self._grown

    def save(self) -> None:
        for label, key in self._keys.items():
            if label in self._grown:
                self._store.put(key, dict(self._entries[label]))


def _keys(scalar: ScalarProblem, layout: Layout, series_orders: Iterable[int]) -> dict[str, str]:
    problem = scalar.problem
    first = store_key("pde", "0", _linear_inputs(problem), scalar.is_coupled, layout.fingerprint())
    keys = {"0": first}
    if scalar.is_linear:
        return keys
    if scalar.reads_clean and problem.clean_measure:
        keys[CLEAN] = store_key("pde", CLEAN, _linear_inputs(problem.clean_part()), first)
    above = (first, keys.get(CLEAN), scalar.generators, problem.drift_feedback, problem.diffusion_feedback)
    keys[RECURSION] = store_key("pde", RECURSION, above)
    return keys | {str(order): store_key("pde", str(order), keys[RECURSION]) for order in series_orders}


def _linear_inputs(problem: Problem) -> tuple[object, ...]:
    """All that order 0 depends on. The start and the domain act only through the layout."""
    process = problem.process
    equations = [(each.payments, each.discount, each.coupon) for each in problem.equations]
    return process.drift, process.diffusion, process.jumps, problem.theta, equations
