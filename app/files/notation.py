"""Numbers and dates as people and spreadsheets write them."""

import datetime
import re
from dataclasses import dataclass, field
from decimal import Decimal

from schemas.portfolio import DateOrder, DecimalMark

_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[-+])? ?(?P<currency>[$€£¥])? ?(?P<inner_sign>-)?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?P<exponent>e[-+]?[0-9]{1,3})?"
    r" ?(?P<unit>%|bps?|[$€£¥])?(?P<last_sign>-)?(?(open)\))",
    re.IGNORECASE,
)
_DIGITS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"(?P<whole>\d*|[1-9]\d{0,2}(?P<gap>[,' ])(?:\d{2,3}(?P=gap))*\d{3})(?:\.(?P<fraction>\d*))?"),
    "comma": re.compile(r"(?P<whole>\d*|[1-9]\d{0,2}(?P<gap>[.' ])(?:\d{3}(?P=gap))*\d{3})(?:,(?P<fraction>\d*))?"),
}
_TYPOGRAPHY = str.maketrans("−–’０１２３４５６７８９．，－＋％", "--'0123456789.,-+%")
_LONGEST_NUMBER = 80
_SCALES = {"%": -2, "bp": -4, "bps": -4}

_MIDNIGHT = r"(?:[ T]0?0:00(?::00)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})([-/.])(\d\d?)\2(\d\d?){_MIDNIGHT}")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d){_MIDNIGHT}")
_DAY_AND_MONTH_NAME = re.compile(r"(?P<day>\d\d?)\.?[- ]?(?P<month>[a-z]{3,9})\.?[- ]?(?P<year>\d{4}|\d\d)")
_MONTH_NAME_AND_DAY = re.compile(r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905


class BadCell(ValueError):
    """The cell is wrong, whatever the file's notation."""


class AmbiguousCell(ValueError):
    """The cell can be read in two ways, and the file does not show which."""


@dataclass
class Notation:
    """How one file writes numbers and dates: as its sender states, or else as all its unmistakable cells agree."""

    stated_decimal: DecimalMark | None = None
    stated_date_order: DateOrder | None = None
    usual_decimal: DecimalMark | None = None
    _decimals: set[DecimalMark] = field(default_factory=set)
    _date_orders: set[DateOrder] = field(default_factory=set)
    _inferences: dict[str, str] = field(default_factory=dict)

    def learn(self, text: str) -> None:
        """Take note of what a cell shows."""
        if number := _match_number(text):
            if len(readings := _number_readings(number["digits"])) == 1:
                self._decimals.update(readings)
        elif (date := _YEAR_LAST.fullmatch(text)) and date[2] != "." and len(dates := _date_readings(date)) == 1:
            self._date_orders.update(dates)

    def warnings(self) -> list[dict[str, str]]:
        """The first cell, for each option, whose reading was settled by the file's other cells."""
        advice = "to agree with the file's other cells. To be sure, set the option"
        return [
            {"code": f"{option}_inferred", "message": f"{reading}, {advice} {option}."}
            for option, reading in self._inferences.items()
        ]

    def number(self, text: str, *, is_ratio: bool) -> float | None:
        """The number in a cell, or `None` if it holds something else. Only a ratio may be in % or bp."""
        if (match := _match_number(text)) is None or (digits := self._digits(match["digits"], text)) is None:
            return None
        signs = [match[name] for name in ("open", "sign", "inner_sign", "last_sign") if match[name]]
        if len(signs) > 1:
            raise BadCell(f"{text!r} has two signs; keep one")
        scale = _SCALES.get((match["unit"] or "").lower(), 0)
        if scale and not is_ratio:
            raise BadCell(f"{text!r} is a share of something, but this column takes the figure itself")
        # Scaling in decimal makes 2.3% the very same float as 0.023.
        size = float(Decimal(digits + (match["exponent"] or "")).scaleb(scale))
        return -size if signs and signs != ["+"] else size

    def date(self, text: str) -> str | None:
        """The date in a cell in ISO form, or `None` if it holds something else."""
        if match := _YEAR_FIRST.fullmatch(text):
            date = _calendar_date(match[1], match[3], match[4])
        elif match := _YEAR_LAST.fullmatch(text):
            date = self._date_with_year_last(match)
        elif match := _DAY_AND_MONTH_NAME.fullmatch(text.lower()) or _MONTH_NAME_AND_DAY.fullmatch(text.lower()):
            months = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(match["month"])]
            if not months:
                return None
            date = _calendar_date(f"20{match['year']}"[-4:], months[0], match["day"])
        else:
            return None
        if date is None:
            raise BadCell(f"{text!r} is not a day of the calendar; write it as YYYY-MM-DD")
        return date

    def _digits(self, digits: str, text: str) -> str | None:
        readings = _number_readings(digits)
        if self.stated_decimal and readings and self.stated_decimal not in readings:
            raise BadCell(f"{text!r} does not have the decimal {self.stated_decimal} that was stated")
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), None)
        if (mark := self._decimal_mark(digits)) is None:
            raise AmbiguousCell(
                f"{text!r} is ambiguous: it may be {readings['point']} or {readings['comma']}. Write it without a "
                "thousands separator, or set the option decimal to point or comma"
            )
        if not self.stated_decimal and "." not in readings[mark]:
            self._inferences.setdefault("decimal", f"{digits} was read as {readings[mark]}")
        return readings[mark]

    def _decimal_mark(self, digits: str) -> DecimalMark | None:
        if self.stated_decimal:
            return self.stated_decimal
        if self._decimals:
            return next(iter(self._decimals)) if len(self._decimals) == 1 else None
        return None if "," in digits else self.usual_decimal

    def _date_with_year_last(self, match: re.Match[str]) -> str | None:
        if len(match[4]) == 2:
            raise BadCell(f"{match[0]!r} is ambiguous: any of its parts may be the year; write it as YYYY-MM-DD")
        readings = _date_readings(match)
        if self.stated_date_order:
            return readings.get(self.stated_date_order)
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), None)
        if match[2] == "." and "mdy" not in self._date_orders:
            return readings["dmy"]  # No country puts the month first between dots.
        if len(self._date_orders) != 1:
            raise AmbiguousCell(
                f"{match[0]!r} is ambiguous: it may be {readings['dmy']} (day first) or {readings['mdy']} (month "
                "first). Write it as YYYY-MM-DD, or set the option date_order to dmy or mdy"
            )
        date = readings[next(iter(self._date_orders))]
        self._inferences.setdefault("date_order", f"{match[0]} was read as {date}")
        return date


def _match_number(text: str) -> re.Match[str] | None:
    if len(text) > _LONGEST_NUMBER or _YEAR_LAST.fullmatch(text):
        return None
    return _NUMBER.fullmatch(text.translate(_TYPOGRAPHY))


def _number_readings(digits: str) -> dict[DecimalMark, str]:
    """The digits in Python's notation, under each decimal mark with which they make sense."""
    readings: dict[DecimalMark, str] = {}
    for mark, pattern in _DIGITS.items():
        if match := pattern.fullmatch(digits):
            whole = match["whole"].replace(match["gap"], "") if match["gap"] else match["whole"]
            readings[mark] = f"{whole}.{match['fraction']}" if match["fraction"] else whole
    return readings


def _date_readings(match: re.Match[str]) -> dict[DateOrder, str]:
    first, second, year = match[1], match[3], match[4]
    readings: dict[DateOrder, str | None] = {
        "dmy": _calendar_date(year, second, first),
        "mdy": _calendar_date(year, first, second),
    }
    return {order: date for order, date in readings.items() if date}


def _calendar_date(year: str, month: str | int, day: str) -> str | None:
    try:
        return datetime.date(int(year), int(month), int(day)).isoformat()
    except ValueError:
        return None
