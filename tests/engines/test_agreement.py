"""Every engine on every problem that it supports: they agree within their own error estimates."""

from itertools import combinations

import pytest

from core import Unsupported
from core.engines.choice import ENGINES
from tests.engines.asking import ask
from tests.reference.pricing import STOCK, claimed_error, default_risk, leg, price_request

ALL = set(ENGINES)
KINKED, ANY_LAW = ALL - {"asymptotic"}, ALL - {"analytic"}

CREDIT = {"counterparty": {"hazard_rate": 0.08, "recovery": 0.4}, "own": {"hazard_rate": 0.02, "recovery": 0.4}}
COLLATERAL = {"counterparty_threshold": 5, "own_threshold": 8, "received_spread": 0.005}
SMOOTH = {"x0": 1, "maturity": 1, "drift": "0.03*x", "diffusion": "0.1*x", "discount": 0.02, "terminal": "x^2"}
HESTON = {"variance": 0.01, "mean_reversion": 2, "long_run_variance": 0.01, "volatility_of_variance": 0.05}

# Each problem with its size and the engines that take it.
PROBLEMS = {
    "the paper's call spread": (
        price_request(
            STOCK, [leg("call", 95), leg("call", 105, -2)], 0.25, {"differential_rates": {"borrowing_rate": 0.06}}
        ),
        10,
        KINKED,
    ),
    "two dates with collateral": (
        price_request(
            STOCK, [leg("forward", 104), leg("put", 95, maturity=1)], 2, {"credit": CREDIT, "collateral": COLLATERAL}
        ),
        100,
        KINKED,
    ),
    "a normal digital with risk-free close-out": (
        price_request(
            {"type": "bachelier", "spot": -5, "volatility": 12, "rate": 0.03},
            [leg("digital_call", -4, 10), {"type": "cash", "amount": -4}],
            2,
            {"credit": CREDIT | {"close_out": "risk_free"}},
        ),
        10,
        KINKED,
    ),
    "a call far in the money": (
        price_request(STOCK | {"volatility": 0.05}, [leg("call", 60)], 1, default_risk(0.1)),
        30,
        ALL,
    ),
    "a smooth generator in v and z": (SMOOTH | {"generator": "-0.1*v^2 + 0.15*z"}, 1, ALL),
    "theta and a coupon": (SMOOTH | {"theta": 0.2, "coupon": "0.1*x", "generator": "-0.2*sin(v)"}, 1, ALL),
    "a system": (SMOOTH | {"terminal": ["x^2", "x"], "generator": ["0.3*(v[1] - v[0])", "-0.1*v[0]*v[1]"]}, 1, ALL),
    "stochastic discounting": (SMOOTH | {"discount": "0.1*x", "generator": "-0.1*v^2"}, 1, ANY_LAW),
    "drift feedback": (SMOOTH | {"drift_feedback": "0.1*v", "terminal": "sin(x)"}, 1, ANY_LAW),
    "two correlated factors": (
        price_request(
            {"type": "heston", "spot": 100, "rate": 0.02, "correlation": -0.5, **HESTON},
            [{"type": "formula", "payoff": "s^2/100"}],
            0.5,
            default_risk(0.05),
        ),
        100,
        ANY_LAW,
    ),
    "ten factors": (
        SMOOTH | {"dimension": 10, "terminal": "mean(x)^2", "generator": "-0.1*v^2 + 0.1*sum(z)"},
        1,
        {"asymptotic", "monte_carlo"},
    ),
}


def _answers(request, size, **expansion):
    """By engine, the answer for the last equation."""
    answers = {}
    for engine in ENGINES:
        tolerance = size * (2e-3 if engine == "monte_carlo" else 1e-5)
        try:
            result = ask(engine, request, tolerance=tolerance, **expansion)
        except Unsupported:
            continue
        answers[engine] = result.get("components", [result])[-1]
    return answers


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_engines_agree_on_each_order_of_the_series(name):
    request, size, engines = PROBLEMS[name]

    answers = _answers(request, size, order=2)

    assert {answer["engine"] for answer in answers.values()} == engines
    for one, other in combinations(answers.values(), 2):
        for ours, theirs in zip(one["orders"], other["orders"], strict=True):
            # Twice a sampled error is four standard errors.
            assert abs(ours["value"] - theirs["value"]) <= 2 * (ours["error"] + theirs["error"]), (one, other)
        assert one["z"] == pytest.approx(other["z"], abs=size * 0.01)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_error_after_one_recursion_covers_the_distance_to_the_full_solution(name):
    request, size, _ = PROBLEMS[name]
    full = ask("auto", request, tolerance=size * (1e-5 if "pde" in PROBLEMS[name][2] else 1e-3))
    full = full.get("components", [full])[-1]

    for engine, answer in _answers(request, size, order=1, scheme="recursive").items():
        distance = abs(answer["value"] - full["value"])
        assert distance <= 2 * (claimed_error(answer) + claimed_error(full)), engine
        assert claimed_error(answer) <= 100 * max(distance, answer["tolerance"]), engine
