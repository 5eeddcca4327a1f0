"""Dates, tenors and years as people and spreadsheets write them."""

import datetime
import re
from dataclasses import dataclass, field

from app.files.notes import AmbiguousCell, BadCell, Notes
from app.files.numbers import NumberNotation
from schemas.portfolio import DateOrder

_MIDNIGHT = r"(?:[ T]0?0:00(?::00)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})([-/.])(\d\d?)\2(\d\d?){_MIDNIGHT}")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d){_MIDNIGHT}")
# No month is 19, 20 or 21, so eight digits show by themselves at which end the year stands.
_COMPACT_YEAR_FIRST = re.compile(r"((?:19|20|21)\d\d)()(0\d|1[0-2])(\d\d)")
_COMPACT_YEAR_LAST = re.compile(r"(\d\d)()(\d\d)((?:19|20|21)\d\d)")
_DAY_AND_MONTH_NAME = re.compile(r"(?P<day>\d\d?)\.?[- ]?(?P<month>[a-z]{3,9})\.?[- ]?(?P<year>\d{4}|\d\d)")
_MONTH_NAME_AND_DAY = re.compile(r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905

# 06.2027 is June, but 6.2027 and 06.27 may be years too.
_SURELY_A_MONTH = re.compile(r"0[1-9][.,]20\d\d")
_PERHAPS_A_MONTH = re.compile(r"([1-9]|1[0-2])\.20\d\d|0[1-9]\.[2-4]\d")
_YEARS_WITH_A_FRACTION = re.compile(r"\d{0,3}\.\d+")

_UNIT_IN_WORDS = re.compile(r"(?<=\d)(?:CALENDAR)?(D)AYS?$|(?<=\d)(W)EEKS?$|(?<=\d)(M)ONTHS?$")
_BUSINESS_DAYS = re.compile(r"\d+(BD?|(BUSINESS|WORKING)DAYS?)")

_LIST_SEPARATOR = re.compile(r"[;|\r\n]")
# 1,5 may be one time or two, and so may 1Y 18M.
_DIGITS_AND_COMMAS = re.compile(r"[1-9]\d*(,\d+)+|0(,\d+){2,}")
_SPACED_TENORS = re.compile(r"(\d+ ?[YMWD] +)+\d+ ?[YMWD]", re.IGNORECASE)

# Spreadsheets count days from here. No maturity in years is as large as their numbers for 1954 to 2173.
_DAY_ZERO = datetime.date(1899, 12, 30)
_DAY_NUMBERS = range(20_000, 100_000)


@dataclass
class TimeNotation:
    """How one file writes times: as its sender states, or else as all its unmistakable cells agree."""

    numbers: NumberNotation
    notes: Notes
    stated_order: DateOrder | None = None
    _orders: set[DateOrder] = field(default_factory=set)
    _has_dates: bool = False
    _has_years_last: bool = False
    _has_months: bool = False
    _has_fractions: bool = False

    def learn(self, text: str) -> None:
        """Take note of what a cell shows."""
        if match := _year_last(text):
            self._has_dates = True
            if not _may_begin_with_the_year(match):
                self._has_years_last = True
                if match[2] != "." and len(dates := _readings(match)) == 1:
                    self._orders.update(dates)
        elif _year_first(text) or _with_month_name(text):
            self._has_dates = True
        elif _SURELY_A_MONTH.fullmatch(text):
            self._has_months = True
        elif not _PERHAPS_A_MONTH.fullmatch(text):
            self._has_fractions |= bool(_YEARS_WITH_A_FRACTION.fullmatch(text))
            self.numbers.learn(text)

    def time(self, text: str) -> str | float:
        """A date in ISO form, a number of years, or else the text as a tenor would be written."""
        if date := self._date(text):
            return date
        self._require_no_month(text)
        if (years := self.numbers.number(text)) is None:
            return text.upper().replace(" ", "")
        if not _DAY_NUMBERS.start <= years < _DAY_NUMBERS.stop:
            return years
        date = (_DAY_ZERO + datetime.timedelta(days=int(years))).isoformat()
        self.notes.add("day_number_read", f"{text} was read as a spreadsheet's day number, which is {date}.")
        return date

    def learn_list(self, text: str) -> None:
        """Take note of what a cell that may list times shows."""
        if not _DIGITS_AND_COMMAS.fullmatch(text):
            for entry in _entries(text):
                self.learn(entry)

    def times(self, text: str) -> list[str | float]:
        """Each time that a cell lists."""
        is_decimal = text.count(",") == 1 and self.numbers.decimal_mark == "comma"
        if _SPACED_TENORS.fullmatch(text) or (_DIGITS_AND_COMMAS.fullmatch(text) and not is_decimal):
            advice = "part times with semicolons, and write one time as 1.5 or 1Y6M"
            raise BadCell(f"{text[:40]!r} may be read as one time or as several; {advice}")
        if not (entries := _entries(text)):
            raise BadCell(f"{text[:40]!r} lists no time; write times with semicolons between them")
        return [self.time(entry) for entry in entries]

    def period(self, text: str) -> str | float:
        """A short length of time, such as a margin period: years, or else the text as a tenor would be written."""
        if (years := self.numbers.number(text)) is None:
            if _BUSINESS_DAYS.fullmatch(tenor := text.upper().replace(" ", "")):
                raise BadCell(f"{text[:40]!r} is in business days; write calendar days, such as 14D for ten of them")
            return _UNIT_IN_WORDS.sub(r"\1\2\3", tenor)
        if years >= 1:
            raise BadCell(f"{text!r} may be days or years; write a tenor, such as 14D for 14 calendar days")
        return years

    def _date(self, text: str) -> str | None:
        if match := _year_first(text):
            date = _calendar_date(match[1], match[3], match[4])
        elif match := _year_last(text):
            date = self._date_with_year_last(match)
        elif match := _with_month_name(text):
            months = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(match["month"])]
            if not months:
                return None
            date = _calendar_date(match["year"], months[0], match["day"])
        else:
            return None
        if date is None:
            raise BadCell(f"{text!r} is not a day of the calendar; write it as YYYY-MM-DD")
        return date

    def _date_with_year_last(self, match: re.Match[str]) -> str | None:
        readings = _readings(match)
        if self.stated_order:
            return readings.get(self.stated_order)
        advice = "Write it as YYYY-MM-DD, or set the option date_order to dmy or mdy"
        is_year_in_doubt = _may_begin_with_the_year(match)
        if is_year_in_doubt and not self._has_years_last:
            raise BadCell(f"{match[0]!r} is ambiguous: its year may come first or last. {advice}")
        is_order_in_doubt = len(set(readings.values())) > 1
        if not is_order_in_doubt:
            date = next(iter(readings.values()), None)
        elif match[2] == "." and "mdy" not in self._orders:
            date, is_order_in_doubt = readings["dmy"], False  # No country puts the month first between dots.
        elif len(self._orders) == 1:
            date = readings[next(iter(self._orders))]
        else:
            both = f"{readings['dmy']} (day first) or {readings['mdy']} (month first)"
            fault = AmbiguousCell if match[2] and len(match[4]) == 4 else BadCell
            raise fault(f"{match[0]!r} is ambiguous: it may be {both}. {advice}")
        if date and (is_year_in_doubt or is_order_in_doubt):
            self.notes.inferred("date_order", f"{match[0]} was read as {date}")
        return date

    def _require_no_month(self, text: str) -> None:
        if _SURELY_A_MONTH.fullmatch(text):
            raise BadCell(f"{text!r} looks like a month and a year; write the day too, as YYYY-MM-DD")
        if not _PERHAPS_A_MONTH.fullmatch(text):
            return
        if self._has_months or self.numbers.decimal_mark == "comma" or (self._has_dates and not self._has_fractions):
            raise BadCell(f"{text!r} may be a month and a year; write a date as YYYY-MM-DD, or years as {text}0")
        self.notes.add("years_assumed", f"{text} was read as years. If it is a month, write the date as YYYY-MM-DD.")


def _entries(text: str) -> list[str]:
    """Commas part a list only where nothing else does, and where they belong to no date or number."""
    if _LIST_SEPARATOR.search(text):
        entries = _LIST_SEPARATOR.split(text)
    elif _with_month_name(text) or text.replace(",", "").isdigit():
        entries = [text]
    else:
        entries = text.split(", " if ", " in text else ",")
    return [entry.strip() for entry in entries if entry.strip()]


def _year_first(text: str) -> re.Match[str] | None:
    return _YEAR_FIRST.fullmatch(text) or _COMPACT_YEAR_FIRST.fullmatch(text)


def _year_last(text: str) -> re.Match[str] | None:
    return _YEAR_LAST.fullmatch(text) or _COMPACT_YEAR_LAST.fullmatch(text)


def _with_month_name(text: str) -> re.Match[str] | None:
    return _DAY_AND_MONTH_NAME.fullmatch(text.lower()) or _MONTH_NAME_AND_DAY.fullmatch(text.lower())


def _may_begin_with_the_year(match: re.Match[str]) -> bool:
    return len(match[1]) == len(match[4]) == 2 and _calendar_date(match[1], match[3], match[4]) is not None


def _readings(match: re.Match[str]) -> dict[DateOrder, str]:
    first, second, year = match[1], match[3], match[4]
    readings: dict[DateOrder, str | None] = {
        "dmy": _calendar_date(year, second, first),
        "mdy": _calendar_date(year, first, second),
    }
    return {order: date for order, date in readings.items() if date}


def _calendar_date(year: str, month: str | int, day: str) -> str | None:
    """A year of two digits is of this century."""
    try:
        return datetime.date(int(f"20{year}"[-4:]), int(month), int(day)).isoformat()
    except ValueError:
        return None
