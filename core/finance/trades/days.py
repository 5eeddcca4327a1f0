"""Arithmetic on arrays of dates, each held as its number of days since 1970."""

from datetime import date

import numpy as np

from core.arrays import Indices

DAY, MONTH, YEAR = (np.dtype(f"datetime64[{unit}]") for unit in "DMY")

_EPOCH = date(1970, 1, 1).toordinal()


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH


def date_at(number: int) -> date:
    return date.fromordinal(number + _EPOCH)


def iso_text(number: int) -> str:
    return str(np.datetime64(int(number), "D"))


def split(days: Indices, unit: np.dtype[np.datetime64]) -> tuple[Indices, Indices]:
    """The month or year of each day, counted from 1970, and the days that have passed in it."""
    spans = days.view(DAY).astype(unit).view(np.int64)
    return spans, days - first_days(spans, unit)


def first_days(spans: Indices, unit: np.dtype[np.datetime64]) -> Indices:
    """The first day of each month or year."""
    return spans.view(unit).astype(DAY).view(np.int64)
