"""The rows of interest-rate trades: which they are, and their terms as desks write them."""

import re

from app.files.columns import snake_case
from app.files.notes import BadCell
from schemas.trades import TRADE_TYPES

SWAPS = frozenset({"swap", "swaption"})
ACCRUAL_COLUMNS = frozenset({"leg_day_count", "fixed_day_count", "floating_day_count"})

_SIDES = {
    **dict.fromkeys(("payer", "pay", "p", "pay_fixed"), "payer"),
    **dict.fromkeys(("receiver", "receive", "rec", "r", "receive_fixed", "rec_fixed"), "receiver"),
}
_FREQUENCIES = {
    **dict.fromkeys(("ANNUAL", "ANNUALLY", "YEARLY"), "1Y"),
    **dict.fromkeys(("SEMIANNUAL", "SEMIANNUALLY", "HALFYEARLY"), "6M"),
    "QUARTERLY": "3M",
    "MONTHLY": "1M",
    "WEEKLY": "1W",
}
_ON_SWAPS = {
    "strike": "fixed_rate",
    "frequency": "fixed_frequency and floating_frequency",
    "day_count": "fixed_day_count and floating_day_count",
}
# Trade lists use these headings for options too, where emptying the cell would lose the size or the date.
_ON_OTHER_ROWS = {"notional": "quantity", "expiry": "maturity", "tenor": "maturity"}


def side_of(cell: str) -> str | None:
    """`payer` or `receiver`, if the cell says who pays the fixed rate and nothing else."""
    return _SIDES.get(snake_case(cell))


def frequency_of(cell: str) -> str:
    """As a tenor would be written."""
    text = cell.upper().replace(" ", "")
    return _FREQUENCIES.get(re.sub("[-_]", "", text), text)


def day_count_of(cell: str) -> str:
    """As a request would write it."""
    return cell.upper().replace(" ", "").replace("ACTUAL", "ACT")


def require_fit(field: str, leg_type: str) -> None:
    """Raises `BadCell` where a leg has no such field, but what the cell says belongs in another column."""
    if field == "side" and leg_type not in SWAPS:
        raise BadCell("is for a swap or a swaption; give any other leg that is paid or sold the direction sell")
    if field in _ON_SWAPS and leg_type in SWAPS:
        raise BadCell(f"is not for a {leg_type}, which takes {_ON_SWAPS[field]}")
    if field in _ON_OTHER_ROWS and leg_type not in TRADE_TYPES:
        raise BadCell(f"is for interest-rate trades; for this type use the column {_ON_OTHER_ROWS[field]}")
