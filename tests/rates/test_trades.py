"""Clean values of trades agree with QuantLib's, and with sums by hand where it has no such trade."""

import math
from datetime import date, timedelta
from random import Random

import numpy as np
import pytest

from core import Expansion, InvalidInput, finance, solve
from core.finance import Calendar, Cap, Cash, Curve, FixedLeg, FloatingLeg, Floor, HullWhite, Index, Swap, Swaption
from tests.reference import quantlib_trades as peer
from tests.reference.quantlib_trades import TODAY

KINDS = {
    "fixed_leg": FixedLeg,
    "floating_leg": FloatingLeg,
    "swap": Swap,
    "cap": Cap,
    "floor": Floor,
    "swaption": Swaption,
}
CALENDAR = Calendar(TODAY)
NOTIONAL, MEAN_REVERSION = 1e6, 0.04
# QuantLib projects a rate between business days, so its floating periods must start and end on them.
ADJUSTING = ("modified_following", "following", "preceding")


def model(volatility=0.009, **indices):
    times = [CALENDAR.years(day) for day in peer.PILLARS]
    rate, projection = (Curve.from_discount_factors(times, peer.discount_factors(name)) for name in (None, "INDEX"))
    indices = indices or {"INDEX": Index(projection, peer.FIXINGS), "FLAT": Index(fixings=peer.FIXINGS)}
    return HullWhite(rate=rate, mean_reversion=MEAN_REVERSION, volatility=volatility, indices=indices)


def flat(volatility=0.0, **indices):
    return HullWhite(rate=0.03, mean_reversion=MEAN_REVERSION, volatility=volatility, indices=indices)


def clean_values(model, legs, calendar=CALENDAR):
    netting_set = finance.NettingSet(model, legs, calendar=calendar)
    solution = solve(netting_set.problem(), Expansion(order=0), outputs=netting_set.outputs(by_leg=True))
    return [leg.clean for leg in solution.legs]


def assert_agrees(trades, volatility, within):
    legs = [KINDS[each["type"]](**{key: each[key] for key in each.keys() - {"type"}}) for each in trades]
    expected = [peer.clean_value(each, MEAN_REVERSION, volatility) for each in trades]
    assert clean_values(model(volatility), legs) == pytest.approx(expected, abs=within * NOTIONAL)


def random_trade(random, kind, **schedule):
    terms = {"type": kind, "notional": NOTIONAL, "quantity": random.choice([1, -1, 2.5])}
    terms |= peer.random_schedule(random, **({} if kind == "fixed_leg" else {"conventions": ADJUSTING}), **schedule)
    for prefix in ("fixed_", "floating_") if kind.startswith("swap") else ("",):
        terms[prefix + "frequency"] = random.choice(["3M", "6M", "1Y"])
        terms[prefix + "day_count"] = random.choice(list(peer.DAY_COUNTS))
    if kind != "floating_leg":
        terms["strike" if kind in ("cap", "floor") else "fixed_rate"] = random.uniform(0.01, 0.045)
    if kind.startswith("swap"):
        terms["side"] = random.choice(["payer", "receiver"])
    if kind.endswith("leg"):
        terms["exchange_notional"] = random.choice(["none", "final", "both"])
    return terms


def random_linear_trade(random, kind, fixing):
    terms = random_trade(random, kind)
    if kind != "fixed_leg":
        terms |= {"index": "INDEX", "fixing": fixing, "spread": random.uniform(-0.002, 0.01)}
        if fixing == "term":
            terms["fixing_days"] = random.choice([0, 1, 2])
        else:
            terms["floating_day_count" if kind == "swap" else "day_count"] = random.choice(["ACT/360", "ACT/365F"])
    if random.random() < 0.4:
        count = len(peer.schedule(terms, terms.get("frequency") or terms["fixed_frequency"])) - 1
        terms["notional"] = [NOTIONAL * random.random() for _ in range(count)]
    return terms


LINEAR = [
    ("fixed_leg", None),
    *[(kind, fixing) for kind in ("floating_leg", "swap") for fixing in ("term", "overnight")],
]


@pytest.mark.parametrize(("kind", "fixing"), LINEAR)
def test_swaps_and_legs_are_worth_what_quantlib_says(kind, fixing):
    random = Random(f"{kind} {fixing}")
    assert_agrees([random_linear_trade(random, kind, fixing) for _ in range(20)], 0.009, 1e-11)


@pytest.mark.parametrize(("kind", "fixing"), LINEAR)
def test_so_are_those_with_a_payment_lag_where_no_volatility_makes_it_convex(kind, fixing):
    random = Random(f"{kind} {fixing} lagged")
    trades = [random_linear_trade(random, kind, fixing) | {"payment_lag": random.randint(1, 5)} for _ in range(10)]
    assert_agrees(trades, 0.0, 1e-11)


@pytest.mark.parametrize("kind", ["cap", "floor"])
def test_caps_and_floors_are_worth_what_quantlib_says(kind):
    random = Random(kind)
    trades = [random_trade(random, kind) for _ in range(20)]
    legs = [KINDS[kind](index="FLAT", **{key: each[key] for key in each.keys() - {"type"}}) for each in trades]
    expected = [peer.clean_value(each, MEAN_REVERSION, 0.009) for each in trades]
    assert clean_values(model(), legs) == pytest.approx(expected, abs=1e-10 * NOTIONAL)


def test_swaptions_are_worth_what_quantlib_says():
    random = Random(3)
    trades = [random_trade(random, "swaption", earliest=100, latest=3000) for _ in range(25)]
    for each in trades:
        each["expiry"] = each["start"] - timedelta(random.choice([7, 60]))
        each["settlement"] = random.choice(["physical", "cash"])
    # QuantLib finds the critical rate to 1e-8.
    assert_agrees(trades, 0.009, 3e-7)


def test_a_cap_less_a_floor_is_a_swap_on_any_index_with_any_lags():
    terms = {"notional": NOTIONAL, "start": "2025-01-31", "maturity": "2033-01-31", "calendar": "TARGET"}
    terms |= {"index": "INDEX", "fixing_days": 2, "payment_lag": 3}
    legs = [Cap(strike=0.03, **terms), Floor(strike=0.03, **terms), FloatingLeg(spread=-0.03, **terms)]
    cap, floor, swap = clean_values(model(), legs)
    assert cap - floor == pytest.approx(swap, abs=1e-9 * NOTIONAL)


def test_todays_term_rate_is_the_fixing_if_there_is_one_and_else_the_curves():
    legs = [FloatingLeg(notional=1, tenor="73D", index=name) for name in ("SET", "UNSET")]
    values = clean_values(flat(SET=Index(fixings={TODAY: 0.05}), UNSET=Index()), legs)
    assert values == pytest.approx([0.2 * 0.05 * math.exp(-0.006), 1 - math.exp(-0.006)])


def test_on_a_sunday_fridays_overnight_fixing_runs_to_monday():
    friday = date(2026, 9, 11)
    leg = FloatingLeg(notional=1, start=friday, tenor="7D", calendar="weekends", index="ON", fixing="overnight")
    (value,) = clean_values(flat(ON=Index(fixings={friday: 0.05})), [leg], Calendar(friday + timedelta(2)))
    growth = (1 + 0.05 * 3 / 365) * math.exp(0.03 * 4 / 365)
    assert value == pytest.approx((growth - 1) * math.exp(-0.03 * 5 / 365))


def test_an_overnight_period_between_holidays_takes_the_fixings_that_cover_it():
    """It runs from a Saturday to a Sunday, has ended, and is paid today."""
    fixings = {date(2026, 9, day): day / 1000 for day in (4, 7, 8, 9, 10, 11)}
    terms = {"start": "2026-09-05", "maturity": "2026-09-13", "calendar": "weekends", "convention": "unadjusted"}
    leg = FloatingLeg(notional=1, index="ON", fixing="overnight", payment_lag=2, **terms)
    growth = math.prod(1 + rate * days / 365 for rate, days in zip(fixings.values(), (2, 1, 1, 1, 1, 2), strict=True))
    assert clean_values(flat(ON=Index(fixings=fixings)), [leg]) == pytest.approx([growth - 1])


def test_a_swaptions_rate_is_not_set_before_its_expiry_nor_does_its_swap_start_before():
    """31 October 2026 is a Saturday, from which the start rolls back to the Friday."""
    terms = {"side": "payer", "notional": 1, "fixed_rate": 0.03, "tenor": "2Y", "calendar": "TARGET", "fixing_days": 2}
    book = (
        finance.NettingSet(flat(), [Swaption(expiry="2026-10-31", **terms)], calendar=CALENDAR)
        .problem()
        .rates.currencies[0]
        .book
    )
    assert book.options.expiry.tolist() == [45 / 365] == [book.flows.fixing.min()] == [book.flows.start.min()]


def test_the_size_leaves_out_what_has_matured():
    legs = [
        FixedLeg(notional=[1, 3], fixed_rate=0.03, tenor="2Y", quantity=-2),
        FixedLeg(notional=100, fixed_rate=0.03, start="2020-01-01", tenor="2Y"),
        Cash(8, maturity=1),
    ]
    assert finance.NettingSet(flat(), legs, calendar=CALENDAR).problem().size == 10


def test_a_desks_largest_netting_set_fits():
    terms = {"fixed_frequency": "3M", "floating_frequency": "3M", "calendar": "TARGET", "tenor": "30Y"}
    legs = [Swap(side="payer", notional=1, fixed_rate=0.03, start=f"{day}D", **terms) for day in range(5000)]
    assert finance.NettingSet(flat(), legs, calendar=CALENDAR).problem().rates.currencies[0].book.legs == 5000


def test_numpys_numbers_serve_as_pythons_do():
    plain = Swap(side="payer", notional=[2.0, 1.0], fixed_rate=0.25, maturity=2, quantity=3)
    numpys = Swap(
        side="payer", notional=np.array([2, 1]), fixed_rate=np.float32(0.25), maturity=np.int32(2), quantity=np.int8(3)
    )
    first, second = clean_values(flat(), [plain, numpys], None)
    assert first == pytest.approx(second, rel=1e-14)


WRONG = [None, "", "x", -1, 1e40, math.nan, math.inf, [], [[1]], {"a": 1}, object(), date.max, date.min, b"1Y", True]


@pytest.mark.parametrize("calendar", [None, CALENDAR])
@pytest.mark.parametrize("kind", KINDS.values())
def test_any_value_in_any_field_gives_finite_flows_or_a_fault_of_the_leg(kind, calendar):
    given = {"notional": 1, "tenor": "2Y", "side": "payer", "fixed_rate": 0.03, "strike": 0.03, "expiry": "1Y"}
    fields = kind.__dataclass_fields__
    for field in fields:
        for wrong in WRONG:
            leg = kind(**{key: given[key] for key in given.keys() & fields} | {field: wrong})
            try:
                flows = finance.NettingSet(flat(), [leg], calendar=calendar).problem().rates.currencies[0].book.flows
            except InvalidInput as error:
                assert error.field.startswith("legs.0."), (field, wrong)
            else:
                assert np.isfinite(flows).all(), (field, wrong)
