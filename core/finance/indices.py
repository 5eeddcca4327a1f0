"""The indices that set floating rates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from core import ranges
from core.errors import InvalidInput
from core.finance.curves import Rate
from core.finance.review import USUAL_RATE, Review


@dataclass(frozen=True)
class Index:
    """A floating-rate index: the curve that projects it, by default the discount curve, and its past `fixings`.

    A fixing is a simple rate, a decimal a year, under the date on which it was set.
    """

    rate: Rate | None = None
    fixings: Mapping[date, float] = field(default_factory=dict)

    def check(self, review: Review, field: str) -> None:
        """Refuse what cannot be, and warn of what is unlikely. `field` is the index's path in a price request."""
        if self.rate is not None:
            review.rate(self.rate, f"{field}.rate")
        if not isinstance(self.fixings, Mapping):
            raise InvalidInput(f"{field}.fixings", "must map dates to rates")
        largest, its_day = 0.0, None
        for day, fixing in self.fixings.items():
            if not isinstance(day, date):
                raise InvalidInput(f"{field}.fixings", f"must have a datetime.date as each key, not {day!r}")
            if fault := ranges.RATE.fault(fixing):
                raise InvalidInput(f"{field}.fixings.{day}", fault)
            if abs(fixing) > abs(largest):
                largest, its_day = fixing, day
        review.suspect(largest, USUAL_RATE, f"{field}.fixings.{its_day}")
