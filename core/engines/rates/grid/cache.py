"""The edge between the grid and the store: one round trip before a solve, and what it added afterwards."""

from collections.abc import Iterable, Mapping
from hashlib import blake2b

import numpy as np

from core.arrays import Array
from core.engines.rates.grid.level import KNOWN
from core.engines.rates.grid.schemes import Orders, Sum, label_of
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.store import NoStore, store_key

_ORDERS = "orders"

# The numbers that the orders of one level may take up. Under "auto" only a repeated request would read them.
_MOST_NUMBERS, _MOST_UNDER_AUTO = 600_000, 100_000


class Cache:
    """One entry holds the clean value, and another the orders of one generator, on every level that has been solved."""

    def __init__(self, task: Task, setting: Setting) -> None:
        self._task, self._keys = task, {} if isinstance(task.store, NoStore) else _keys(setting)
        entries = task.store.get(list(self._keys.values())) if self._keys else []
        self._entries = {label: dict(entry or {}) for label, entry in zip(self._keys, entries, strict=True)}

    def of_level(self, number: int) -> Mapping[str, Array]:
        """As arrays that can be written to, since others would need kernels of their own."""
        suffix = f" {number}"
        own = [item for entry in self._entries.values() for item in entry.items() if item[0].endswith(suffix)]
        return {name.removesuffix(suffix): np.require(array, requirements="W") for name, array in own}

    def put(self, levels: Iterable[Orders]) -> None:
        added: dict[str, dict[str, Array]] = {KNOWN: {}, _ORDERS: {}}
        room = _MOST_UNDER_AUTO if self._task.order is None else _MOST_NUMBERS
        for orders in levels:
            level = orders.level
            if KNOWN not in level.stored:
                added[KNOWN][f"{KNOWN} {level.number}"] = level.known
            # An iterate that chose its exercise would need its rule too.
            for label, (values, figures, _) in list(orders.computed.items())[
                : 0 if level.chooses else room // level.size
            ]:
                added[_ORDERS] |= {f"{label} {level.number}": values, f"{label}-figures {level.number}": figures}
        for label, key in self._keys.items():
            if added[label]:
                self._task.store.put(key, self._entries[label] | added[label])

    @staticmethod
    def flags(levels: list[Orders], asked: Sum) -> list[bool]:
        """By order: whether nothing of it had to be computed. Order 0's closed form owes nothing to a finer level."""
        labels = [label_of(asked.scheme, order) for order in range(1, asked.order + 1)]
        higher = [not any(label in each.computed for each in levels) for label in labels]
        return [any(KNOWN in each.level.stored for each in levels), *higher]


def _keys(setting: Setting) -> dict[str, str]:
    book, digest = setting.book.part.book, blake2b(digest_size=16)
    # The legs to which the flows belong change no function.
    bermudans = [column for each in book.bermudans for column in each[1:]]
    # A choice of exercise has regimes of its own.
    choice = [np.ones(1)] * bool(bermudans and setting.problem.exercises_on_value)
    for column in (*book.flows[1:], *book.options, setting.dates.knots, *bermudans, *choice):
        digest.update(len(column).to_bytes(8) + column.tobytes())
    first = store_key("rates", "regimes by period", digest.digest(), setting.book.part.short_rate)
    return {KNOWN: first, _ORDERS: store_key("rates", _ORDERS, first, setting.generator.roots)}
