"""Bermudan swaptions: against QuantLib, finite differences and closed forms, and the two engines against each other."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import QuantLib as ql

from core import InvalidInput, Unsupported
from core.engines.rates import tuning
from core.finance import Calendar, HullWhite, NettingSet, Swaption
from schemas import InvalidRequest
from tests.cross_asset.markets import CREDIT_AND_FUNDING, EUR, USD, market
from tests.pde.grids import Memory, solution_with
from tests.rates.swaps import BOTH_SIDES, MODEL, RATE, swap, swaption
from tests.reference.bermudans import Deal, extrapolated, request_of
from tests.reference.pricing import answer, claimed_error, default_risk, price, price_request, with_errors

TODAY = "2026-09-15"
EVERYTHING = {"attribution": True, "sensitivities": True, "by_leg": True, "buckets": [2.5]}
MARGIN = {"collateral": {"margin_period": 0.04}, "initial_margin": {"spread": 0.01}}


@pytest.fixture(autouse=True)
def _little_effort(monkeypatch):
    """Sampling would spend seconds on smaller errors, and these tests read whatever errors it states."""
    monkeypatch.setattr(tuning, "SPARE_EFFORT", 0.0)
    monkeypatch.setattr(tuning, "DEFAULT_EFFORT", 1.5)


def bermudan(**terms):
    return swaption(**{"expiry": [1, 2, 3, 4], "maturity": 5} | terms)


def dated(leg, adjustments=None, **rest):
    return answer("price", price_request(MODEL, [leg], None, adjustments, valuation_date=TODAY, **rest))


def on_value(legs, adjustments, outputs=None, **expansion):
    request = price_request(MODEL, legs, None, adjustments, outputs=outputs, expansion=expansion)
    request["contract"]["exercise_on"] = "adjusted"
    return answer("price", request)


def adjustment(result):
    return result["value"] - result["orders"][0]["value"]


def assert_agree(one, other, multiple=1.0):
    """Every figure, within the first's error and a multiple of the second's."""
    first, second = with_errors(one), with_errors(other)
    for name, (figure, error) in first.items():
        assert abs(figure - second[name][0]) <= error + multiple * second[name][1], name


# The clean value


@pytest.mark.parametrize("side", ["payer", "receiver"])
def test_the_clean_value_is_quantlibs(side):
    """Each expiry comes a week before its period, and the first has passed."""
    expiries = [date(year, 3, 10) for year in range(2026, 2033)]
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today = ql.Date(15, 9, 2026)
        curve = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, ql.Actual365Fixed()))
        index = ql.IborIndex(
            "6M", ql.Period("6M"), 0, ql.EURCurrency(), ql.TARGET(), ql.ModifiedFollowing, False, ql.Actual360(), curve
        )
        fixed, floating = (
            ql.MakeSchedule(ql.Date(17, 3, 2027), ql.Date(17, 3, 2033), ql.Period(each), calendar=ql.TARGET())
            for each in ("1Y", "6M")
        )
        kind, thirty = getattr(ql.Swap, side.title()), ql.Thirty360(ql.Thirty360.European)
        option = ql.Swaption(
            ql.VanillaSwap(kind, 1e7, fixed, 0.0305, thirty, floating, index, 0.0, ql.Actual360()),
            ql.BermudanExercise([ql.Date.from_date(each) for each in expiries[1:]]),
        )
        model, values = ql.HullWhite(curve, MODEL["mean_reversion"], MODEL["volatility"]), []
        for steps in (200, 400):
            option.setPricingEngine(ql.FdHullWhiteSwaptionEngine(model, steps, 4 * steps, 0, 1e-8))
            values.append(option.NPV())
    terms = {"start": "2026-03-17", "maturity": "2033-03-17", "calendar": "TARGET", "fixed_day_count": "30E/360"}

    result = dated(swaption(side=side, expiry=list(map(str, expiries)), floating_day_count="ACT/360", **terms))

    # By Richardson's rule, and to within what that adds.
    added = (values[1] - values[0]) / 3
    assert result["value"] == pytest.approx(values[1] + added, abs=abs(added))
    assert claimed_error(result) < 1e-8 * values[1]


@pytest.mark.parametrize("settlement", ["physical", "cash"])
def test_a_list_of_one_expiry_is_the_european_swaption(settlement):
    listed, single = (
        price(MODEL, [bermudan(expiry=each, settlement=settlement)], None, BOTH_SIDES) for each in ([1], 1)
    )

    assert with_errors(listed) == with_errors(single)


@pytest.mark.parametrize("terms", [{}, {"side": "receiver", "quantity": -2, "fixing": "overnight"}])
def test_the_induction_gives_the_closed_form_where_later_expiries_enter_nothing(terms):
    tabulated, closed = (price(MODEL, [bermudan(expiry=each, **terms)], None, None, EVERYTHING) for each in ([1, 5], 1))

    assert_agree(tabulated, closed)
    assert tabulated["error_of"]["sensitivities"]["rho"] < 1e-4 * abs(closed["sensitivities"]["rho"])


def test_exercise_enters_the_periods_that_start_from_then_on_and_sets_no_rate_before_it():
    """Rates are set two days early and paid two days late, and the calendar rolls the last day of October back."""
    terms = {"maturity": "2030-10-31", "calendar": "TARGET", "fixing_days": 2, "payment_lag": 2}

    for expiries, european in (
        (["2025-10-31", "2026-10-31"], {"expiry": "2026-10-31"}),
        (["2025-10-31", "2027-02-01", "2030-10-31"], {"expiry": "2027-02-01", "start": "2027-10-31"}),
        (["2025-10-31", "2027-10-31", "2030-10-31"], {"expiry": "2027-10-31"}),
    ):
        assert_agree(dated(swaption(expiry=expiries, **terms)), dated(swaption(**european, **terms)))


def test_a_swap_that_is_sure_to_be_entered_is_entered_once():
    """Each later period has two rates, for an exercise before its fixing and for one after it."""
    terms = {"maturity": "2030-10-15", "calendar": "TARGET", "fixing_days": 2, "fixed_rate": -0.2}
    expiries = ["2026-10-15", "2027-10-15", "2028-10-15"]

    first, every = (dated(swaption(expiry=each, **terms), BOTH_SIDES) for each in (expiries[0], expiries))

    assert_agree(first, every)


@pytest.mark.parametrize("volatility", [0, 1e-7])
def test_with_no_volatility_the_best_date_is_taken(volatility):
    """The first year's rate is below the fixed one, so a payer waits for the second expiry."""
    model = MODEL | {"volatility": volatility, "rate": {"times": [2, 30], "values": [0.01, 0.05]}}
    leg = bermudan(settlement="cash")

    result = price(model, [leg], None, default_risk(0.05))

    clean = 1e7 * math.exp(-0.02) * (1 - math.exp(-0.15) - 0.0305 * sum(math.exp(-0.05 * k) for k in (1, 2, 3)))
    assert result["orders"][0]["value"] == pytest.approx(clean, abs=1e-3)
    assert result["value"] == pytest.approx(clean * math.exp(-0.03 * 2), abs=claimed_error(result))


def test_a_tie_between_exercise_and_waiting_is_left_to_waiting():
    """With no rates and no volatility every expiry before the start is worth the same, and the last is taken."""
    model, leg = MODEL | {"rate": 0, "volatility": 0}, bermudan(expiry=[0, 1, 2], start=2, settlement="cash")

    result = price(model, [leg | {"side": "receiver"}], None, default_risk(0.05))

    assert result["value"] == pytest.approx(1e7 * 3 * 0.0305 * math.exp(-0.03 * 2), abs=claimed_error(result))


def test_an_expiry_today_is_decided_at_once():
    deep, far = ({"expiry": [0, 1, 2], "fixed_rate": each} for each in (0.0, 0.05))

    entered, paid, kept = (
        price(MODEL, [bermudan(**terms)], None, BOTH_SIDES) for terms in (deep, deep | {"settlement": "cash"}, far)
    )

    assert_agree(entered, price(MODEL, [swap(maturity=5, fixed_rate=0.0)], None, BOTH_SIDES))
    assert paid["value"] == pytest.approx(1e7 * -math.expm1(-5 * RATE), abs=1e-3)
    assert_agree(kept, price(MODEL, [bermudan(expiry=[1, 2], fixed_rate=0.05)], None, BOTH_SIDES))


def test_a_foreign_bermudan_is_its_own_value_at_the_spot():
    own = {"type": "hull_white"} | {name: USD[name] for name in ("rate", "mean_reversion", "volatility")}

    alone, foreign = price(own, [bermudan()]), price(market((EUR, USD), ()), [bermudan(currency="USD")])

    assert foreign["factors"] == ["rate:EUR", "rate:USD", "fx:USD"]
    assert foreign["value"] == pytest.approx(0.9 * alone["value"], rel=1e-10)
    assert foreign["delta"] == pytest.approx([0, 0.9 * alone["delta"][0], alone["value"]], rel=1e-8)


# Adjustments, under either rule

DEALS = {
    "bought": Deal([1, 2, 3, 4], 5, 0.03, asset_spread=0.08, debt_spread=0.01),
    "sold in cash": Deal([1, 3, 4], 6, 0.028, -1, -1, True, cash={5: 15e3}, asset_spread=0.01, debt_spread=0.06),
}


@pytest.mark.parametrize("is_on_value", [False, True])
@pytest.mark.parametrize("deal", DEALS.values(), ids=DEALS)
def test_the_value_and_the_boundary_are_those_of_finite_differences(deal, is_on_value):
    deal = replace(deal, on_value=is_on_value)
    truth, doubt = extrapolated(deal)

    result = answer("price", request_of(deal, outputs={"attribution": True, "exercise_boundary": True}))

    figures = result["orders"][0]["value"], adjustment(result), *result["delta"], *result["gamma"]
    errors = (
        result["orders"][0]["error"],
        claimed_error(result),
        *result["error_of"]["delta"],
        *result["error_of"]["gamma"],
    )
    assert result["engine"] == "pde"
    assert np.all(np.abs(figures - truth.figures) <= errors + doubt.figures / 2)
    assert claimed_error(result) < 0.005 * sum(map(abs, result["attribution"].values()))
    assert sum(result["attribution"].values()) == pytest.approx(adjustment(result))
    assert ("exercise" in result["attribution"]) == is_on_value
    (boundary,), (near, far) = result["exercise_boundary"], ("lower", "upper")[:: deal.payer]
    assert (boundary["leg"], boundary["times"], set(boundary[far])) == (0, deal.expiries, {None})
    for year, end, error in zip(deal.expiries, boundary[near], boundary["errors"], strict=True):
        assert abs(end - truth.boundaries[year][0]) <= error + doubt.boundaries[year][0] + 1e-7
    # The errors may be as wide as the gap between the two rules, but the boundary must tell them apart.
    other, _ = extrapolated(replace(deal, on_value=not is_on_value), 40, 6)
    miss, gap = (abs(boundary[near][0] - each.boundaries[deal.expiries[0]][0]) for each in (truth, other))
    assert miss < gap / 4


@pytest.mark.parametrize("deal", DEALS.values(), ids=DEALS)
def test_sampling_follows_the_clean_rule(deal):
    truth, _ = extrapolated(deal, 60, 8)

    result = answer("price", request_of(deal, expansion={"engine": "monte_carlo"}))

    assert adjustment(result) == pytest.approx(truth.figures[1], abs=1.5 * claimed_error(result))


@pytest.mark.parametrize("scheme", ["recursive", "newton"])
def test_with_equal_credit_the_adjusted_rule_is_the_clean_one_on_a_higher_curve(scheme):
    party, indices = {"hazard_rate": 0.1, "recovery": 0.4}, {"term": {"rate": RATE}}

    result = on_value([bermudan()], {"credit": {"counterparty": party, "own": party}}, scheme=scheme, tolerance=3)

    truth = price(MODEL | {"rate": RATE + 0.06, "indices": indices}, [bermudan(index="term")])
    assert result["value"] == pytest.approx(truth["value"], abs=claimed_error(result))


@pytest.mark.parametrize("quantity", [1, -1])
def test_the_owner_gains_by_exercising_on_the_adjusted_value(quantity):
    legs = [bermudan(quantity=quantity, settlement="cash"), swaption(expiry=2, tenor=2, side="receiver", notional=1e6)]
    credit = {"credit": {role: {"hazard_rate": 0.15, "recovery": 0.4} for role in ("counterparty", "own")}}

    clean, adjusted = price(MODEL, legs, None, credit), on_value(legs, credit, {"attribution": True})

    assert quantity * (adjusted["value"] - clean["value"]) > claimed_error(clean) + claimed_error(adjusted)
    assert quantity * adjusted["attribution"]["exercise"] < 0
    assert adjusted["orders"][0]["value"] == clean["orders"][0]["value"]


def test_where_exercise_today_is_best_the_leg_is_worth_its_payoff():
    """The clean rule would wait, but the counterparty is likely to default."""
    leg = bermudan(expiry=[0, 1, 2], fixed_rate=0.025, settlement="cash")

    result = on_value([leg], default_risk(0.5))

    payoff = 1e7 * (-math.expm1(-5 * RATE) - 0.025 * sum(math.exp(-RATE * year) for year in range(1, 6)))
    assert result["value"] == pytest.approx(payoff, abs=1e-3)
    assert result["orders"][0]["value"] > payoff + 1e3
    with pytest.raises(Unsupported, match="theta"):
        on_value([leg], default_risk(0.5), {"sensitivities": True})


def test_marginals_on_the_adjusted_value_are_the_derivatives_in_each_quantity():
    legs = [bermudan(settlement="cash"), swap(side="receiver", maturity=6, notional=5e6)]
    risk, expansion = default_risk(0.15), {"scheme": "newton", "order": 4, "tolerance": 500}

    result = on_value(legs, risk, {"by_leg": True}, **expansion)

    for place, (leg, error) in enumerate(zip(result["legs"], result["error_of"]["legs"], strict=True)):
        moved = [[*legs[:place], legs[place] | {"quantity": q}, *legs[place + 1 :]] for q in (1.001, 0.999)]
        up, down = (adjustment(on_value(each, risk, **expansion)) for each in moved)
        assert leg["marginal"] == pytest.approx((up - down) / 0.002, abs=error)
        assert error < 0.01 * abs(leg["marginal"])


def test_the_engines_agree_on_every_output_of_a_book():
    legs = [
        bermudan(expiry=[1, 2, 3], maturity=4),
        bermudan(side="receiver", expiry=[0.9, 2.4], start=1.5, maturity=3.5, quantity=-1, settlement="cash"),
        swaption(expiry=2, tenor=2, side="receiver"),
        swap(maturity=3, fixing="overnight", notional=3e6),
    ]

    grid, sampled = (price(MODEL, legs, None, BOTH_SIDES, EVERYTHING, engine=each) for each in ("pde", "monte_carlo"))

    # Three standard errors.
    assert_agree(grid, sampled, 1.5)


def test_margin_and_exposure_in_a_foreign_currency_are_those_of_the_european_that_it_equals():
    outputs, model = {"by_leg": True, "exposure": {"times": [0.5, 1.02, 2.2]}}, market((EUR, USD), ())

    tabulated, closed = (
        price(model, [bermudan(expiry=each, maturity=3, currency="USD")], None, CREDIT_AND_FUNDING | MARGIN, outputs)
        for each in ([1, 3], 1)
    )

    assert_agree(tabulated, closed)
    for name in ("epe", "ene", "pfe"):
        assert tabulated["exposure"][name] == pytest.approx(closed["exposure"][name], abs=closed["exposure"]["error"])


def test_until_a_payment_the_discounted_clean_value_is_a_martingale():
    """The swap's first payment is at 4, so each exercise before it only changes what is held."""
    leg = bermudan(expiry=[1, 2, 3, 4], start=3, maturity=6, floating_frequency="1Y", side="receiver")

    result = price(MODEL, [leg], outputs={"exposure": {"times": [0.5, 2.5, 3.5]}})

    exposure = result["exposure"]
    assert np.subtract(exposure["epe"], exposure["ene"]) == pytest.approx(result["value"], rel=0.005)


def test_a_book_with_twenty_bermudans_is_sampled():
    """Bought options that settle in cash are never owed, so each has the adjustment that it has alone."""
    legs = [bermudan(expiry=[0.5 + k / 20, 2, 3], fixed_rate=0.025 + k / 2000, settlement="cash") for k in range(20)]

    result = price(MODEL, legs, None, default_risk(0.05), {"by_leg": True})

    alone = [price(MODEL, [leg], None, default_risk(0.05)) for leg in legs]
    assert result["engine"] == "monte_carlo"
    assert result["value"] == pytest.approx(sum(each["value"] for each in alone), abs=1.5 * claimed_error(result))
    for leg, error, own in zip(result["legs"], result["error_of"]["legs"], alone, strict=True):
        assert leg["marginal"] == pytest.approx(adjustment(own), abs=1.5 * error + claimed_error(own))


def test_the_cache_keeps_apart_the_rules_and_the_expiries():
    store, requests = Memory(), []
    for expiries, rule in (([1, 2, 3], "clean"), ([1, 2, 3], "adjusted"), ([1, 1.5, 2, 3], "clean")):
        leg, expansion = bermudan(expiry=expiries, settlement="cash"), {"scheme": "recursive", "order": 3}
        requests.append(price_request(MODEL, [leg], None, default_risk(0.1), expansion=expansion))
        requests[-1]["contract"]["exercise_on"] = rule

    first, again = ([solution_with(store, each) for each in requests] for _ in range(2))

    values = [solution_with(None, each).value for each in requests]
    assert [each.value for each in first] == [each.value for each in again] == values
    assert [each.orders[0].cached for each in first + again] == [False] * 3 + [True] * 3


# Refusals


@pytest.mark.parametrize(
    ("adjustments", "outputs", "expansion", "reason"),
    [
        (None, None, {"order": 2}, '"recursive"'),
        (None, None, {"engine": "monte_carlo"}, "clean rule"),
        (None, {"exposure": {"times": [1]}}, {}, "exposure"),
        (MARGIN, None, {}, "margin"),
    ],
)
def test_what_cannot_follow_the_adjusted_value_is_refused(adjustments, outputs, expansion, reason):
    with pytest.raises(Unsupported, match=reason):
        on_value([bermudan()], default_risk(0.05) | (adjustments or {}), outputs, **expansion)


def test_the_grid_refuses_too_many_ways_and_too_many_dates():
    many = [bermudan(expiry=[1 + k / 10, 3]) for k in range(6)]
    weekly = bermudan(expiry=[k / 52 for k in range(1, 130)], settlement="cash")

    for legs, reason in ((many, "32 ways"), ([weekly], "120 dates")):
        with pytest.raises(Unsupported, match=reason):
            price(MODEL, legs, None, default_risk(0.05), engine="pde")


@pytest.mark.parametrize(
    ("expiry", "field", "words"),
    [
        ([], "expiry", "at least 1"),
        ([1, 6], "expiry.1", "after the maturity"),
        ([1, "soon"], "expiry.1", "tenor"),
        ([4.5, 4.8], "expiry", "last fixed period"),
    ],
)
def test_a_bad_list_names_its_field(expiry, field, words):
    with pytest.raises(InvalidRequest, match=rf"^contract\.legs\.0\.{field}: .*{words}"):
        price(MODEL, [bermudan(expiry=expiry, start=0)])


def test_a_list_that_is_wholly_past_has_expired():
    terms = {"expiry": ["2024-10-15", "2025-10-15"], "maturity": "2030-10-15"}

    result = dated(swaption(settlement="cash", **terms))

    assert (result["value"], [each["code"] for each in result["warnings"]]) == (0, ["expired_leg"])
    with pytest.raises(InvalidRequest, match="send the swap"):
        dated(swaption(**terms))


def test_the_library_takes_dates_and_counts_early_exercise():
    terms = {"side": "payer", "notional": 1e7, "fixed_rate": 0.0305, "maturity": date(2030, 10, 15)}
    model, calendar = HullWhite(rate=RATE, mean_reversion=0.04, volatility=0.009), Calendar(date(2026, 9, 15))
    legs = [Swaption(expiry=each, **terms) for each in ("1Y", ["1Y"], (date(2026, 10, 15), "2027-10-15"))]

    assert [leg.has_early_exercise for leg in legs] == [False, False, True]
    assert NettingSet(model, legs, calendar=calendar, exercise_on="adjusted").problem().exercises_on_value
    with pytest.raises(InvalidInput, match="exercise_on"):
        NettingSet(model, legs * 2, calendar=calendar, exercise_on="adjusted").problem()
