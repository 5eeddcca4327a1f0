"""From interest-rate trades and cash to their cash flows."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from core.cash_flows import Bermudan, CashFlows, Options, RateBook
from core.errors import InvalidInput
from core.finance.curves import Rate
from core.finance.dates import Calendar
from core.finance.indices import Index
from core.finance.legs import Cash, Leg, require_leg
from core.finance.review import Review
from core.finance.trades.exercises import NO_OPTIONS, Listed, with_exercises
from core.finance.trades.fixings import Fixings
from core.finance.trades.flows import coupon_flows, fixed_flows
from core.finance.trades.legs import RateLeg, Swaption
from core.finance.trades.schedules import AccrualPeriods, periods_of
from core.finance.trades.streams import Stream, label_of, leg_fault
from core.finance.trades.terms import TermsReader
from core.finance.trades.timelines import Dated, Timeline, Undated

_OTHER_LEG = "must be a swap, fixed_leg, floating_leg, cap, floor, swaption or cash: hull_white has no asset"

# A leg's number, an amount and its time.
_Payment = tuple[int, float, float]


class BookReader:
    """The reader of a netting set of so many `legs`, a currency at a time. With no `calendar`, times are years."""

    def __init__(self, legs: int, calendar: Calendar | None, review: Review) -> None:
        if not isinstance(calendar, Calendar | None):
            raise InvalidInput("calendar", "must be a Calendar")
        self._legs, self._review = legs, review
        self._timeline = Undated() if calendar is None else Dated(calendar)
        self._terms = TermsReader(self._timeline, review)

    def book(
        self, legs: Mapping[int, RateLeg | Leg], rate: Rate, indices: Mapping[str, Index]
    ) -> tuple[RateBook, float]:
        """The cash flows of some legs, by number, and the root sum of squares of quantity times largest notional.

        `rate` is the discount curve, and it and the `indices` have been checked. A leg that is wholly past has no flows
        and no size, and adds a warning to the review. Raises `InvalidInput`.
        """
        timeline, review = self._timeline, self._review
        streams, payments = _read(legs, self._terms, indices)
        sizes = {number: abs(amount) for number, amount, _ in payments}
        parts, options, bermudans = [], NO_OPTIONS, tuple[Bermudan, ...]()
        if streams:
            periods = periods_of(streams, timeline)
            payments += _first_exchanges(streams, periods, timeline)
            if (is_unpaid := periods.payment >= timeline.today).sum() < len(is_unpaid):
                periods = AccrualPeriods._make([column[is_unpaid] for column in periods])
            periods, listed = with_exercises(streams, periods, timeline)
            (coupons, options), bermudans = (
                _coupons(streams, periods, listed, rate, indices, timeline),
                listed.bermudans,
            )
            parts.append(coupons)
            live = [streams[number].trade for number in np.bincount(periods.stream).nonzero()[0].tolist()]
            sizes |= {trade.number: trade.size for trade in live}
        if payments or not parts:
            leg, amount, time = np.array(payments).reshape(-1, 3).T.copy()
            parts.append(fixed_flows(leg.astype(np.int64), amount, time))
        for number, each in legs.items():
            if number not in sizes and isinstance(each, RateLeg):
                review.warn(
                    "expired_leg", f"contract.legs.{number}{label_of(each.id)} {_ending(each)} and is left out."
                )
        flows = parts[0] if len(parts) == 1 else CashFlows._make(map(np.concatenate, zip(*parts, strict=True)))
        return RateBook(flows, options, self._legs, bermudans), math.hypot(*sorted(sizes.values()))


def _read(
    legs: Mapping[int, RateLeg | Leg], reader: TermsReader, indices: Mapping[str, Index]
) -> tuple[list[Stream], list[_Payment]]:
    streams, payments = [], []
    for number, leg in legs.items():
        try:
            if isinstance(leg, RateLeg):
                streams += reader.streams(number, leg, indices)
            elif isinstance(leg, Cash):
                require_leg(leg)
                payments.append((number, float(leg.quantity) * float(leg.amount), leg.maturity + 0.0))
            else:
                raise InvalidInput("type", _OTHER_LEG)
        except InvalidInput as error:
            raise leg_fault(number, leg, error.field, error.message) from None
    return streams, payments


def _first_exchanges(streams: Sequence[Stream], periods: AccrualPeriods, timeline: Timeline) -> list[_Payment]:
    """The notionals that are still to be paid at a start."""
    if not (numbers := [number for number, each in enumerate(streams) if each.exchange == "both"]):
        return []
    rows = periods.stream.searchsorted(numbers)
    rows = rows[periods.start[rows] >= timeline.today]
    firsts = zip(periods.stream[rows], periods.notional[rows], timeline.times(periods.start[rows]), strict=True)
    return [(streams[each].trade.number, -streams[each].weight * notional, time) for each, notional, time in firsts]


def _coupons(
    streams: Sequence[Stream],
    periods: AccrualPeriods,
    listed: Listed,
    rate: Rate,
    indices: Mapping[str, Index],
    timeline: Timeline,
) -> tuple[CashFlows, Options]:
    # Without a valuation date, no fixing can be today's or a past one.
    if not isinstance(timeline, Dated):
        indices = {name: Index(index.rate) for name, index in indices.items()}
    accrued = Fixings(indices, timeline.today).accrued(streams, periods)
    return coupon_flows(streams, periods, accrued, listed, rate, indices, timeline)


def _ending(leg: RateLeg) -> str:
    if isinstance(leg, Swaption):
        return "has no expiry left that enters a period" if leg.lists_expiries else f"expired on {leg.expiry}"
    return "has made its last payment" if leg.maturity is None else f"matured on {leg.maturity}"
