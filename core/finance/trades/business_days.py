"""Business-day calendars, which move arrays of day numbers."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from core.arrays import Indices
from core.errors import InvalidInput
from core.finance.trades.days import DAY
from core.finance.trades.holidays import CENTRES, holidays
from core.formulas.language import suggestion

Convention = Literal["modified_following", "following", "preceding", "unadjusted"]

NAMES = ("weekends", *CENTRES)

_BY_CAPITALS = {name.upper(): name for name in NAMES}
_ROLLS: dict[Convention, Any] = {
    "modified_following": "modifiedfollowing",
    "following": "following",
    "preceding": "preceding",
}


@dataclass(frozen=True, slots=True, eq=False)
class BusinessDays:
    """The days on which all of some centres are open. With no `week`, that is every day."""

    week: np.busdaycalendar | None = None
    has_holidays: bool = False

    def adjusted(self, days: Indices, convention: Convention) -> Indices:
        if self.week is None or convention == "unadjusted":
            return days
        return np.busday_offset(days.view(DAY), 0, _ROLLS[convention], busdaycal=self.week).view(np.int64)

    def moved(self, days: Indices, count: int) -> Indices:
        """So many business days later, or earlier if negative. From a holiday, the next business day is the first."""
        if self.week is None or not count:
            return days + count
        roll = _ROLLS["preceding" if count > 0 else "following"]
        return np.busday_offset(days.view(DAY), count, roll, busdaycal=self.week).view(np.int64)

    def spanning(self, first: int, last: int) -> Indices:
        """The business days from the last one up to `first` to the first one from `last` on."""
        low, high = self.adjusted(np.array([first]), "preceding"), self.adjusted(np.array([last]), "following")
        days = np.arange(low[0], high[0] + 1)
        return days if self.week is None else days[np.is_busday(days.view(DAY), busdaycal=self.week)]


EVERY_DAY = BusinessDays()


@lru_cache(maxsize=256)
def business_days(name: str) -> BusinessDays:
    """The calendar of a name such as "TARGET" or "US+UK", in any case. Raises `InvalidInput` at `calendar`."""
    parts = [part.strip() for part in name.split("+")]
    for part in parts:
        if part.upper() not in _BY_CAPITALS:
            known = f'{", ".join(NAMES)}, or several joined by "+"'
            raise InvalidInput("calendar", f"has the unknown name {part!r}{suggestion(part, NAMES)}; use {known}")
    closed = [holidays(centre) for centre in {part.upper() for part in parts} & CENTRES.keys()]
    days = np.concatenate([np.empty(0, np.int64), *closed])
    return BusinessDays(np.busdaycalendar(holidays=days.view(DAY)), bool(closed))
