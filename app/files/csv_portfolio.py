"""A CSV portfolio: a row per leg, and the rows that share an id form one netting set."""

import json
import sqlite3
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import lru_cache
from itertools import groupby
from typing import IO, Any

from app.files.cells import cell_value
from app.files.columns import COLUMNS, LEGS, Column, Kind
from app.files.notation import AmbiguousCell, BadCell, Notation
from app.files.reading import InvalidFile, Item, ReadingOptions, too_long
from app.files.sheet import Row, Sheet

_FIGURES = {name for name, it in COLUMNS.items() if it.kind not in (Kind.TEXT, Kind.KEYWORD, Kind.SWITCH)}
_MOST_FAULTS = 20
_CELLS_REMEMBERED = 4096
_BY_NETTING_SET = """
    SELECT min(number) OVER (PARTITION BY id) AS first, number, cells, fault FROM rows ORDER BY first, number"""
_SIMILAR_IDS = "SELECT min(id), max(id) FROM rows GROUP BY lower(replace(id, ' ', '')) HAVING min(id) < max(id)"


def csv_items(
    text: IO[str], options: ReadingOptions, longest_item: int, warnings: list[dict[str, str]]
) -> Iterator[Item]:
    """The netting sets in the order of their first rows. A set's rows need not be adjacent."""
    sheet = Sheet(text)
    notation = Notation(options.decimal, options.date_order, "point" if sheet.separator == "," else None)
    value_of = lru_cache(_CELLS_REMEMBERED)(lambda name, cell: cell_value(cell, COLUMNS[name], notation))
    # SQLite groups the rows in a temporary file, so that memory does not grow with the portfolio.
    with closing(sqlite3.connect("", check_same_thread=False)) as db:
        db.execute("CREATE TABLE rows (number INTEGER PRIMARY KEY, id TEXT, cells TEXT, fault TEXT)")
        db.executemany("INSERT INTO rows VALUES (?, ?, ?, ?)", _surveyed(sheet, notation))
        for _, records in groupby(db.execute(_BY_NETTING_SET), key=lambda record: record[0]):
            netting_set, size = _NettingSet(value_of), 0
            for _, number, cells, fault in records:
                if (size := size + len(cells)) > longest_item:
                    raise InvalidFile("id", _placed(number, "id", too_long(longest_item)))
                netting_set.add(Row(number, json.loads(cells), fault))
            yield netting_set.item()
        if similar := db.execute(_SIMILAR_IDS).fetchone():
            message = "The ids {!r:.80} and {!r:.80} were taken as two netting sets. If they are one, spell them alike."
            warnings.append({"code": "similar_ids", "message": message.format(*similar)})
    warnings.extend(notation.warnings())


def located(field: str, message: str, origin: Mapping[str, Any]) -> str:
    """The message of an error in a request, led by the row and column from which the field came."""
    row, parts = origin["rows"][0], field.split(".")
    if field.startswith(f"{LEGS}.") and parts[2].isdigit():
        row, field = origin["rows"][int(parts[2])], ".".join([LEGS, *parts[3:]])
    field = f"{LEGS}.maturity" if field == "contract.maturity" else field
    name = next((name for name, column in COLUMNS.items() if f"{field}.".startswith(f"{column.path}.")), None)
    return _placed(origin.get("later", {}).get(name, row), name, message)


def _placed(row: int, column: str | None, message: object) -> str:
    return f"row {row}, column {column}: {message}" if column else f"row {row}: {message}"


def _surveyed(sheet: Sheet, notation: Notation) -> Iterator[tuple[int, str, str, str | None]]:
    """The rows as records, while the notation learns from their cells."""
    learn = lru_cache(_CELLS_REMEMBERED)(notation.learn)
    for row in sheet.rows():
        if "id" not in row.cells or (row.fault and next(iter(row.cells)) != "id"):
            # Leaving the row out would misprice whichever netting set it belongs to.
            raise InvalidFile("id", _placed(row.number, "id", row.fault or "is empty; name every leg's netting set"))
        row.cells["id"] = unicodedata.normalize("NFC", row.cells["id"])
        for name, cell in row.cells.items():
            if name in _FIGURES and not row.fault:
                learn(cell)
        yield row.number, row.cells["id"], json.dumps(row.cells), row.fault


class _NettingSet:
    """A leg's columns are read from each row. Any other may stand on one row or on several, where they must agree."""

    def __init__(self, value_of: Callable[[str, str], object]) -> None:
        self._value_of = value_of
        self._id = ""
        self._legs: list[dict[str, object]] = []
        self._rows: list[int] = []
        self._shared: dict[str, tuple[object, int]] = {}
        self._faults: list[dict[str, str]] = []

    def add(self, row: Row) -> None:
        self._id = row.cells.pop("id")
        leg = f"{LEGS}.{len(self._legs)}"
        self._legs.append({})
        self._rows.append(row.number)
        if row.fault:
            self._faults.append({"field": leg, "message": _placed(row.number, None, row.fault)})
            return
        for name, cell in row.cells.items():
            column = COLUMNS[name]
            try:
                self._take(column, self._value_of(name, cell), row.number)
            except AmbiguousCell as error:
                raise InvalidFile(name, _placed(row.number, name, error)) from None
            except BadCell as error:
                path = f"{leg}.{column.field}" if column.parent == LEGS else column.path
                self._faults.append({"field": path, "message": _placed(row.number, name, error)})

    def item(self) -> Item:
        request: dict[str, Any] = {"id": self._id, "model": {"type": "black_scholes"}, "contract": {"legs": self._legs}}
        for name, (value, _) in self._shared.items():
            *parents, field = COLUMNS[name].path.split(".")
            holder = request
            for parent in parents:
                holder = holder.setdefault(parent, {})
            holder[field] = value
        later = {name: row for name, (_, row) in self._shared.items() if row != self._rows[0]}
        origin = {"rows": self._rows, "later": later, "faults": self._faults[:_MOST_FAULTS]}
        return Item(json.dumps(request, separators=(",", ":")).encode(), {k: v for k, v in origin.items() if v})

    def _take(self, column: Column, value: object, row: int) -> None:
        if column.parent == LEGS:
            self._legs[-1][column.field] = value
            return
        earlier, earlier_row = self._shared.setdefault(column.name, (value, row))
        if earlier != value:
            raise BadCell(f"differs from row {earlier_row} of the same netting set; give one value, or use two ids")
