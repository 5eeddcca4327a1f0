"""A CSV portfolio: a row per leg, and the rows that share an id form one netting set."""

import json
import sqlite3
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from typing import IO, Any

from app.files.cells import CellReader
from app.files.columns import AGREEMENTS, COLUMNS, LEGS, RATE_TRADE_COLUMNS, Column, Kind, snake_case
from app.files.common import Common
from app.files.directions import BOUGHT, SOLD
from app.files.events import Conflict, settle_barrier, settle_exercise
from app.files.markets import Market, sign_fault
from app.files.messages import placed
from app.files.notes import AmbiguousCell, BadCell, Notes
from app.files.rate_trades import require_fit
from app.files.reading import InvalidFile, Item, ReadingOptions, too_long
from app.files.sheet import Row, Sheet, is_total, note_total
from schemas.contract import LEG_TYPES
from schemas.trades import TRADE_TYPES

_MOST_FAULTS = 20
# A quantity counts the underlying, which may be another currency than the leg's.
_IN_CURRENCY = {name for name, it in COLUMNS.items() if it.kind in (Kind.AMOUNT, Kind.THRESHOLD)} - {"quantity"}
_OF_EXERCISE = frozenset({"exercise", "exercise_times"})
_OF_A_BARRIER = frozenset(name for name in COLUMNS if name.startswith("barrier_"))
_BY_NETTING_SET = """
    SELECT min(number) OVER (PARTITION BY id) AS first, number, content FROM rows ORDER BY first, number"""
_SIMILAR_IDS = "SELECT min(id), max(id) FROM rows GROUP BY plain(id) HAVING min(id) < max(id)"


def csv_items(
    text: IO[str], options: ReadingOptions, longest_item: int, warnings: list[dict[str, str]], common: Common | None
) -> Iterator[Item]:
    """The netting sets in the order of their first rows. A set's rows need not be adjacent."""
    notes = Notes()
    sheet = Sheet(text, notes)
    reader = CellReader(options, sheet.separator, notes)
    common_market = _market_of(common.fields) if common else None
    # SQLite groups the rows in a temporary file, so that memory does not grow with the portfolio.
    with closing(sqlite3.connect("", check_same_thread=False)) as db:
        db.execute("CREATE TABLE rows (number INTEGER PRIMARY KEY, id TEXT, content TEXT)")
        db.executemany("INSERT INTO rows VALUES (?, ?, ?)", _surveyed(sheet, reader))
        for _, records in groupby(db.execute(_BY_NETTING_SET), key=lambda record: record[0]):
            rows = list(_within(longest_item, records))
            # Judged for the whole id, since a counterparty may be called Total too.
            if all(map(is_total, rows)):
                for row in rows:
                    note_total(notes, row)
                continue
            netting_set = _NettingSet(reader, notes, common)
            for row in rows:
                netting_set.add(row)
            yield netting_set.item(common_market)
        db.create_function("plain", 1, _plain, deterministic=True)
        if similar := db.execute(_SIMILAR_IDS).fetchone():
            message = "The ids {!r:.80} and {!r:.80} were taken as two netting sets. If they are one, spell them alike."
            notes.add("similar_ids", message.format(*similar))
    warnings.extend(notes.warnings())


def _market_of(request: dict[str, Any]) -> Market | None:
    model = request.get("model", {})
    return Market(model) if model.get("type") == "cross_asset" else None


def _within(most_bytes: int, records: Iterable[tuple[int, int, str]]) -> Iterator[Row]:
    size = 0
    for _, number, content in records:
        if (size := size + len(content)) > most_bytes:
            raise InvalidFile("id", placed(number, "id", too_long(most_bytes)))
        yield Row(number, *json.loads(content))


def _plain(label: str) -> str:
    """An id without the differences that a reader would overlook."""
    return unicodedata.normalize("NFKC", label).casefold().replace(" ", "").rstrip(".")


def _surveyed(sheet: Sheet, reader: CellReader) -> Iterator[tuple[int, str, str]]:
    """The rows as records, while the reader learns from their cells."""
    for row in sheet.rows():
        if "id" not in row.cells or (row.fault and next(iter(row.cells)) != "id"):
            # Leaving the row out would misprice whichever netting set it belongs to.
            raise InvalidFile("id", placed(row.number, "id", row.fault or "is empty; name every leg's netting set"))
        row.cells["id"] = unicodedata.normalize("NFC", row.cells["id"])
        for name, cell in row.cells.items() if not row.fault else ():
            reader.learn(name, cell)
        # The last two are nearly always empty, and would count toward the netting set's size.
        parts = [row.cells, row.fault, row.mentions] if row.fault or row.mentions else [row.cells]
        yield row.number, row.cells["id"], json.dumps(parts)


class _NettingSet:
    """A leg's columns are read from each row. Any other may stand on one row or on several, where they must agree."""

    def __init__(self, reader: CellReader, notes: Notes, common: Common | None) -> None:
        self._reader = reader
        self._common = common
        self._notes = notes
        self._id = ""
        self._default_model = "black_scholes"
        self._legs: list[dict[str, Any]] = []
        self._rows: list[int] = []
        self._cells: list[dict[str, str]] = []
        self._shared: dict[str, tuple[object, int]] = {}
        self._faults: list[dict[str, str]] = []

    def add(self, row: Row) -> None:
        self._id = row.cells.pop("id")
        index = len(self._legs)
        self._legs.append({})
        self._rows.append(row.number)
        self._cells.append({} if row.fault else row.cells)
        if row.fault:
            self._faults.append({"field": f"{LEGS}.{index}", "message": placed(row.number, None, row.fault)})
            return
        leg_type, columns = snake_case(row.cells.get("type", "")), COLUMNS
        # A misspelt swap is then refused for its type, and not for lacking a spot.
        if leg_type in TRADE_TYPES or (leg_type not in LEG_TYPES and "notional" in row.cells):
            self._default_model, columns = "hull_white", RATE_TRADE_COLUMNS
        faults = len(self._faults)
        # The direction comes last, since it acts on the quantity.
        for name in sorted(row.cells, key="direction".__eq__):
            column = columns[name]
            try:
                if column.parent == LEGS and leg_type in LEG_TYPES:
                    require_fit(column.field, leg_type)
                self._take(column, self._reader.value(column, row.cells[name]), row.number)
            except AmbiguousCell as error:
                raise InvalidFile(name, placed(row.number, name, error)) from None
            except BadCell as error:
                self._fault(column, index, error)
        if len(self._faults) == faults:
            self._settle_events(row, index)
        if row.mentions and "direction" not in row.cells:
            self._warn_of_mentions(row)

    def item(self, common_market: Market | None) -> Item:
        has_type = self._common and "type" in self._common.fields.get("model", ())
        model = {} if has_type else {"model": {"type": self._default_model}}
        request: dict[str, Any] = {"id": self._id, **model, "contract": {"legs": self._legs}}
        for name, (value, _) in self._shared.items():
            if COLUMNS[name] in AGREEMENTS:
                continue
            *parents, field = COLUMNS[name].path.split(".")
            holder = request
            for parent in parents:
                holder = holder.setdefault(parent, {})
            holder[field] = value
        self._switch_agreements(request)
        whole = self._common.completed(request) if self._common and "model" in request else request
        if market := _market_of(whole) if "model" in request else common_market:
            self._read_in(market)
        later = {name: row for name, (_, row) in self._shared.items() if row != self._rows[0]}
        origin = {"rows": self._rows, "later": later, "faults": self._faults[:_MOST_FAULTS]}
        text = json.dumps(request, separators=(",", ":")).encode()
        return Item(text, {k: v for k, v in origin.items() if v}, self._common)

    def _fault(self, column: Column, index: int, cause: object) -> None:
        path = f"{LEGS}.{index}.{column.field}" if column.parent == LEGS else column.path
        self._faults.append({"field": path, "message": placed(self._rows[index], column.name, cause)})

    def _settle_events(self, row: Row, index: int) -> None:
        for names, settle in ((_OF_EXERCISE, settle_exercise), (_OF_A_BARRIER, settle_barrier)):
            try:
                if not names.isdisjoint(row.cells):
                    settle(self._legs[index])
            except Conflict as error:
                self._fault(COLUMNS[error.column], index, error)

    def _switch_agreements(self, request: dict[str, Any]) -> None:
        """`yes` gives an agreement on the common or the default terms, and `no` removes a common one."""
        for column in AGREEMENTS:
            if column.name in self._shared:
                is_wanted, row = self._shared[column.name]
                adjustments = request.setdefault("adjustments", {})
                if is_wanted is True:
                    adjustments.setdefault(column.field, {})
                elif is_wanted is not False:
                    self._fault(column, self._rows.index(row), "must be yes or no")
                elif adjustments.setdefault(column.field, None):
                    cause = "says no, but other cells give the agreement's terms; empty those or this"
                    self._fault(column, self._rows.index(row), cause)

    def _read_in(self, market: Market) -> None:
        """What the cells mean once the model's currencies and assets are known."""
        for index, (leg, cells) in enumerate(zip(self._legs, self._cells, strict=True)):
            if "currency" in leg:
                leg["currency"] = market.code(cells["currency"])
            if "underlying" in leg and not isinstance(leg["underlying"], dict):
                leg["underlying"] = market.underlying(cells["underlying"])
            for column in (COLUMNS[name] for name in cells if name in _IN_CURRENCY):
                code = market.currency_of(leg) if column.parent == LEGS else market.base
                if cause := sign_fault(cells[column.name], code):
                    self._fault(column, index, cause)

    def _take(self, column: Column, value: object, row: int) -> None:
        if column.name == "direction":
            self._direct(value)
        elif column.parent == LEGS:
            if column.field == "side" and self._legs[-1].get("side", value) != value:
                raise BadCell("says the opposite of another cell of this row; give the side once")
            self._legs[-1][column.field] = value
        else:
            earlier, earlier_row = self._shared.setdefault(column.name, (value, row))
            if earlier != value:
                remedy = "use leg_day_count for one trade's" if column.name == "day_count" else "use two ids"
                raise BadCell(f"differs from row {earlier_row} of the same netting set; give one value, or {remedy}")

    def _direct(self, sign: object) -> None:
        """Systems differ on whether a sale of −10 is short or long, so a sign is taken from one place only."""
        leg = self._legs[-1]
        if _is_negative(leg.get("quantity")) or (sign == SOLD and _is_negative(leg.get("amount"))):
            raise BadCell("stands beside a negative quantity or amount; give the direction or the sign, not both")
        if sign == SOLD and isinstance(quantity := leg.get("quantity", 1), int | float):
            leg["quantity"] = -quantity

    def _warn_of_mentions(self, row: Row) -> None:
        leg = self._legs[-1]
        priced = SOLD if _is_negative(leg.get("quantity")) != _is_negative(leg.get("amount")) else BOUGHT
        if heading := next((heading[:80] or "A" for heading, sign in row.mentions.items() if sign != priced), None):
            words = {BOUGHT: "bought", SOLD: "sold"}
            message = (
                f"was priced as {words[priced]}, but the ignored column {heading!r} speaks of it as {words[-priced]}. "
                "To have a column give the sign, name it direction."
            )
            self._notes.add_for_row("direction_ignored", row.number, message)


def _is_negative(figure: object) -> bool:
    return isinstance(figure, int | float) and figure < 0
