"""Numbers as people and spreadsheets write them."""

import math
import re
from dataclasses import dataclass, field
from decimal import Decimal

from app.files.notes import AmbiguousCell, BadCell, Notes
from schemas.portfolio import DecimalMark

_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])? ?(?P<currency>[$€£¥])? ?(?P<inner_sign>-)?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?P<exponent>e[-+]?[0-9]{1,3})?"
    r" ?(?P<multiple>k|m[mn]?|mio|bn)? ?(?P<unit>%|bps?|[$€£¥])?(?P<last_sign>-)?(?(open)\))",
    re.IGNORECASE,
)
_DIGITS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"(?P<whole>\d*|[1-9]\d{0,2}(?P<gap>[,' ])(?:\d{2,3}(?P=gap))*\d{3})(?:\.(?P<fraction>\d*))?"),
    "comma": re.compile(r"(?P<whole>\d*|[1-9]\d{0,2}(?P<gap>[.' ])(?:\d{3}(?P=gap))*\d{3})(?:,(?P<fraction>\d*))?"),
}
_TYPOGRAPHY = str.maketrans("−–’０１２３４５６７８９．，－＋％", "--'0123456789.,-+%")
_LONGEST_NUMBER = 80
# Powers of ten.
_SHARES = {"%": -2, "bp": -4, "bps": -4}
_MULTIPLES = {"k": 3, "m": 6, "mm": 6, "mn": 6, "mio": 6, "bn": 9}


@dataclass
class NumberNotation:
    """How one file writes numbers: as its sender states, or else as all its unmistakable cells agree."""

    notes: Notes
    stated_decimal: DecimalMark | None = None
    usual_decimal: DecimalMark | None = None
    _decimals: set[DecimalMark] = field(default_factory=set)
    _has_mm: bool = False

    @property
    def decimal_mark(self) -> DecimalMark | None:
        """The mark that was stated, or the only one that the file shows."""
        return self.stated_decimal or (next(iter(self._decimals)) if len(self._decimals) == 1 else None)

    def learn(self, text: str) -> None:
        """Take note of what a cell shows."""
        if number := _match_number(text):
            self._has_mm |= (number["multiple"] or "").lower() == "mm"
            if len(readings := _number_readings(number["digits"])) == 1:
                self._decimals.update(readings)

    def number(self, text: str, *, is_ratio: bool = False, is_amount: bool = False) -> float | None:
        """The number in a cell, or `None` if it holds something else. A ratio may be in % or bp, an amount in k or m.

        Whole numbers are integers, since a spreadsheet may write an order as 2.00.
        """
        match = _match_number(text)
        if match is None or (match["multiple"] and not is_amount):
            return None
        if (digits := self._digits(match["digits"], text)) is None:
            return None
        signs = [match[name] for name in ("open", "sign", "inner_sign", "last_sign") if match[name]]
        if len(signs) > 1:
            raise BadCell(f"{text!r} has two signs; keep one")
        # Scaling in decimal makes 2.3% the very same float as 0.023.
        size = float(Decimal(digits + (match["exponent"] or "")).scaleb(self._scale(match, text, is_ratio)))
        if not math.isfinite(size):
            raise BadCell(f"{text!r} is too large a number")
        number = -size if signs and signs != ["+"] else size
        return int(number) if number.is_integer() and size < 2**53 else number

    def _scale(self, match: re.Match[str], text: str, is_ratio: bool) -> int:
        share, multiple = _SHARES.get((match["unit"] or "").lower(), 0), (match["multiple"] or "").lower()
        if share and not is_ratio:
            raise BadCell(f"{text!r} is a share of something, but this column takes the figure itself")
        if multiple == "m" and self._has_mm:
            raise BadCell(f"{text!r} may be thousands, since this file writes mm for millions; write k or mm")
        return share + _MULTIPLES.get(multiple, 0)

    def _digits(self, digits: str, text: str) -> str | None:
        readings = _number_readings(digits)
        if self.stated_decimal and readings and self.stated_decimal not in readings:
            raise BadCell(f"{text!r} does not have the decimal {self.stated_decimal} that was stated")
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), None)
        if (mark := self._mark_for(digits)) is None:
            raise AmbiguousCell(
                f"{text!r} is ambiguous: it may be {readings['point']} or {readings['comma']}. Write it without a "
                "thousands separator, or set the option decimal to point or comma"
            )
        if not self.stated_decimal and "." not in readings[mark]:
            self.notes.inferred("decimal", f"{digits} was read as {readings[mark]}")
        return readings[mark]

    def _mark_for(self, digits: str) -> DecimalMark | None:
        if self.stated_decimal or self._decimals:
            return self.decimal_mark
        return None if "," in digits else self.usual_decimal


def _match_number(text: str) -> re.Match[str] | None:
    return None if len(text) > _LONGEST_NUMBER else _NUMBER.fullmatch(text.translate(_TYPOGRAPHY))


def _number_readings(digits: str) -> dict[DecimalMark, str]:
    """The digits in Python's notation, under each decimal mark with which they make sense."""
    readings: dict[DecimalMark, str] = {}
    for mark, pattern in _DIGITS.items():
        if match := pattern.fullmatch(digits):
            whole = match["whole"].replace(match["gap"], "") if match["gap"] else match["whole"]
            readings[mark] = f"{whole}.{match['fraction']}" if match["fraction"] else whole
    return readings
