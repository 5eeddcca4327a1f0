"""Exposure, marginals, buckets, calibration and the cache under Hull-White."""

import importlib
import math
import pkgutil

import numpy as np
import pytest
import QuantLib as ql

from core import InvalidInput, Unsupported
from core.analysis.kernels import exercise, induction, panels, price_claims
from core.engines import rates
from core.engines.rates import kernels
from core.finance import SwaptionQuote, volatility_from_swaptions
from tests.cross_asset.markets import market
from tests.pde.grids import Memory, solution_with
from tests.rates.swaps import BOTH_SIDES, MODEL, RATE, swap, swaption
from tests.reference.pricing import default_risk, price, price_request

BOOK = [
    swap(maturity=6),
    swap(side="receiver", maturity=4.3, fixing="overnight", notional=2e7),
    {"type": "floor", "notional": 1e7, "strike": 0.027, "maturity": 5},
    swaption(expiry=2, tenor=3, quantity=-1),
]
MIXED = [swap(maturity=1, currency="USD"), {"type": "forward", "strike": 50, "maturity": 1, "underlying": "SPX"}]
COLLATERAL = {"collateral": {"counterparty_threshold": 1e5, "own_threshold": 2e5, "received_spread": 0.002}}
# A fixed order keeps a bumped request on the same iterate.
FIXED = {"engine": "pde", "scheme": "recursive", "order": 8}


def jamshidian(kind, expiry, maturity, fixed_rate):
    """A swaption on yearly coupons, as a sum of QuantLib's options on bonds."""
    curve = ql.FlatForward(0, ql.NullCalendar(), RATE, ql.Actual365Fixed())
    model = ql.HullWhite(ql.YieldTermStructureHandle(curve), MODEL["mean_reversion"], MODEL["volatility"])
    coupons = {float(t): fixed_rate + (t == maturity) for t in range(expiry + 1, maturity + 1)}

    def excess(rate):
        return sum(amount * model.discountBond(expiry, t, rate) for t, amount in coupons.items()) - 1

    rate = ql.Brent().solve(excess, 1e-14, RATE, 0.01)
    strikes = {t: model.discountBond(expiry, t, rate) for t in coupons}
    return 1e7 * sum(amount * model.discountBondOption(kind, strikes[t], expiry, t) for t, amount in coupons.items())


def test_exposure_on_reset_dates_is_the_price_of_the_swaption_on_what_is_left():
    times = list(range(1, 10))

    exposure = price(MODEL, [swap()], outputs={"exposure": {"times": times}})["exposure"]

    for name, kind in (("epe", ql.Option.Put), ("ene", ql.Option.Call)):
        prices = [jamshidian(kind, time, 10, 0.0305) for time in times]
        assert exposure[name] == pytest.approx(prices, abs=min(exposure["error"], 0.005 * max(prices)))


def test_pfe_is_the_risk_neutral_quantile():
    """A bond falls with x, which is normal with the mean σ²B²/2."""
    a, sigma, outputs = MODEL["mean_reversion"], MODEL["volatility"], {"exposure": {"times": [12], "quantile": 0.975}}

    exposure = price(MODEL, [{"type": "cash", "amount": 1e6, "maturity": 30}], outputs=outputs)["exposure"]

    variance, loading = sigma**2 * -math.expm1(-24 * a) / (2 * a), -math.expm1(-18 * a) / a
    x = (sigma * math.expm1(-12 * a) / a) ** 2 / 2 - 1.959964 * math.sqrt(variance)
    truth = 1e6 * math.exp(-18 * RATE - loading * x - loading**2 * variance / 2)
    assert exposure["pfe"][0] == pytest.approx(truth, abs=min(exposure["error"], 0.01 * truth))


@pytest.mark.parametrize("order", [1, 8])
def test_marginals_are_the_derivatives_in_each_quantity(order):
    expansion, adjustments = FIXED | {"order": order}, BOTH_SIDES | COLLATERAL
    result = price(MODEL, BOOK, None, adjustments, {"by_leg": True}, **expansion)

    def adjustment(place, factor):
        legs = [
            leg | {"quantity": leg.get("quantity", 1) * (factor if i == place else 1)} for i, leg in enumerate(BOOK)
        ]
        moved = price(MODEL, legs, None, adjustments, **expansion)
        return moved["value"] - moved["orders"][0]["value"]

    slopes = [(adjustment(place, 1.001) - adjustment(place, 0.999)) / 0.002 for place in range(len(BOOK))]
    misses = np.abs(np.subtract([leg["marginal"] for leg in result["legs"]], slopes))
    assert np.all(misses <= result["error_of"]["legs"])
    assert max(result["error_of"]["legs"]) <= 0.01 * max(map(abs, slopes)) or order == 1


@pytest.mark.parametrize("legs", [BOOK[:3], BOOK], ids=["by the adjoint", "with a swaption"])
def test_buckets_are_the_derivatives_in_each_piece_of_a_curve(legs):
    times = [1, 3, 20]
    result = price(MODEL, legs, None, default_risk(0.04) | COLLATERAL, {"buckets": times[:2]}, **FIXED)

    def value(rate_moves, hazard_moves):
        model = MODEL | {"rate": {"times": times, "values": list(RATE + rate_moves)}}
        adjustments = default_risk({"times": times, "values": list(0.04 + hazard_moves)}) | COLLATERAL
        return price(model, legs, None, adjustments, **FIXED)["value"]

    moves, none = 1e-5 * np.eye(3), np.zeros(3)
    for name, slopes in (
        ("rate", [(value(move, none) - value(-move, none)) / 2e-5 for move in moves]),
        ("counterparty_hazard", [(value(none, move) - value(none, -move)) / 2e-5 for move in moves]),
    ):
        errors = result["error_of"]["buckets"][name]
        assert np.all(np.abs(np.subtract(result["buckets"][name], slopes)) <= errors), name
        assert max(errors) < 0.02 * max(map(abs, slopes))


def test_a_hazard_rate_of_zero_still_has_its_sensitivity():
    result = price(
        MODEL, [{"type": "cash", "amount": 1e6, "maturity": 5}], None, default_risk(0), {"sensitivities": True}
    )

    assert result["sensitivities"]["counterparty_hazard"] == pytest.approx(-0.6 * 5 * result["value"], rel=1e-6)


def test_calibration_recovers_the_volatility_that_priced_the_quotes():
    quotes = []
    for expiry in (1, 3, 6):
        bonds = np.exp(-RATE * np.arange(expiry, 11))
        annuity = bonds[1:].sum()
        value = jamshidian(ql.Option.Put, expiry, 10, (bonds[0] - bonds[-1]) / annuity) / 1e7
        quotes.append(SwaptionQuote(expiry, 10 - expiry, value / annuity / math.sqrt(expiry / (2 * math.pi))))

    curve = volatility_from_swaptions(quotes, RATE, MODEL["mean_reversion"])

    assert curve.times == (1, 3, 6)
    assert curve.values == pytest.approx([MODEL["volatility"]] * 3, rel=1e-8)


@pytest.mark.parametrize(
    ("second", "field", "words"),
    [
        (SwaptionQuote(2, 5, 0.002), "swaptions.1.normal_volatility", "lower than the quotes before it"),
        (SwaptionQuote(2, 5, 0.75), "swaptions.1.normal_volatility", "75 basis points as 0.0075"),
        (SwaptionQuote(1, 5, 0.008), "swaptions.1.expiry", "after the expiry before it"),
        (SwaptionQuote(2, 0, 0.008), "swaptions.1.tenor", "at least 1"),
    ],
)
def test_a_quote_that_cannot_be_met_is_named(second, field, words):
    with pytest.raises(InvalidInput, match=words) as refusal:
        volatility_from_swaptions([SwaptionQuote(1, 5, 0.008), second], RATE, 0.03)

    assert refusal.value.field == field


def test_another_counterparty_and_a_higher_order_reuse_the_lower_orders():
    store = Memory()

    def solved(hazard_rate, order, store=store, model=MODEL):
        return solution_with(
            store, price_request(model, BOOK, None, default_risk(hazard_rate), expansion={"order": order})
        )

    first, other, higher = solved(0.02, 2), solved(0.05, 2), solved(0.02, 3)

    assert [each.cached for each in first.orders] == [False] * 3
    assert [each.cached for each in other.orders] == [True, False, False]
    assert [each.cached for each in higher.orders] == [True, True, True, False]
    assert (other.value, higher.value) == (solved(0.05, 2, None).value, solved(0.02, 3, None).value)
    assert not solved(0.02, 2, model=MODEL | {"volatility": 0.0091}).orders[0].cached


def test_no_request_compiles_a_kernel_after_the_warm_up():
    modules = [
        importlib.import_module(each.name) for each in pkgutil.iter_modules(kernels.__path__, f"{kernels.__name__}.")
    ]
    compiled = [
        each
        for module in (*modules, exercise, induction, panels, price_claims)
        for each in vars(module).values()
        if hasattr(each, "signatures")
    ]
    rates.warm_up()
    before, store = [len(each.signatures) for each in compiled], Memory()
    hazard = {"type": "cir", "initial": 0.02, "mean_reversion": 0.4, "long_run": 0.03, "volatility": 0.1}
    outputs = {"by_leg": True, "buckets": [1], "exposure": {"times": [0, 2.2]}}
    margin = {"collateral": {"margin_period": 0.04}, "initial_margin": {"spread": 0.01}}
    bermudan = swaption(expiry=[0, 1, 2], maturity=3)
    requests = [
        price_request(MODEL, BOOK, None, BOTH_SIDES, outputs=outputs, expansion={"scheme": "newton"}),
        price_request(MODEL, BOOK, None, default_risk("0.02*exp(r)"), expansion={"order": 3, "linear_spread": 0.01}),
        price_request(MODEL, [swap(maturity=1)], None, default_risk(hazard), expansion={"tolerance": 1e4}),
        price_request(market(), MIXED, None, BOTH_SIDES | margin, outputs=outputs, expansion={"tolerance": 1e5}),
        price_request(MODEL, [bermudan], None, BOTH_SIDES | margin, expansion={"tolerance": 1e4}),
        price_request(MODEL, [bermudan], None, BOTH_SIDES, outputs={"by_leg": True, "exercise_boundary": True}),
    ]
    requests[-1]["contract"]["exercise_on"] = "adjusted"

    for request in requests * 2:
        solution_with(store, request)

    assert [len(each.signatures) for each in compiled] == before


def test_exposure_today_is_the_clean_value():
    result = price(MODEL, [swap()], outputs={"exposure": {"times": [0]}})

    exposure = result["exposure"]
    assert exposure["epe"] == exposure["pfe"] == [0]
    assert exposure["ene"][0] == pytest.approx(-result["value"], abs=exposure["error"])
    assert exposure["error"] < 1


def test_too_many_buckets_to_bump_are_refused():
    with pytest.raises(Unsupported, match="at most 60 buckets"):
        price(MODEL, BOOK, None, BOTH_SIDES, {"buckets": [k / 20 for k in range(1, 100)]})
