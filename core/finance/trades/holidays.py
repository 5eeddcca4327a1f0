"""The holidays of financial centres, from QuantLib."""

from datetime import date
from functools import cache
from threading import Lock

import numpy as np

from core.arrays import Indices
from core.finance.trades.days import day_number

# QuantLib's class for each centre, and the market where the class has several.
CENTRES: dict[str, tuple[str, str | None]] = {
    "TARGET": ("TARGET", None),
    "US": ("UnitedStates", "SOFR"),
    "UK": ("UnitedKingdom", "Settlement"),
    "JP": ("Japan", None),
    "CH": ("Switzerland", None),
    "AU": ("Australia", None),
    "CA": ("Canada", "Settlement"),
    "DK": ("Denmark", None),
    "NO": ("Norway", None),
    "NZ": ("NewZealand", None),
    "PL": ("Poland", None),
    "SE": ("Sweden", None),
    "ZA": ("SouthAfrica", None),
    "US_FED": ("UnitedStates", "FederalReserve"),
    "US_SETTLEMENT": ("UnitedStates", "Settlement"),
}

# QuantLib knows one year more at each end, which leaves room for lags and rolls.
FIRST_YEAR, LAST_YEAR = 1902, 2198
KNOWN_DAYS = range(day_number(date(FIRST_YEAR, 1, 1)), day_number(date(LAST_YEAR + 1, 1, 1)))

# QuantLib makes no promise about threads.
_LOCK = Lock()


@cache
def holidays(centre: str) -> Indices:
    """The day numbers of the weekdays on which the centre is closed."""
    name, market = CENTRES[centre]
    with _LOCK:
        # Imported here, since it takes a quarter of a second and most requests have no use for it.
        import QuantLib as ql

        kind = getattr(ql, name)
        calendar = kind(getattr(kind, market)) if market else kind()
        # The listing steps one day past its end, and QuantLib has no day after 31 December.
        closed = calendar.holidayList(ql.Date(1, 1, FIRST_YEAR - 1), ql.Date(30, 12, LAST_YEAR + 1))
        return np.array([day.serialNumber() for day in closed], np.int64) - ql.Date(1, 1, 1970).serialNumber()
