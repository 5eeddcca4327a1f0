"""Where engines keep the functions of lower orders between solves."""

import marshal
from collections.abc import Mapping, Sequence
from hashlib import blake2b
from typing import Any, Protocol

from core.arrays import Array
from core.formulas.expression import Expression

# Raise this with any change to what an engine stores, or to the numbers that it computes for a key.
_FORMAT_VERSION = 3

Entry = Mapping[str, Array]


class Store(Protocol):
    """Named float64 arrays by key. A store may forget at any time, never raises, and is safe across threads.

    Nobody writes to an array once it is stored. A later entry under the same key replaces the earlier one.
    """

    def get(self, keys: Sequence[str]) -> Sequence[Entry | None]: ...

    def put(self, key: str, entry: Entry) -> None: ...


class NoStore:
    """Keeps nothing."""

    def get(self, keys: Sequence[str]) -> Sequence[Entry | None]:
        return [None] * len(keys)

    def put(self, key: str, entry: Entry) -> None:
        """Drop the entry."""


def store_key(engine: str, label: str, *dependencies: object) -> str:
    """`engine:label:hash`, from all that the entry depends on. The label is an order or one of a few words."""
    text = marshal.dumps((_FORMAT_VERSION, _plain(dependencies)), 2)
    return f"{engine}:{label}:{blake2b(text, digest_size=16).hexdigest()}"


def _plain(item: object) -> Any:
    if isinstance(item, Expression):
        return item.digest
    if isinstance(item, tuple | list):
        return [_plain(part) for part in item]
    if isinstance(item, float):
        return float(item)
    if hasattr(item, "__dataclass_fields__"):
        return [_plain(getattr(item, name)) for name in item.__dataclass_fields__]
    return item
