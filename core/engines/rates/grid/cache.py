"""The edge between the grid and the store: one round trip before a solve, and what it added afterwards."""

from collections.abc import Iterable, Mapping
from hashlib import blake2b

from core.arrays import Array
from core.engines.rates.grid.level import KNOWN
from core.engines.rates.grid.schemes import Orders, Sum, label_of
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.store import NoStore, store_key

# Higher orders are seldom asked for twice.
_MOST_ORDERS = 12

# Under "auto" only a repeated request would read the iterates, so larger ones than this are not worth their room.
_SMALL = 20_000


class Cache:
    """An entry holds the clean value, or one order, on every level that has been solved."""

    def __init__(self, task: Task, setting: Setting) -> None:
        self._task, self._keys = task, {} if isinstance(task.store, NoStore) else _keys(task, setting)
        entries = task.store.get(list(self._keys.values())) if self._keys else []
        self._entries = {label: dict(entry or {}) for label, entry in zip(self._keys, entries, strict=True)}

    def of_level(self, number: int) -> Mapping[str, Array]:
        arrays, suffix = (item for entry in self._entries.values() for item in entry.items()), f" {number}"
        return {name.removesuffix(suffix): array for name, array in arrays if name.endswith(suffix)}

    def put(self, levels: Iterable[Orders]) -> None:
        added: dict[str, dict[str, Array]] = {}
        for orders in levels:
            level = orders.level
            if KNOWN not in level.stored:
                added.setdefault(KNOWN, {})[f"{KNOWN} {level.number}"] = level.known
            for label, (values, figures) in orders.computed.items():
                if self._task.order is not None or level.size <= _SMALL:
                    own = {f"{label} {level.number}": values, f"{label}-figures {level.number}": figures}
                    added.setdefault(label, {}).update(own)
        for label in added.keys() & self._keys.keys():
            self._task.store.put(self._keys[label], self._entries[label] | added[label])

    @staticmethod
    def flags(levels: list[Orders], asked: Sum) -> list[bool]:
        """By order: whether nothing of it had to be computed. Order 0's closed form owes nothing to a finer level."""
        labels = [label_of(asked.scheme, order) for order in range(1, asked.order + 1)]
        higher = [not any(label in each.computed for each in levels) for label in labels]
        return [any(KNOWN in each.level.stored for each in levels), *higher]


def _keys(task: Task, setting: Setting) -> dict[str, str]:
    book, digest = setting.rates.book, blake2b(digest_size=16)
    for column in (*book.flows[1:], *book.options, setting.dates.knots):
        digest.update(len(column).to_bytes(8) + column.tobytes())
    first = store_key("rates", "0", digest.digest(), setting.rates.short_rate)
    above = store_key("rates", "", first, setting.generator.roots).rpartition(":")[2]
    schemes = dict.fromkeys([task.scheme, "recursive"])
    labels = [(label_of(scheme, order), order) for scheme in schemes for order in range(1, _MOST_ORDERS + 1)]
    return {KNOWN: first} | {label: f"rates:{order}:{label}{above}" for label, order in labels}
