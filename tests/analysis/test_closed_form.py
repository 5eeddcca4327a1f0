"""The known part of order 0 against QuantLib, Merton's series and its own martingale property."""

import numpy as np
import pytest

from core.analysis.closed_form import ClosedForm
from core.analysis.structure import is_homogeneous
from tests.pde.grids import resolved
from tests.reference import closed_forms
from tests.reference.pricing import HESTON, STOCK, default_risk, leg, price, price_request

KINDS = ("call", "put", "forward", "digital_call", "digital_put")
MERTON = STOCK | {"type": "merton", "jump_intensity": 2, "jump_mean": -0.1, "jump_volatility": 0.25}
BACHELIER = STOCK | {"type": "bachelier", "volatility": 20, "rate": 0.05}
PAIR = {"type": "multi_asset", "spots": [100, 80], "volatilities": [0.2, 0.4], "correlation": 0.3, "rate": 0.02}
CURVES = {"rate": {"times": [0.4, 3], "values": [0.01, 0.06]}, "dividend_yield": 0.02}


def problem_of(model, legs, adjustments=None):
    return resolved(price_request(model, legs, 2, adjustments), "price").problem


@pytest.mark.parametrize(
    ("model", "formula", "kind"),
    [
        *[(STOCK | {"dividend_yield": 0.03}, closed_forms.black_scholes, kind) for kind in KINDS],
        *[(BACHELIER, closed_forms.bachelier, kind) for kind in KINDS[:2]],
        *[(MERTON, closed_forms.merton, kind) for kind in KINDS[:2]],
    ],
)
def test_value_delta_and_gamma_at_any_time_and_spot(model, formula, kind):
    random = np.random.default_rng(0)
    count = 20 if model is MERTON else 300
    t, x = random.uniform(0, 1.9, count), 100 * np.exp(random.normal(0, 0.4, count))
    figures = ClosedForm(problem_of(model, [leg(kind, 105, -3)])).at(t, x[None], 2)

    down, here, up = (
        np.array([-3 * formula(model | {"spot": s + step}, kind, 105, 2 - now) for now, s in zip(t, x, strict=True)])
        for step in (-0.01, 0, 0.01)
    )
    assert figures[0] == pytest.approx(here, abs=1e-9)
    assert figures[1] == pytest.approx((up - down) / 0.02, abs=1e-6)
    assert figures[2] == pytest.approx((up - 2 * here + down) / 1e-4, abs=1e-6)


def test_a_claim_far_out_of_the_money_keeps_its_digits_and_one_that_is_paid_is_gone():
    form = ClosedForm(problem_of(STOCK, [leg("put", 12), leg("call", 100, maturity=0.5)]))

    early, late = form.at(np.array([0.49, 0.5]), np.full((1, 2), 110.0), 0)[0]

    assert early > 10
    assert late == pytest.approx(closed_forms.black_scholes(STOCK | {"spot": 110}, "put", 12, 1.5), rel=1e-3)
    assert 0 < late < 1e-15


@pytest.mark.parametrize("model", [STOCK, BACHELIER, MERTON], ids=lambda model: model["type"])
def test_under_curves_it_is_the_grids_value_of_the_same_payoff_as_a_formula(model):
    volatility = {"times": [0.7, 3], "values": [0.5 * model["volatility"], 1.5 * model["volatility"]]}
    model, outputs = model | CURVES | {"volatility": volatility}, {"buckets": [0.2, 1.1]}
    formula = {"type": "formula", "payoff": "max(95 - s, 0) + 5*(s > 110)"}

    exact = price(model, [leg("put", 95), leg("digital_call", 110, 5)], 2, outputs=outputs)
    solved = price(model, [formula], 2, outputs=outputs, tolerance=1e-5)

    assert exact["error"]["numerical"] < 1e-10
    assert exact["value"] == pytest.approx(solved["value"], abs=1e-5)
    assert exact["buckets"]["rate"] == pytest.approx(solved["buckets"]["rate"], rel=2e-3)


def test_only_legs_without_a_closed_form_are_left_to_solve_for():
    basket = {"weights": [0.5, 2]}
    known = [leg("call", 100, underlying=1), leg("forward", 200, underlying=basket), {"type": "cash", "amount": 1}]
    others = [leg("call", 200, underlying=basket, maturity=1), leg("put", 90, underlying="min", maturity=1.5)]

    problem = problem_of(PAIR, known + others)

    assert [payment.time for payment in problem.known.others] == [1, 1.5]
    call = closed_forms.black_scholes({"spot": 80, "volatility": 0.4, "rate": 0.02}, "call", 100, 2)
    assert ClosedForm(problem).at_start().figures[0] == pytest.approx(call + 210 - 199 * np.exp(-0.04), rel=1e-12)
    assert problem_of(HESTON, [leg("call", 100)]).known is None


@pytest.mark.parametrize(
    ("adjustments", "expected"),
    [
        (default_risk(0.02) | {"funding": {"lending_spread": 0.01}, "collateral": {"fraction": 0.5}}, True),
        ({"differential_rates": {"borrowing_rate": 0.05}}, True),
        ({"custom": "-0.1*s*abs(z)"}, True),
        (default_risk(0.02) | {"collateral": {"counterparty_threshold": 1}}, False),
        ({"custom": "0.01*v^2"}, False),
        ({"custom": "0.01*v + 1"}, False),
    ],
)
def test_a_generator_that_doubles_with_the_book_is_recognised(adjustments, expected):
    assert is_homogeneous(problem_of(STOCK, [leg("call", 100)], adjustments).equations[0].generator) == expected
