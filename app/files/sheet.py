"""The rows of a CSV file under its header, whatever its separator and whatever stands above the header."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import IO

from app.files.columns import snake_case
from app.files.directions import direction_mentioned, direction_of
from app.files.header import Header, known_names
from app.files.notes import Notes
from app.files.rate_trades import ACCRUAL_COLUMNS, SWAPS, side_of
from app.files.reading import InvalidFile, MalformedFile
from schemas.contract import LEG_TYPES
from schemas.trades import TRADE_TYPES

_SEPARATORS = ",;\t|"
_ROWS_SEARCHED = 50
_LONGEST_LINE = 1 << 20
# Left in an id, any of these would split its netting set in two.
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\x1a\xad\u200b\u200e\u200f\u2060\ufeff]")
_ODD_SPACE = re.compile("[\xa0\u2007\u2009\u202f]")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')
_TOTAL = re.compile(r"((grand |sub[- ]?)?totals?|sum|(zwischen|gesamt)?summe|gesamt|totale|totaal|somme):?", re.I)
# What a row of totals may fill, beside its label.
_SUMMED = {"id", "quantity", "amount", "strike", "notional"}
_DAY_COUNT_SHARED = (
    "has a day_count, which was read as its whole netting set's, and so also turns the dates of curves into years. "
    "For one trade's accrual, use leg_day_count, or fixed_day_count and floating_day_count."
)


@dataclass(frozen=True, slots=True)
class Row:
    """The cells that are not empty, by the name of their column. `number` is the row's in a spreadsheet.

    `mentions` has the direction that each ignored cell seems to give, by the heading above it.
    """

    number: int
    cells: dict[str, str]
    fault: str | None = None
    mentions: dict[str, int] = field(default_factory=dict)


class Sheet:
    """The legs of a file, each under the last header above it."""

    def __init__(self, text: IO[str], notes: Notes) -> None:
        self._text = text
        self._notes = notes
        self.separator, self._first_header_row, headings = _find_header(text)
        self._header = Header(self._first_header_row, headings)

    def rows(self) -> Iterator[Row]:
        """Titles, empty rows, comments, code fences, and totals that have no id of their own are left out."""
        for number, cells in _records(self._text, self.separator, strict=True):
            is_comment = cells and cells[0].startswith(("#", "```")) and not any(cells[1:])
            if not any(cells) or is_comment or cells == self._header.headings:
                continue
            if number < self._first_header_row:
                if not LEG_TYPES.isdisjoint(map(snake_case, cells)):
                    self._notes.add_for_row("row_skipped", number, "was left out, since it stands above the header.")
            elif _is_header(cells):
                self._header = Header(number, cells)
            elif _is_stray_total(row := self._row(number, cells), cells):
                note_total(self._notes, row)
            else:
                yield row

    def _row(self, number: int, cells: list[str]) -> Row:
        headings, named, mentions, fault = self._header.headings, {}, {}, None
        for index, (name, cell) in enumerate(zip_longest(self._header.names, cells)):
            heading = headings[index] if index < len(headings) else ""
            if not cell:
                continue
            if name:
                named[name] = cell
            elif index > 0 and not heading:
                cause = f"cell {index + 1} holds {cell[:40]!r} under no heading"
                fault = fault or f"{cause}; name its column, or quote cells that contain {self.separator!r}"
            elif sign := direction_mentioned(cell):
                mentions[heading] = sign
        if (leg_type := snake_case(named.get("type", ""))) in SWAPS:
            _read_direction_as_side(named)
        if leg_type in TRADE_TYPES and "day_count" in named and ACCRUAL_COLUMNS.isdisjoint(self._header.names):
            self._notes.add_for_row("day_count_shared", number, _DAY_COUNT_SHARED)
        if "side" in named:
            self._read_side_as_direction(number, named)
        return Row(number, named, fault, mentions)

    def _read_side_as_direction(self, number: int, cells: dict[str, str]) -> None:
        """To a desk the side is buy or sell. To us it is who hedges, but that is never written in these words."""
        if direction_of(cells["side"]) and "direction" not in cells:
            cells["direction"] = cells.pop("side")
            if "borrowing_rate" in self._header.names:
                reading = f"has the side {cells['direction']}, which was read as the leg's direction."
                self._notes.add_for_row("side_read_as_direction", number, f"{reading} Who hedges is seller or holder.")


def _read_direction_as_side(cells: dict[str, str]) -> None:
    """Many lists of swaps have Pay or Receive under the heading Direction."""
    if side_of(cells.get("direction", "")) and "pay_receive" not in cells:
        cells["pay_receive"] = cells.pop("direction")


def is_total(row: Row) -> bool:
    """Whether a row that has an id is labelled as a total. A leg with Total SA that lacks its type is not."""
    if "type" in row.cells:
        return False
    label = row.cells["id"]
    return bool(_TOTAL.fullmatch(label)) or (row.cells.keys() <= _SUMMED and any(map(_TOTAL.fullmatch, label.split())))


def _is_stray_total(row: Row, cells: list[str]) -> bool:
    """Whether the row has such a label in place of its type, or in place of its id."""
    label = row.cells.get("type") or ("" if "id" in row.cells else next(filter(None, cells)))
    return _TOTAL.fullmatch(label) is not None


def note_total(notes: Notes, row: Row) -> None:
    notes.add_for_row("row_skipped", row.number, "was left out, since it is a total and not a leg.")


def _is_header(cells: list[str]) -> bool:
    """Whether a later row is one. A figure shows at once that it is not, which spares nearly every leg the rest."""
    if any(cell[:1].isdigit() for cell in cells):
        return False
    return len(known_names(cells)) >= 2 and LEG_TYPES.isdisjoint(map(snake_case, cells))


def _find_header(text: IO[str]) -> tuple[str, int, list[str]]:
    """The first row that names `id` and `type` under some separator, or else the one that names the most columns."""
    best: tuple[bool, int, int, str, list[str]] = (False, 0, 0, "", [])
    for separator in _SEPARATORS:
        filled = (record for record in _records(text, separator, strict=False) if any(record[1]))
        for number, cells in islice(filled, _ROWS_SEARCHED):
            known = known_names(cells)
            best = max(best, (is_whole := {"id", "type"} <= known, len(known), -number, separator, cells))
            if is_whole:
                break
    _, count, number, separator, headings = best
    if count < 2:
        raise InvalidFile("id", "no header was found; a row must name the columns, such as id,type,strike,maturity")
    return separator, -number, headings


def _records(text: IO[str], separator: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Unless `strict`, the records simply end at a fault, as they may under the wrong separator."""
    text.seek(0)
    number = 0
    try:
        for number, cells in enumerate(csv.reader(_lines(text), delimiter=separator, skipinitialspace=True), 1):
            if strict and any(_swallows_rows(cell, separator, len(cells)) for cell in cells if cell):
                raise MalformedFile(f"Row {number} opens a quote that does not close in its cell; remove or double it.")
            yield number, [cell and _tidied(cell) for cell in cells]
    except csv.Error as error:
        if strict:
            raise MalformedFile(f"Row {number + 1} is not valid CSV: {error}. Look for an unclosed quote.") from None


def _swallows_rows(cell: str, separator: str, width: int) -> bool:
    """Whether the cell spans lines and looks like rows. JSON, which may do both, is judged when it is read."""
    spans_lines = "\n" in cell or "\r" in cell
    return spans_lines and cell.count(separator) >= max(width - 1, 2) and not cell.startswith(("{", "["))


def _lines(text: IO[str]) -> Iterator[str]:
    while line := text.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise MalformedFile(f"A line is longer than {_LONGEST_LINE:,} characters; is this CSV?")
        yield _ODD_SPACE.sub(" ", _INVISIBLE.sub("", line))


def _tidied(cell: str) -> str:
    """Exports write ="007" to keep Excel from making a number of it."""
    wrapped = cell.startswith("=") and _TEXT_FORMULA.fullmatch(cell)
    return (wrapped[1] if wrapped else cell).strip()
