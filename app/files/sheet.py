"""The rows of a CSV file under its header, whatever its separator and whatever stands above the header."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from typing import IO

from app.files.columns import COLUMNS, Column, column_named, is_remark, snake_case
from app.files.reading import InvalidFile, MalformedFile

_SEPARATORS = ",;\t|"
_ROWS_SEARCHED = 50
_LONGEST_LINE = 1 << 20
# Left in an id, any of these would split its netting set in two.
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\x1a\xad\u200b\u200e\u200f\u2060\ufeff]")
_ODD_SPACE = re.compile("[\xa0\u2007\u2009\u202f]")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


@dataclass(frozen=True, slots=True)
class Row:
    """The cells that are not empty, by the name of their column. `number` is the row's in a spreadsheet."""

    number: int
    cells: dict[str, str]
    fault: str | None = None


class Sheet:
    def __init__(self, text: IO[str]) -> None:
        self._text = text
        self.separator, self._header_row, self._headings = _find_header(text)
        self._columns = [_column(heading, self._header_row) for heading in self._headings]
        self._require_each_once()

    def rows(self) -> Iterator[Row]:
        """Empty rows, comments and repeats of the header are left out."""
        for number, cells in islice(_records(self._text, self.separator, strict=True), self._header_row, None):
            is_comment = cells and cells[0].startswith("#") and not any(cells[1:])
            if any(cells) and not is_comment and cells != self._headings:
                yield self._row(number, cells)

    def _row(self, number: int, cells: list[str]) -> Row:
        named = {column.name: cell for column, cell in zip(self._columns, cells, strict=False) if cell and column}
        for index, cell in enumerate(cells):
            if cell and (index >= len(self._headings) or (index > 0 and not self._headings[index])):
                cause = f"cell {index + 1} holds {cell[:40]!r} under no heading"
                return Row(number, named, f"{cause}; name its column, or quote cells that contain {self.separator!r}")
        return Row(number, named)

    def _require_each_once(self) -> None:
        names = [column.name for column in self._columns if column]
        for name in ("id", "type", *names):
            if names.count(name) != 1:
                cause = "stands twice; keep one" if name in names else "is missing; add it"
                raise InvalidFile(name, f"row {self._header_row}, the header: the column {name} {cause}")


def _find_header(text: IO[str]) -> tuple[str, int, list[str]]:
    """The first row in which some separator shows the most known headings."""
    best: tuple[int, int, str, list[str]] = (0, 0, "", [])
    for separator in _SEPARATORS:
        filled = (record for record in _records(text, separator, strict=False) if any(record[1]))
        for number, cells in islice(filled, _ROWS_SEARCHED):
            best = max(
                best, (len({column_named(cell[:80]) for cell in cells[:500]} - {None}), -number, separator, cells)
            )
    known, number, separator, headings = best
    if known < 2:
        raise InvalidFile("id", "no header was found; a row must name the columns, such as id,type,strike,maturity")
    return separator, -number, headings


def _column(heading: str, row: int) -> Column | None:
    """An unknown column is refused, since ignoring a misspelt hazard rate would give a wrong price."""
    column = column_named(heading)
    if column or not heading or is_remark(heading):
        return column
    close = get_close_matches(snake_case(heading[:80]), COLUMNS, n=1)
    hint = f"did you mean {close[0]}? " if close else ""
    advice = "To have a column ignored, begin its heading with #"
    raise InvalidFile(heading[:80], f"row {row}, the header: the column {heading[:80]!r} is unknown; {hint}{advice}")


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
