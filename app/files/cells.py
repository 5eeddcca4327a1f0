"""From the text of a cell to the value of its field."""

import json
import math
import re

from app.files.columns import Column, Kind, snake_case
from app.files.notation import BadCell, Notation

_SWITCHES = {
    **dict.fromkeys(("true", "yes", "y", "1", "wahr", "vrai", "verdadero", "vero"), True),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "faux", "falso"), False),
}
_NEVER_POSTS = {"null", "none", "never"}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|SPILL!|#+)")
_WORD = re.compile(r"[A-Za-z][A-Za-z _-]+")
_WORDS_FOR_NUMBERS = {"auto", "min", "max", "geometric_mean"}

# No maturity in years is this large, but Excel counts the days from 1900 to any date of this century so.
_DATE_SERIALS = range(20_000, 100_000)


def cell_value(text: str, column: Column, notation: Notation) -> object:
    """Text that is not understood here is passed on, for the request's own validation to accept or refuse."""
    if _SPREADSHEET_ERROR.fullmatch(text):
        raise BadCell(f"{text} is a spreadsheet's error, not a value; mend the cell and save again")
    match column.kind:
        case Kind.TEXT:
            return text.upper() if column.name == "day_count" else text
        case Kind.KEYWORD:
            return snake_case(text)
        case Kind.SWITCH:
            return _SWITCHES.get(text.lower(), text)
        case Kind.THRESHOLD if text.lower() in _NEVER_POSTS:
            return None
        case Kind.TIME:
            return notation.date(text) or _years_or_tenor(text, notation)
    return _figure(text, column, notation)


def _years_or_tenor(text: str, notation: Notation) -> object:
    years = notation.number(text, is_ratio=False)
    if years is None:
        return text.upper().replace(" ", "")
    if _DATE_SERIALS.start <= years < _DATE_SERIALS.stop:
        raise BadCell(f"{text!r} looks like a date that lost its format in a spreadsheet; write it as YYYY-MM-DD")
    return _plain(years, text)


def _figure(text: str, column: Column, notation: Notation) -> object:
    if text.startswith(("{", "[")):
        return _json_value(text)
    if (number := notation.number(text, is_ratio=column.kind is Kind.RATIO)) is not None:
        return _plain(number, text)
    return snake_case(text) if _WORD.fullmatch(text) and snake_case(text) in _WORDS_FOR_NUMBERS else text


def _plain(number: float, text: str) -> float:
    """Whole numbers become integers, since a spreadsheet may write an order as 2.00."""
    if not math.isfinite(number):
        raise BadCell(f"{text!r} is too large a number")
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _json_value(text: str) -> object:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise BadCell(f"begins as JSON does, but is not valid JSON ({error})") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(members := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return members
