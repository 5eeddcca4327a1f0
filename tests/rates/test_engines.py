"""The adjustment under Hull-White: closed forms, the two engines against each other, and the schemes."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from core import NotConverged, Unsupported
from core.engines.rates.grid import solve as grid
from schemas import InvalidRequest
from tests.rates.swaps import BOTH_SIDES, MODEL, RATE, bond_option, swap, swaption
from tests.reference.pricing import assert_honest, claimed_error, default_risk, price, with_errors

ENGINES = ["pde", "monte_carlo"]
BOND = {"type": "cash", "amount": 1e6, "maturity": 10}


def assert_agree(one, other):
    """Within the grid's error and three standard errors of sampling."""
    first, second = with_errors(one), with_errors(other)
    for name, (figure, error) in first.items():
        assert abs(figure - second[name][0]) <= error + 1.5 * second[name][1], name


@pytest.mark.parametrize("engine", ENGINES)
def test_a_bond_is_discounted_at_the_loss_rate_order_by_order(engine):
    result = price(MODEL, [BOND], None, default_risk(0.05), order=4, scheme="recursive", engine=engine)

    clean, duration = 1e6 * math.exp(-10 * RATE), -math.expm1(-10 * MODEL["mean_reversion"]) / MODEL["mean_reversion"]
    for k, order in enumerate(result["orders"]):
        term = clean * (-0.3) ** k / math.factorial(k)
        assert order["value"] == pytest.approx(term, abs=1.5 * order["error"])
        assert order["z"][0] == pytest.approx(-duration * MODEL["volatility"] * term, rel=0.01)
    assert result["error"]["truncation"] >= abs(result["value"] - clean * math.exp(-0.3))


@pytest.mark.parametrize("engine", ENGINES)
def test_the_cva_of_one_coupon_needs_the_rate_that_was_set(engine):
    """Its exposure is an option on a bond, whose variance stops growing when the rate is set."""
    period = swap(start=1, maturity=2, floating_frequency="1Y")

    result = price(MODEL, [period], None, default_risk(0.03), order=1, engine=engine)

    def exposure(t):
        return 1e7 * bond_option(min(t, 1), 1, 2, 1 + period["fixed_rate"])

    truth = -0.018 * quad(exposure, 0, 2, points=[1])[0]
    assert result["orders"][1]["value"] == pytest.approx(truth, abs=1.5 * result["orders"][1]["error"])
    assert result["orders"][1]["error"] < 0.005 * abs(truth)


def test_the_grid_converges_at_second_order(monkeypatch):
    errors, estimated = [], grid.estimated

    def watched(*readings):
        adjustment = estimated(*readings)
        errors.append(adjustment.orders.values[:, 0].sum() - 1e6 * math.exp(-10 * RATE) * math.expm1(-1.2))
        return adjustment

    monkeypatch.setattr(grid, "estimated", watched)
    price(MODEL, [BOND], None, default_risk(0.2), order=20, scheme="recursive", tolerance=1.0, engine="pde")

    assert len(errors) > 2
    assert np.divide(errors[:2], errors[1:3]) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    "legs",
    [
        [swap(maturity=2, floating_frequency="3M"), swap(side="receiver", maturity=3.3, fixing="overnight")],
        [swaption(expiry=1, tenor=4), swap(side="receiver", maturity=3, notional=4e6)],
        [swaption(expiry=1, tenor=4), swaption(expiry=1, tenor=4, side="receiver")],
        [swaption(expiry=1, tenor=4), swaption(expiry=1.02, tenor=3, quantity=-1, fixed_rate=0.033)],
        [{"type": "cap", "notional": 1e7, "strike": 0.032, "maturity": 4, "quantity": -1}, swap(maturity=4)],
    ],
    ids=["set rates", "an exercise", "a straddle", "two exercises a week apart", "caplets"],
)
def test_the_grid_and_exact_paths_agree_on_every_figure(legs):
    outputs = {"attribution": True, "by_leg": True, "sensitivities": True, "buckets": [1.5]}

    on_the_grid, sampled = (price(MODEL, legs, None, BOTH_SIDES, outputs, engine=engine) for engine in ENGINES)

    assert_agree(on_the_grid, sampled)
    gross = sum(map(abs, on_the_grid["attribution"].values()))
    assert max(on_the_grid["tolerance"], sampled["tolerance"]) <= 0.0051 * gross


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("rate", "threshold"), [(0.001, 3e4), (0.003, 2e4)], ids=["vega", "gamma"])
def test_derivatives_allow_for_a_kink_that_few_paths_or_none_cross(rate, threshold, seed):
    """The swap is so deep in the money that it seldom falls to the threshold, where the exposure starts to move."""
    legs = [swap(maturity=1, fixed_rate=rate, floating_frequency="6M")]
    adjustments = default_risk(0.03) | {"collateral": {"counterparty_threshold": threshold}}

    exact, sampled = (
        price(MODEL, legs, None, adjustments, {"sensitivities": True}, engine=each, seed=seed) for each in ENGINES
    )

    assert_agree(exact, sampled)


def test_what_the_grid_cannot_project_well_enough_is_sampled():
    """One coupon compounds for ten years, so the adjustment depends on the path for all that time."""
    legs = [swap(fixing="overnight", fixed_frequency="10Y", floating_frequency="10Y", fixed_rate=0.035)]

    chosen, on_the_grid = (price(MODEL, legs, None, BOTH_SIDES, engine=engine) for engine in ("auto", "pde"))

    assert chosen["engine"] == "monte_carlo"
    assert "tolerance_relaxed" in [each["code"] for each in on_the_grid["warnings"]]
    assert 3 * claimed_error(chosen) < abs(chosen["value"] - on_the_grid["value"]) < claimed_error(on_the_grid)


def test_many_swaptions_are_sampled():
    legs = [
        swaption(
            expiry=k / 2,
            tenor=2,
        )
        for k in range(1, 7)
    ]
    party = {"hazard_rate": 0.03, "recovery": 0.4}

    result = price(MODEL, legs, None, {"credit": {"counterparty": party, "own": party}}, {"attribution": True})

    assert result["engine"] == "monte_carlo"
    # With equal credit on both sides the legs do not interact.
    alone = [price(MODEL, [leg], None, {"credit": {"counterparty": party, "own": party}}) for leg in legs]
    assert_honest(result, sum(each["value"] for each in alone), sum(map(claimed_error, alone)))
    with pytest.raises(Unsupported, match=r"at most 32 ways.*Use the engine monte_carlo"):
        price(MODEL, legs, None, BOTH_SIDES, engine="pde")


def test_an_independent_cir_hazard_rate_gives_the_square_root_bond():
    speed, level, volatility, start = 0.4, 0.04, 0.25, 0.02
    hazard = {"type": "cir", "initial": start, "mean_reversion": speed, "long_run": level, "volatility": volatility}

    result = price(MODEL, [BOND], None, default_risk(hazard, recovery=0), {"sensitivities": True})

    def value(time=10):
        root = math.sqrt(speed**2 + 2 * volatility**2)
        divisor = (root + speed) * math.expm1(root * time) + 2 * root
        scale = (2 * root * math.exp((speed + root) * time / 2) / divisor) ** (2 * speed * level / volatility**2)
        loading = 2 * math.expm1(root * time) / divisor
        return 1e6 * math.exp(-10 * RATE) * scale * math.exp(-loading * start), loading

    truth, loading = value()
    assert_honest(result, truth)
    assert result["delta"][1] == pytest.approx(-loading * truth, abs=1.5 * result["error_of"]["delta"][1])
    # With x held at 0 the bond's own convexity is lost as y grows.
    duration = -math.expm1(-10 * MODEL["mean_reversion"]) / MODEL["mean_reversion"]
    theta = (value(10 - 1e-5)[0] - truth) / 1e-5 + truth * (RATE - (MODEL["volatility"] * duration) ** 2 / 2)
    errors = result["error_of"]["sensitivities"]
    assert result["sensitivities"]["theta"] == pytest.approx(theta, abs=1.5 * errors["theta"])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_term_in_the_short_rate_scales_the_discount(engine):
    """With g = −r·v/2 a bond is E[exp(−1.5∫r)], and ∫r is normal."""
    a, sigma = MODEL["mean_reversion"], MODEL["volatility"]
    variance = quad(lambda s: (sigma * math.expm1(-a * s) / a) ** 2, 0, 10)[0]

    result = price(MODEL, [BOND], None, {"custom": "-r*v/2"}, {"buckets": [4]}, engine=engine)

    truth = 1e6 * math.exp(-1.5 * (10 * RATE + variance / 2) + 1.5**2 * variance / 2)
    assert_honest(result, truth)
    for figure, error, years in zip(
        result["buckets"]["rate"], result["error_of"]["buckets"]["rate"], (4, 6), strict=True
    ):
        assert figure == pytest.approx(-1.5 * years * truth, abs=1.5 * error)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_formula_that_is_no_sum_of_hinges_gives_the_same_value(engine):
    hinge = price(MODEL, [swap()], None, default_risk(0.05), engine="pde")

    formula = price(MODEL, [swap()], None, {"custom": "-0.015*(v + sqrt(v*v + 1))"}, engine=engine)

    assert_honest(formula, hinge["value"], claimed_error(hinge) + 1)


def test_a_smooth_generator_follows_its_ordinary_equation():
    """Without volatility or discounting, V′ = k·V² gives 1/(1/V(T) + k·T)."""
    model = MODEL | {"rate": 0, "volatility": 0}

    result = price(model, [BOND], None, {"custom": "-5e-8*v^2"}, order=4)

    assert [each["value"] for each in result["orders"]] == pytest.approx(
        [1e6 * (-0.5) ** k for k in range(5)], rel=2e-3
    )
    assert_honest(price(model, [BOND], None, {"custom": "-5e-8*v^2"}), 1e6 / 1.5)


@pytest.mark.parametrize("expansion", [{"scheme": "newton"}, {"scheme": "series"}, {"linear_spread": 0.015}])
def test_every_split_into_orders_has_the_same_sum(expansion):
    outputs = {"attribution": True, "by_leg": True}
    usual = price(MODEL, [swap(fixed_rate=0.028)], None, BOTH_SIDES, outputs, engine="monte_carlo", tolerance=150)

    result = price(MODEL, [swap(fixed_rate=0.028)], None, BOTH_SIDES, outputs, **expansion)

    assert result["engine"] == "pde"
    assert_honest(result, usual["value"], claimed_error(usual))
    assert sum(result["attribution"].values()) == pytest.approx(result["value"] - result["orders"][0]["value"])
    assert result["legs"][0]["marginal"] == pytest.approx(result["value"] - result["legs"][0]["clean"])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_linear_spread_discounts_order_0(engine):
    result = price(MODEL, [BOND], None, default_risk(0.05), linear_spread=0.02, order=1, engine=engine)

    first = 1e6 * math.exp(-10 * (RATE + 0.02))
    for order, truth in zip(result["orders"], (first, -0.1 * first), strict=True):
        assert order["value"] == pytest.approx(truth, abs=1.5 * order["error"])


def test_the_series_holds_the_taylor_terms_in_epsilon():
    """The whole value at several ε is fitted by a polynomial, which needs no impulses."""
    legs, sizes = [swap(fixed_rate=0.025)], np.linspace(-0.6, 0.6, 9).tolist()
    series = price(MODEL, legs, None, default_risk(0.08), order=4, tolerance=3, engine="pde")

    whole = [price(MODEL, legs, None, default_risk(0.08), epsilon=e, order=12, scheme="recursive") for e in sizes]

    terms = np.polynomial.polynomial.polyfit(sizes, [each["value"] for each in whole], 7)
    assert [each["value"] for each in series["orders"]] == pytest.approx(terms[:5], rel=0.02)
    with pytest.raises(Unsupported, match="stops at order 4"):
        price(MODEL, legs, None, default_risk(0.08), order=5)


@pytest.mark.parametrize("expansion", [{"order": 4}, {"scheme": "newton", "order": 2}], ids=["series", "newton"])
def test_each_order_on_paths_is_that_of_the_grid(expansion):
    legs, outputs = [swap(fixed_rate=0.036, maturity=15)], {"attribution": True}

    exact, sampled = (
        price(MODEL, legs, None, default_risk(0.1), outputs, engine=each, **expansion) for each in ENGINES
    )

    assert_agree(exact, sampled)
    assert sum(sampled["attribution"].values()) == pytest.approx(sampled["value"] - sampled["orders"][0]["value"])
    for one, other in zip(exact["orders"], sampled["orders"], strict=True):
        assert one["value"] == pytest.approx(other["value"], abs=one["error"] + 1.5 * other["error"])
        assert other["error"] < 0.3 * abs(one["value"])


def test_newton_takes_over_where_the_recursion_drowns():
    result = price(MODEL, [BOND | {"maturity": 40}], None, default_risk(0.9, recovery=0))

    assert result["scheme"] == "newton"
    assert "scheme_changed" in [each["code"] for each in result["warnings"]]
    assert_honest(result, 0.0, 1e-6)
    with pytest.raises(NotConverged, match="newton"):
        price(MODEL, [BOND | {"maturity": 40}], None, default_risk(0.9, recovery=0), scheme="recursive", engine="pde")


@pytest.mark.parametrize("volatility", [0, {"times": [2, 3], "values": [0, 0.009]}])
def test_an_option_that_expires_with_no_variance_is_worth_its_payoff(volatility):
    legs = [
        swaption(expiry=2, tenor=3, fixed_rate=0.02, settlement="cash"),
        swaption(expiry=1, tenor=3, fixed_rate=0.05),
    ]

    result = price(MODEL | {"volatility": volatility}, legs, None, default_risk(0.05))

    bonds = np.exp(-RATE * np.arange(2, 6))
    assert_honest(result, 1e7 * (bonds[0] - bonds[-1] - 0.02 * bonds[1:].sum()) * math.exp(-0.06))


def test_a_payment_today_has_no_adjustment():
    legs = [{"type": "cash", "amount": 5e5, "maturity": 0}, BOND]

    result = price(MODEL, legs, None, default_risk(0.05), {"by_leg": True, "exposure": {"times": [0, 10, 11]}})

    assert_honest(result, 5e5 + 1e6 * math.exp(-10 * (RATE + 0.03)))
    assert (result["legs"][0]["clean"], result["legs"][0]["marginal"]) == pytest.approx((5e5, 0), abs=1e-3)
    assert result["exposure"]["epe"] == pytest.approx([1e6 * math.exp(-10 * RATE), 0, 0], rel=1e-6)
    assert price(MODEL, legs[:1], None, default_risk(0.05))["value"] == 5e5


@pytest.mark.parametrize(
    ("change", "refusal", "words"),
    [
        ({"engine": "analytic"}, Unsupported, "no short rate"),
        ({"model": MODEL | {"volatility": 0.9}}, Unsupported, "Lower the volatility"),
        ({"model": MODEL | {"mean_reversion": 10}, "legs": [swap(maturity=30)]}, Unsupported, "within ±5"),
        ({"adjustments": {"custom": "-0.1*abs(z)"}, "outputs": {"by_leg": True}}, Unsupported, "reads z"),
        ({"adjustments": default_risk("sqrt(r)")}, InvalidRequest, r"hazard_rate: is not finite at t = .* r = -"),
        ({"adjustments": {"custom": "log(v)"}}, InvalidRequest, "custom: is not finite"),
        ({"adjustments": {"custom": "s*v"}}, InvalidRequest, "variables are T, r, t, v, z"),
        ({"adjustments": {"custom": "v^2"}}, NotConverged, "blow up"),
    ],
)
def test_refusals_say_why(change, refusal, words):
    request = {"model": MODEL, "legs": [swap()], "adjustments": BOTH_SIDES} | change

    with pytest.raises(refusal, match=words):
        price(**request)


def test_a_tolerance_that_the_grid_only_just_meets_leaves_room_for_the_closed_form():
    first = price(MODEL, [swap()], None, BOTH_SIDES, order=2)
    tolerance = first["error"]["numerical"] - first["orders"][0]["error"] / 2

    result = price(MODEL, [swap()], None, BOTH_SIDES, order=2, tolerance=tolerance)

    assert result["engine"] == "pde"
    assert result["error"]["numerical"] <= tolerance


def test_many_caplets_share_a_series_along_the_paths():
    """Equal credit on both sides discounts the book at the loss rate, which a higher discount curve does too."""
    cap = {"type": "cap", "notional": 1e7, "strike": 0.03, "maturity": 8, "frequency": "3M", "index": "same"}
    legs, party = (
        [cap, cap | {"type": "floor", "strike": 0.025, "quantity": -1}],
        {"hazard_rate": 0.05, "recovery": 0.4},
    )
    model = MODEL | {"indices": {"same": {"rate": RATE}}}

    result = price(model, legs, None, {"credit": {"counterparty": party, "own": party}}, engine="monte_carlo")

    assert_honest(result, price(model | {"rate": RATE + 0.03}, legs)["value"])


def test_steps_that_differ_by_rounding_are_sampled_like_any_other():
    hazard = {"type": "cir", "initial": 0.03, "mean_reversion": 0.5, "long_run": 0.03, "volatility": 0}
    # The hazard rate's even steps fall within rounding of these monthly fixings.
    legs = [swap(maturity=years, floating_frequency="1M") for years in (2.9, 3.1, 4.3)]
    legs += [swap(start=start, maturity=start + 1) for start in (0.3, 0.1 + 0.2, 0.7, math.nextafter(0.7, 1))]

    result = price(MODEL, legs, None, default_risk(hazard))

    flat = price(MODEL, legs, None, default_risk(0.03))
    assert_honest(result, flat["value"], claimed_error(flat))
