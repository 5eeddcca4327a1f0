"""What every reader of a portfolio takes, gives and raises."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from app.files.common import Common
from app.refusals import Refusal, summary_of
from schemas.portfolio import DateOrder, DecimalMark

# Leads a packed item that is incomplete without the common fields. A worker of format 1 expects JSON here, so it stops
# and loses its lease, where it would otherwise price the item without them.
_NEEDS_COMMON = b"common"


@dataclass(frozen=True, slots=True)
class ReadingOptions:
    """A file's kind, and what its sender states where the file cannot show it."""

    is_csv: bool
    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None


class MalformedFile(Refusal):
    """The file is not text, JSON or CSV. The message says where and what to change."""

    def __init__(self, message: str) -> None:
        super().__init__("malformed_body", message)


class InvalidFile(Refusal):
    """The file is well formed, but is not a portfolio or can be read in two ways."""

    def __init__(self, field: str, message: str, *more: tuple[str, str]) -> None:
        errors = [{"field": each, "message": text} for each, text in ((field, message), *more)]
        super().__init__("invalid_request", summary_of(errors), errors=errors)


def too_long(limit: int) -> str:
    return f"a netting set is longer than {limit:,} bytes; raise FBSDE_MAX_BODY_BYTES"


@dataclass(frozen=True, slots=True)
class Item:
    """One netting set as JSON. From a CSV file, `origin` tells where its parts stood and which cells were wrong.

    `origin` has `rows`, the row of each leg; `later`, the row of each shared column that the first row left empty; and
    `faults`, a list of `{field, message}`. Jobs store items, so this form is versioned with theirs.

    `common` is the portfolio's, and is not packed with each item.
    """

    request: bytes
    origin: dict[str, Any] = field(default_factory=dict)
    common: Common | None = None

    def packed(self) -> bytes:
        origin = json.dumps(self.origin).encode() if self.origin else b""
        return (_NEEDS_COMMON if self.common else b"") + origin + b"\n" + self.request

    @classmethod
    def unpacked(cls, packed: bytes, common: Common | None = None) -> "Item":
        origin, _, request = packed.removeprefix(_NEEDS_COMMON).partition(b"\n")
        return cls(request, json.loads(origin) if origin else {}, common)


def needs_common(packed: bytes) -> bool:
    return packed.startswith(_NEEDS_COMMON)


@dataclass(frozen=True, slots=True)
class Portfolio:
    """The items are read as they are asked for. `warnings`, each `{code, message}`, are complete once they all are."""

    items: Iterator[Item]
    warnings: list[dict[str, str]]
