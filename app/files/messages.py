"""The faults of a request that came from a CSV file, told in terms of its rows, columns and cells."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from app.files.columns import AGREEMENTS, COLUMNS, LEGS, LISTS_OF_TIMES, RATE_TRADE_COLUMNS, Column, Kind
from core.ranges import NOT_A_LIST

# A swap's side has two headings, and is told by the field's own name.
_COLUMNS = [RATE_TRADE_COLUMNS["side"], *(column for column in COLUMNS.values() if column not in AGREEMENTS)]
# A fault of a barrier as a whole is told at the one cell that every barrier has.
_COLUMNS.append(Column("barrier_kind", LEGS, "barrier", Kind.BARRIER_KIND))
_DIVIDENDS = 'must be a list in brackets, such as [{"time": 0.5, "amount": 1.2}]; a yield goes under dividend_yield'

# Advice that is right for JSON, and what a spreadsheet's user needs in its place.
_REWORDINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in {
        r"; write a number without quotes.*": "",
        r"must be a number of years, without quotes;": "must be a number of years, since",
        r"years, without quotes, or a tenor": "years, or a tenor",
        r"must be a number or an object": "must be a number",
        r"must be text": "must be a date, written as YYYY-MM-DD",
        r"must be a list$": "must be a list in brackets, such as [100, 95]",
        r"define it in parameters, or use": "write a number, or a formula in",
        r"is required, unless upper is given": "is required, unless barrier_upper or barrier_level is given",
        r"must be true or false": "must be yes or no",
        r"is required, unless contract\.maturity is given": "is required",
        r"unless tenor or contract\.maturity": "unless tenor",
        r"must be an object$": 'must be written in braces, such as {"SOFR": {"rate": 0.04}}',
        r"is not a known field.*": "does not apply to this row's type or model; leave the cell empty",
    }.items()
]
_INDICES = {"among model.indices": "in the column indices", "of model.indices": "of the column indices"}
_OTHER_LEG = re.compile(r"(?<=, which )leg ([0-9]{1,9})")


def located(field: str, message: str, origin: Mapping[str, Any], *, has_common_model: bool = False) -> str:
    """The message of an error in a request, led by the row and column from which the field came."""
    row, parts = origin["rows"][0], field.split(".")
    if field.startswith(f"{LEGS}.") and parts[2].isdigit():
        row, field = origin["rows"][int(parts[2])], ".".join([LEGS, *parts[3:]])
    field = f"{LEGS}.maturity" if field == "contract.maturity" else field
    column = next((column for column in _COLUMNS if f"{field}.".startswith(f"{column.path}.")), None)
    if field == "model.dividends" and message == NOT_A_LIST:
        message = _DIVIDENDS
    # A field below its column's was written as JSON within the cell, unless the cell lists times.
    if column is None or field == column.path or column.kind in LISTS_OF_TIMES:
        for pattern, replacement in _REWORDINGS:
            message = pattern.sub(replacement, message)
        for words, replacement in () if has_common_model else _INDICES.items():
            message = message.replace(words, replacement)
    message = _OTHER_LEG.sub(lambda leg: _row_named(leg, origin["rows"]), message)
    if column is None:
        return placed(row, None, message)
    return placed(row if column.parent == LEGS else origin.get("later", {}).get(column.name, row), column.name, message)


def _row_named(leg: re.Match[str], rows: Sequence[int]) -> str:
    """The message also quotes the user's names, which may look like a leg that is not there."""
    return f"row {rows[int(leg[1])]}" if int(leg[1]) < len(rows) else leg[0]


def placed(row: int, column: str | None, message: object) -> str:
    return f"row {row}, column {column}: {message}" if column else f"row {row}: {message}"
