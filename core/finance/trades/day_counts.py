"""The day counts of `core.finance.dates` for arrays of day numbers. The two agree to the last bit."""

import numpy as np

from core.arrays import Array, Indices
from core.finance.dates import DayCount
from core.finance.trades.days import MONTH, YEAR, first_days, split


def year_fractions(day_count: DayCount, starts: Indices, ends: Indices) -> Array:
    if day_count == "ACT/365F":
        return (ends - starts) / 365
    if day_count == "ACT/360":
        return (ends - starts) / 360
    if day_count == "ACT/ACT":
        (first_year, first_share), (last_year, last_share) = _year_and_share(starts), _year_and_share(ends)
        return (last_year - first_year) + (last_share - first_share)
    # Days of the month count from 0 here, so 29 is the 30th.
    (first_month, first), (last_month, last) = split(starts, MONTH), split(ends, MONTH)
    first, capped = np.minimum(first, 29), np.minimum(last, 29)
    last = capped if day_count == "30E/360" else np.where(first == 29, capped, last)
    return (30 * (last_month - first_month) + last - first) / 360


def _year_and_share(days: Indices) -> tuple[Indices, Array]:
    years, passed = split(days, YEAR)
    return years, passed / (first_days(years + 1, YEAR) - (days - passed))
