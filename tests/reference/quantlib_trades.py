"""Random interest-rate trades, as the fields of a request's leg, and what QuantLib makes of them."""

import math
from datetime import date, timedelta
from itertools import pairwise

import QuantLib as ql

CENTRES = {
    "weekends": ql.WeekendsOnly(),
    "TARGET": ql.TARGET(),
    "US": ql.UnitedStates(ql.UnitedStates.SOFR),
    "UK": ql.UnitedKingdom(),
    "JP": ql.Japan(),
    "CH": ql.Switzerland(),
}
CALENDARS = {None: ql.NullCalendar(), **CENTRES, "US+UK": ql.JointCalendar(CENTRES["US"], CENTRES["UK"])}
CONVENTIONS = {
    "modified_following": ql.ModifiedFollowing,
    "following": ql.Following,
    "preceding": ql.Preceding,
    "unadjusted": ql.Unadjusted,
}
DAY_COUNTS = {
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/360": ql.Actual360(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
}

TODAY = date(2026, 9, 15)
PILLARS = [TODAY + timedelta(days) for days in (200, 730, 1800, 3700, 7300)]
ZERO_RATES = {None: (0.02, 0.022, 0.027, 0.03, 0.029), "INDEX": (0.024, 0.025, 0.0285, 0.033, 0.03)}
# An index has a fixing on every day, so that it serves any calendar.
FIXINGS = {TODAY - timedelta(days): 0.02 + 0.005 * math.sin(days) for days in range(1, 400)}


def as_quantlib(day):
    return ql.Date(day.day, day.month, day.year)


def discount_factors(index):
    return [math.exp(-rate * (day - TODAY).days / 365) for day, rate in zip(PILLARS, ZERO_RATES[index], strict=True)]


def curve(index):
    dates = [as_quantlib(day) for day in (TODAY, *PILLARS)]
    discounts = ql.DiscountCurve(dates, [1.0, *discount_factors(index)], ql.Actual365Fixed())
    discounts.enableExtrapolation()
    return ql.YieldTermStructureHandle(discounts)


def random_schedule(random, earliest=-1500, latest=700, conventions=tuple(CONVENTIONS)):
    """The start is between so many days from today. One maturity in three is at or near a month's end."""
    start = TODAY + timedelta(random.randint(earliest, latest))
    maturity = max(start, TODAY) + timedelta(random.randint(60, 8000))
    if random.random() < 1 / 3:
        maturity = maturity.replace(day=1) - timedelta(random.choice([1, 1, 2, 3]))
    return {
        "start": start,
        "maturity": maturity,
        "calendar": random.choice(list(CALENDARS)),
        "convention": random.choice(conventions),
        "end_of_month": random.random() < 0.5,
    }


def schedule(terms, frequency):
    """QuantLib's own end-of-month rule reads business days, so its dates are made first and adjusted afterwards."""
    start, maturity, tenor = as_quantlib(terms["start"]), as_quantlib(terms["maturity"]), ql.Period(frequency)
    calendar, convention = CALENDARS[terms["calendar"]], CONVENTIONS[terms["convention"]]
    by_month_ends = terms["end_of_month"] and ql.Date.isEndOfMonth(maturity) and frequency[-1] in "MY"
    plain = ql.Schedule(
        start,
        maturity,
        tenor,
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        by_month_ends,
    )
    dates = sorted({calendar.adjust(day, convention) for day in (start, *list(plain)[1:])})
    return ql.Schedule(dates, calendar, convention)


def moved(terms, day, business_days):
    return CALENDARS[terms["calendar"]].advance(day, business_days, ql.Days) if business_days else day


def _notionals(terms, dates, prefix):
    given = terms["notional"]
    if not isinstance(given, list):
        return [given] * (len(dates) - 1)
    if prefix != "floating_":
        return given
    fixed = list(schedule(terms, terms["fixed_frequency"]))
    return [given[sum(day <= start for day in fixed) - 1] for start in dates[:-1]]


def _periods(terms, prefix):
    """The payment date, notional, start and end of each period."""
    dates = list(schedule(terms, terms[prefix + "frequency"]))
    for notional, (start, end) in zip(_notionals(terms, dates, prefix), pairwise(dates), strict=True):
        yield moved(terms, end, terms.get("payment_lag", 0)), notional, start, end


def fixed_coupons(terms, prefix=""):
    day_count = DAY_COUNTS[terms[prefix + "day_count"]]
    return [
        ql.FixedRateCoupon(payment, notional, terms["fixed_rate"], day_count, start, end)
        for payment, notional, start, end in _periods(terms, prefix)
    ]


def index_of(terms, prefix):
    calendar, day_count = CALENDARS[terms["calendar"]], DAY_COUNTS[terms[prefix + "day_count"]]
    currency, forwards = ql.EURCurrency(), curve(terms.get("index"))
    if terms.get("fixing") == "overnight":
        index = ql.OvernightIndex("overnight", 0, currency, calendar, day_count, forwards)
    else:
        tenor, days = ql.Period(terms[prefix + "frequency"]), terms.get("fixing_days", 0)
        index = ql.IborIndex("term", tenor, days, currency, calendar, ql.Following, False, day_count, forwards)
    index.clearFixings()
    known = [(day, rate) for day, rate in _QUANTLIB_FIXINGS if calendar.isBusinessDay(day)]
    index.addFixings(*zip(*known, strict=True))
    return index


_QUANTLIB_FIXINGS = [(as_quantlib(day), rate) for day, rate in FIXINGS.items()]


def floating_coupons(terms, prefix=""):
    index, spread = index_of(terms, prefix), terms.get("spread", 0.0)
    periods = [period for period in _periods(terms, prefix) if period[0] >= as_quantlib(TODAY)]
    if terms.get("fixing") == "overnight":
        return [ql.OvernightIndexedCoupon(*period, index, 1.0, spread) for period in periods]
    coupons = [ql.IborCoupon(*period, index.fixingDays(), index, 1.0, spread) for period in periods]
    ql.setCouponPricer(coupons, ql.BlackIborCouponPricer())
    return coupons


def _exchanges(terms):
    periods, kind = list(_periods(terms, "")), terms["exchange_notional"]
    following = [notional for _, notional, _, _ in periods[1:]] + [0.0]
    falls = [ql.SimpleCashFlow(now - then, paid) for (paid, now, _, _), then in zip(periods, following, strict=True)]
    return {"none": [], "final": falls, "both": [ql.SimpleCashFlow(-periods[0][1], periods[0][2]), *falls]}[kind]


def _worth(flows):
    return ql.CashFlows.npv(flows, curve(None), True, as_quantlib(TODAY), as_quantlib(TODAY))


def _cap(terms, model):
    """QuantLib's engine leaves out a caplet that pays today, so that one is added."""
    coupons, sign = floating_coupons(terms), 1 if terms["type"] == "cap" else -1
    due = [each for each in coupons if each.date() == as_quantlib(TODAY)]
    cap = (ql.Cap if sign == 1 else ql.Floor)(coupons, [terms["strike"]])
    cap.setPricingEngine(ql.AnalyticCapFloorEngine(model, curve(None)))
    return cap.NPV() + sum(c.nominal() * c.accrualPeriod() * max(sign * (c.rate() - terms["strike"]), 0) for c in due)


def _swaption(terms, model):
    index = index_of(terms, "floating_")
    swap = ql.VanillaSwap(
        ql.Swap.Payer if terms["side"] == "payer" else ql.Swap.Receiver,
        terms["notional"],
        schedule(terms, terms["fixed_frequency"]),
        terms["fixed_rate"],
        DAY_COUNTS[terms["fixed_day_count"]],
        schedule(terms, terms["floating_frequency"]),
        index,
        0.0,
        index.dayCounter(),
    )
    swaption = ql.Swaption(swap, ql.EuropeanExercise(as_quantlib(terms["expiry"])))
    swaption.setPricingEngine(ql.JamshidianSwaptionEngine(model, curve(None)))
    return swaption.NPV()


def clean_value(terms, mean_reversion, volatility):
    """With no convexity for a payment lag. Options must be on the discount curve, with no lags."""
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = as_quantlib(TODAY)
        kind = terms["type"]
        if kind == "swap":
            payer = _worth(floating_coupons(terms, "floating_")) - _worth(fixed_coupons(terms, "fixed_"))
            value = payer if terms["side"] == "payer" else -payer
        elif kind in ("fixed_leg", "floating_leg"):
            coupons = fixed_coupons(terms) if kind == "fixed_leg" else floating_coupons(terms)
            value = _worth([*coupons, *_exchanges(terms)])
        else:
            value = (_swaption if kind == "swaption" else _cap)(
                terms, ql.HullWhite(curve(None), mean_reversion, volatility)
            )
        ql.IndexManager.instance().clearHistories()
        return terms["quantity"] * value
