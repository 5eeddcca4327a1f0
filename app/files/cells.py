"""From the text of a cell to the value of its field."""

import json
import re
from collections.abc import Callable
from functools import lru_cache

from app.files.columns import COLUMNS, LISTS_OF_TIMES, Column, Kind, snake_case
from app.files.directions import BOUGHT, SOLD, direction_of
from app.files.events import barrier_kind_of, style_of
from app.files.notes import BadCell, Notes
from app.files.numbers import NumberNotation
from app.files.rate_trades import day_count_of, frequency_of, side_of
from app.files.reading import ReadingOptions
from app.files.times import TimeNotation

_SWITCHES = {
    **dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai", "verdadero", "vero"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "faux", "falso"), False),
}
_SIGNS = {"1": BOUGHT, "+1": BOUGHT, "-1": SOLD}
_NEVER_POSTS = {"null", "none", "never"}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|SPILL!|#+)")
_WORD = re.compile(r"[A-Za-z][A-Za-z _-]+")
_WORDS_FOR_NUMBERS = {"auto", "min", "max", "geometric_mean"}
_SPELLINGS: dict[Kind, Callable[[str], str]] = {
    Kind.TEXT: str,
    Kind.KEYWORD: snake_case,
    Kind.FREQUENCY: frequency_of,
    Kind.DAY_COUNT: day_count_of,
}
_WORDS = {*_SPELLINGS, Kind.SWITCH, Kind.DIRECTION, Kind.SIDE, Kind.BARRIER_KIND}
# Most cells of a portfolio repeat earlier ones.
_CELLS_REMEMBERED = 4096


class CellReader:
    """Reads the cells of one file. Call `learn(name, text)` for all of them, and only then `value(column, text)`."""

    def __init__(self, options: ReadingOptions, separator: str, notes: Notes) -> None:
        self._numbers = NumberNotation(notes, options.decimal, "point" if separator == "," else None)
        self._times = TimeNotation(self._numbers, notes, options.date_order)
        self.learn = lru_cache(_CELLS_REMEMBERED)(self._learn)
        self.value = lru_cache(_CELLS_REMEMBERED)(self._value)

    def _learn(self, name: str, text: str) -> None:
        if (kind := COLUMNS[name].kind) in LISTS_OF_TIMES:
            if not text.startswith("["):
                self._times.learn_list(text)
        elif kind not in _WORDS:
            (self._times if kind is Kind.TIME else self._numbers).learn(text)

    def _value(self, column: Column, text: str) -> object:
        """Text that is not understood here is passed on, for the request's own validation to accept or refuse."""
        if _SPREADSHEET_ERROR.fullmatch(text):
            raise BadCell(f"{text} is a spreadsheet's error, not a value; mend the cell and save again")
        if spelling := _SPELLINGS.get(column.kind):
            return spelling(text)
        match column.kind:
            case Kind.SWITCH:
                return _SWITCHES.get(text.lower(), text)
            case Kind.DIRECTION:
                if (sign := direction_of(text) or _SIGNS.get(text)) is None:
                    raise BadCell(f"{text[:40]!r} is not a direction; write buy or sell, long or short, or B or S")
                return sign
            case Kind.SIDE:
                if (side := side_of(text)) is None:
                    raise BadCell(f"{text[:40]!r} is not a side; write payer or receiver, of the fixed rate")
                return side
            case Kind.THRESHOLD if text.lower() in _NEVER_POSTS:
                return None
            case Kind.TIME:
                return self._times.time(text)
            case Kind.PERIOD:
                return self._times.period(text)
            case Kind.BARRIER_KIND:
                return barrier_kind_of(text)
            case Kind.EXERCISE if _WORD.fullmatch(text) or style_of(text):
                return style_of(text) or snake_case(text)
            case Kind.TIMES | Kind.EXPIRY | Kind.EXERCISE if not text.startswith("["):
                times = self._times.times(text)
                return times[0] if column.kind is Kind.EXPIRY and len(times) == 1 else times
        return self._figure(text, column)

    def _figure(self, text: str, column: Column) -> object:
        if text.startswith(("{", "[")):
            return _json_value(text)
        is_amount = column.kind in (Kind.AMOUNT, Kind.THRESHOLD)
        if (number := self._numbers.number(text, is_ratio=column.kind is Kind.RATIO, is_amount=is_amount)) is not None:
            return number
        return snake_case(text) if _WORD.fullmatch(text) and snake_case(text) in _WORDS_FOR_NUMBERS else text


def _json_value(text: str) -> object:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise BadCell(f"begins as JSON does, but is not valid JSON ({error})") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(members := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return members
