import math
import random
from datetime import date, timedelta

import pytest
import QuantLib as ql

from core import InvalidInput
from core.finance import Calendar, Curve, hazard_from_cds
from schemas import InvalidRequest
from tests.reference import closed_forms
from tests.reference.pricing import STOCK, answer, assert_honest, default_risk, leg, price, price_request

DAY_COUNTS = {
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/360": ql.Actual360(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
}


def _dates(rng, count):
    """Half of them at the end of a month, where conventions differ."""
    for _ in range(count):
        day = date(2023, 1, 1) + timedelta(rng.randrange(4000))
        yield day.replace(day=1) - timedelta(rng.choice([1, 2])) if rng.random() < 0.5 else day


@pytest.mark.parametrize("name", DAY_COUNTS)
def test_day_counts_match_quantlib(name):
    rng = random.Random(name)
    for start, end in map(sorted, zip(_dates(rng, 400), _dates(rng, 400), strict=True)):
        expected = DAY_COUNTS[name].yearFraction(ql.Date.from_date(start), ql.Date.from_date(end))
        assert Calendar(start, name).years(end.isoformat()) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("tenor", ["0D", "3D", "2W", "1M", "6m", "18M", "1Y", "30Y", "1Y6M"])
def test_tenors_match_quantlib(tenor):
    for start in _dates(random.Random(tenor), 100):
        assert Calendar(start).date_of(tenor) == (ql.Date.from_date(start) + ql.Period(tenor)).to_date()


@pytest.mark.parametrize("text", ["", "6", "M", "1.5Y", "6M1Y", "2027-02-30", "03/04/2027", "20270304", "99999Y"])
def test_other_text_is_no_time(text):
    with pytest.raises(ValueError, match=r"must be|no day"):
        Calendar(date(2026, 1, 15)).years(text)


def test_zero_rates_give_the_discount_factors_of_a_log_linear_curve():
    days, zero_rates = [180, 730, 3650], [0.04, -0.005, 0.03]
    times = [each / 365 for each in days]
    discounts = [1, *(math.exp(-time * rate) for time, rate in zip(times, zero_rates, strict=True))]
    curve = ql.DiscountCurve([closed_forms.TODAY + each for each in [0, *days]], discounts, ql.Actual365Fixed())
    model = {**STOCK, "rate": {"times": times, "zero_rates": zero_rates}}

    for maturity in (0.1, times[0], 1.3, 7, 15):
        result = price(model, [{"type": "cash", "amount": 1}], maturity, tolerance=1e-8)
        assert_honest(result, curve.discount(maturity, True), accuracy=1e-13)


def test_each_value_of_a_curve_holds_up_to_its_time_and_the_last_beyond():
    def curve(first, second):
        return {"times": [1, 2], "values": [first, second]}

    model = {**STOCK, "volatility": curve(0.4, 0.1), "rate": curve(0.06, 0.02), "dividend_yield": curve(0, 0.04)}
    means = {**STOCK, "volatility": math.sqrt((0.16 + 3 * 0.01) / 4), "rate": 0.03, "dividend_yield": 0.03}
    adjustments = default_risk(curve(0.1, 0.02)) | {"funding": {"borrowing_spread": curve(0.03, 0.01)}}

    result = price(model, [leg("call", 100)], 4, adjustments, tolerance=1e-5)

    assert_honest(result, closed_forms.black_scholes(means, "call", 100, 4) * math.exp(-0.6 * 0.16 - 0.06))


def test_dates_and_tenors_stand_for_any_time():
    def request(half_year, year):
        model = {**STOCK, "rate": {"times": [half_year, year], "values": [0.01, 0.03]}}
        legs = [leg("call", 100), leg("put", 90, -1, maturity=half_year)]
        return price_request(model, legs, year, default_risk(0.05), outputs={"exposure": {"times": [half_year]}})

    dated = request("6M", "2027-01-15") | {"valuation_date": "2026-01-15", "day_count": "ACT/360"}

    assert answer("price", dated) == answer("price", request(181 / 360, 365 / 360))


def test_a_leg_that_is_past_is_named_and_left_out_and_one_due_today_is_paid():
    legs = [leg("call", 90, maturity="2026-01-30"), leg("call", 95, maturity="2026-01-31")]

    result = answer("price", price_request(STOCK, legs, valuation_date="2026-01-31", day_count="30/360"))

    assert result["value"] == 5
    assert [(each["code"], each["message"].split()[0]) for each in result["warnings"]] == [
        ("expired_leg", "contract.legs.0")
    ]


def test_a_book_that_has_wholly_expired_is_worth_nothing():
    result = answer("price", price_request(STOCK, [leg("call", 90)], "2025-12-31", valuation_date="2026-01-15"))

    assert (result["value"], len(result["warnings"])) == (0, 1)


@pytest.mark.parametrize(
    ("spreads", "recovery", "rate"),
    [([0.006, 0.009, 0.014, 0.016], 0.4, 0.03), ([0.12, 0.09, 0.08, 0.075], 0.25, -0.005), ([0.01] * 4, 0, 0.08)],
)
def test_quantlib_prices_each_swap_at_par_on_the_bootstrapped_curve(spreads, recovery, rate):
    years, today, basis = [1, 3, 5, 10], closed_forms.TODAY, DAY_COUNTS["30/360"]
    ql.Settings.instance().evaluationDate = today
    maturities = [today + ql.Period(each, ql.Years) for each in years]

    hazards = hazard_from_cds(Curve(years, spreads), recovery, rate).values

    default = ql.DefaultProbabilityTermStructureHandle(
        ql.HazardRateCurve([today, *maturities], [hazards[0], *hazards], basis)
    )
    discount = ql.YieldTermStructureHandle(ql.FlatForward(today, rate, basis))
    for maturity, spread in zip(maturities, spreads, strict=True):
        schedule = ql.MakeSchedule(today, maturity, ql.Period("3M"), convention=ql.Unadjusted)
        terms = (ql.Unadjusted, basis, True, True, today, None, basis, False)
        swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1, spread, schedule, *terms)
        swap.setPricingEngine(ql.MidPointCdsEngine(default, recovery, discount))
        # QuantLib puts each default at the middle of its quarter.
        assert swap.fairSpread() == pytest.approx(spread, rel=3e-4)


def test_with_no_interest_a_flat_spread_is_the_hazard_rate_times_the_loss():
    hazards = hazard_from_cds(Curve([0.1, 1.3, 7], [0.03] * 3), 0.4, 0.0)

    assert hazards.values == pytest.approx([0.05] * 3, rel=1e-12)


@pytest.mark.parametrize(("spreads", "fault"), [([0.05, 0.01], "negative hazard rate"), ([0.001, 0.9], "so high")])
def test_spreads_that_allow_arbitrage_are_refused(spreads, fault):
    with pytest.raises(InvalidInput, match=f"arbitrage.* at 5 years.*{fault}"):
        hazard_from_cds(Curve([2, 5], spreads), 0.4, 0.02)


def _on_thirty_360(valuation_date, **curves):
    request = price_request(STOCK | curves, [leg("call", 100)], "1Y", valuation_date=valuation_date, day_count="30/360")
    return answer("price", request)


def test_dates_that_share_a_time_under_thirty_360_are_no_error():
    dates = ["2027-12-31", "2028-01-01"]
    stepped = _on_thirty_360("2027-08-16", rate={"times": dates, "values": [0.02, 0.06]})
    rate = 0.02 * 0.375 + 0.06 * 0.625
    assert_honest(stepped, closed_forms.black_scholes(STOCK | {"rate": rate}, "call", 100, 1))
    assert stepped["warnings"] == []

    quoted = _on_thirty_360("2027-08-16", rate={"times": dates, "zero_rates": [0.03, 0.031]})
    assert_honest(quoted, closed_forms.black_scholes(STOCK | {"rate": 0.03}, "call", 100, 1))
    assert [warning["code"] for warning in quoted["warnings"]] == ["pillar_dropped"]

    tomorrow = _on_thirty_360("2027-08-30", volatility={"times": ["2027-08-31", "1Y"], "values": [0.9, 0.2]})
    assert_honest(tomorrow, closed_forms.black_scholes(STOCK, "call", 100, 1))


@pytest.mark.parametrize("dates", [["2028-01-01", "2027-12-31"], ["2027-12-31", "2027-12-31"]])
def test_dates_must_still_rise(dates):
    with pytest.raises(InvalidRequest, match="must rise"):
        _on_thirty_360("2027-08-16", rate={"times": dates, "values": [0.02, 0.06]})
