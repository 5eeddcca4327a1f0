"""Every fault names its field by the dotted path in the request, and says what to change."""

import json
import math
import random

import pytest

from core import InvalidInput
from schemas import InvalidRequest, examples, limits, validated
from tests.reference.pricing import MENUS, REQUESTS, STOCK, answer, default_risk, leg, price_request
from tests.support.edits import ABSENT, changed, paths_in

PARTY = "adjustments.credit.counterparty"

BASES = {
    "price": ("price", price_request(STOCK, [leg("call", 100), leg("forward", 90)], 1, default_risk(0.02))),
    "desk": ("price", examples.PRICE["netting_set"]["value"]),
    "assets": ("price", examples.PRICE["two_assets"]["value"]),
    "local": ("price", examples.PRICE["local_volatility"]["value"]),
    "cir": ("price", examples.PRICE["wrong_way_risk"]["value"]),
    "solve": ("solve", examples.SOLVE["two_factors"]["value"]),
    "system": ("solve/system", examples.SYSTEM["credit_regimes"]["value"]),
}


def faults(route, request):
    with pytest.raises(InvalidRequest) as caught:
        validated(REQUESTS[route], request).resolve()
    return caught.value.errors


# The base request, a path, its new value, the field at fault if it is another, and words of the message.
FAULTS = [
    ("price", "model.spot", math.nan, None, "finite"),
    ("price", "model.spot", math.inf, None, "finite"),
    ("price", "model.spot", True, None, "must be a number"),
    ("price", "model.spot", 10**400, None, "number"),
    ("price", "model.spot", 0, None, "at least"),
    ("price", "model.spot", ABSENT, None, "is required. Price of the asset"),
    ("price", "model.rate", "2%", None, "5% as 0.05"),
    ("price", "model.volatility", -0.2, None, "at least 0"),
    ("price", "model.volatility", 1e9, None, "20% as 0.2"),
    ("price", "model.volatilty", 0.2, None, "did you mean 'volatility'"),
    ("price", "model.type", "black-scholes", None, "did you mean 'black_scholes'"),
    ("price", "model.black_scholes", 1, None, "not a known field"),
    ("price", "model.rate", {"times": [1]}, None, "either values or zero_rates"),
    ("price", "model.rate", {"times": [1, 2], "values": [0.1]}, "model.rate.values", "each of the 2 times"),
    ("price", "model.rate", {"times": [2, 1], "values": [0, 0]}, "model.rate.times", "must rise"),
    ("price", "model.rate", {"times": [0, 1], "values": [0, 0]}, "model.rate.times", "holds up to its time"),
    ("price", "model.rate", {"times": [1], "zero_rate": [0]}, "model.rate.zero_rate", "mean 'zero_rates'"),
    ("price", "model.rate", {"times": [1], "values": [None]}, "model.rate.values.0", "must be a number"),
    ("price", "contract.legs", [], None, "at least 1"),
    ("price", "contract.legs.1", 5, None, "must be an object"),
    ("price", "contract.legs.1.type", ABSENT, None, "put, forward, digital_call"),
    ("price", "contract.legs.1.strike", ABSENT, None, "is required"),
    (
        "price",
        "contract.legs.1.amount",
        5,
        None,
        "the fields here are type, id, quantity, maturity, underlying, currency, barrier, strike",
    ),
    ("price", "contract.legs.1.maturity", -1, None, "at least 0"),
    ("price", "contract.legs.1.underlying", 1, None, "from 0 to 0"),
    ("price", "contract.maturity", "6M", None, "need valuation_date"),
    ("price", "contract.maturity", ABSENT, "contract.legs.0.maturity", "unless contract.maturity"),
    ("price", f"{PARTY}.recovery", 40, None, "40% as 0.4"),
    ("price", f"{PARTY}.hazard_rate", -0.01, None, "at least 0"),
    ("price", f"{PARTY}.hazard_rate", ABSENT, None, "cds_spreads"),
    ("price", f"{PARTY}.hazard_rate", {"times": [1, 2], "zero_rates": [0.1, 0.01]}, None, "not be negative"),
    ("price", f"{PARTY}.hazard_rate", "0.01 - s", None, "not negative"),
    ("price", f"{PARTY}.hazard_rate", "0.01*v", None, "position 6"),
    ("price", "adjustments.credit.close_out", "riskfree", None, "did you mean 'risk_free'"),
    ("price", "adjustments.differential_rates.borrowing_rate", 0.06, "adjustments.differential_rates.side", "holder"),
    ("price", "adjustments.collateral.own_threshold", -1, None, "at least 0"),
    ("price", "expansion.order", 100_000, None, "at most 200"),
    ("price", "expansion.order", 2.5, None, "whole number"),
    ("price", "expansion.order", True, None, "whole number"),
    ("price", "expansion.tolerance", 0, None, "more than 0"),
    ("price", "expansion.engine", "montecarlo", None, "did you mean 'monte_carlo'"),
    ("price", "expansion.risk_premium", "perturbed", None, "drift"),
    ("price", "outputs.spots", [90, -1], "outputs.spots.1", "positive"),
    ("price", "outputs.exposure", {"times": [1], "quantile": 95}, "outputs.exposure.quantile", "less than 1"),
    ("desk", "valuation_date", "15/01/2026", None, "year-month-day"),
    ("desk", "day_count", "act/360", None, "did you mean 'ACT/360'"),
    ("desk", "contract.legs.2.maturity", "2027-02-30", None, "no day of the calendar"),
    ("desk", "model.rate.times.0", "2025-01-01", None, "before the valuation date"),
    ("desk", f"{PARTY}.cds_spreads", {"times": [1, 2], "values": [0.05, 0.01]}, None, "arbitrage"),
    ("desk", f"{PARTY}.recovery", 1, None, "below 1"),
    ("desk", f"{PARTY}.hazard_rate", 0.01, None, "not both"),
    ("assets", "model.correlation", [[1, 0.5], [0.4, 1]], None, "symmetric"),
    ("assets", "model.correlation", [[1]], None, "2 by 2"),
    ("assets", "model.volatilities", [0.2], None, "each of the 2 spots"),
    ("assets", "contract.legs.0.underlying", ABSENT, None, "is required"),
    ("assets", "contract.legs.1.underlying.weights", [1], None, "each of the 2 assets"),
    ("assets", "contract.legs.1", {"type": "formula", "payoff": "s"}, "contract.legs.1.payoff", "2 components"),
    ("local", "model.volatility", "0.2*S", None, "did you mean 's'"),
    (
        "local",
        "model.volatility",
        {"times": [1], "spots": [1, 2], "values": [[1]]},
        "model.volatility.values",
        "2 spots",
    ),
    ("local", "contract.legs.0.formula", "s", None, "not a known field"),
    ("local", "adjustments.custom", "chrage*v", None, "did you mean 'charge'"),
    ("local", "parameters.exp", 1, None, "choose another"),
    ("cir", f"{PARTY}.hazard_rate.long_run", ABSENT, None, "is required"),
    ("cir", f"{PARTY}.hazard_rate.type", ABSENT, None, "is required"),
    ("cir", f"{PARTY}.hazard_rate.corelation", 0, None, "did you mean 'correlation'"),
    ("solve", "dimension", 3, None, "must be 2"),
    ("solve", "drift", ["x[0]"], None, "needs 2"),
    ("solve", "drift", ["0", "x"], "drift.1", "pick a component"),
    ("solve", "drift", "v", None, "cannot be used"),
    ("solve", "diffusion.1", [1], "diffusion", "2 by 2"),
    ("solve", "diffusion.1", 1, None, "must be a list"),
    ("solve", "diffusion.1.0", "x[2]", None, "from 0 to 1"),
    ("solve", "diffusion_feedback", [["v"], ["v"]], None, "2 by 2"),
    ("solve", "theta", [1, 2, 3], None, "Brownian motion"),
    ("solve", "terminal", "x.real", None, "position 2"),
    ("solve", "terminal", "1" * 20_001, None, "at most 20,000 characters"),
    ("solve", "generator.cva", "z", None, "2 components"),
    ("solve", "generator.feedback", "v", None, "choose another"),
    ("solve", "domain", [[0, 99], None], "x0", "outside [0, 99]"),
    ("solve", "domain", [5, 5], None, "low below high"),
    ("solve", "domain", [[0, None]] * 3, None, "each of 2"),
    ("solve", "expansion.linear_spread", 0.01, None, "not a known field"),
    ("system", "generator", ["v[0]"], None, "needs 2"),
    ("system", "generator.1", "v[2]", None, "from 0 to 1"),
    ("system", "generator.1", "z", None, "z[0]"),
    ("system", "terminal", "x", None, "must be a list"),
]


@pytest.mark.parametrize(("base", "path", "value", "field", "words"), FAULTS, ids=lambda each: str(each)[-24:])
def test_a_fault_is_named(base, path, value, field, words):
    route, request = BASES[base]

    (fault,) = faults(route, changed(request, path, value))

    assert fault["field"] == (field or path)
    assert words in fault["message"]


@pytest.mark.parametrize("correlation", [-0.6, [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]])
def test_a_correlation_that_is_not_positive_semi_definite(correlation):
    model = {"type": "multi_asset", "spots": [1] * 3, "volatilities": [0.2] * 3, "correlation": correlation, "rate": 0}

    (fault,) = faults("price", price_request(model, [leg("call", 1, underlying=0)], 1))

    assert fault["field"] == "model.correlation"
    assert "not positive semi-definite" in fault["message"]


def test_a_leg_keeps_its_number_after_expired_ones():
    legs = [leg("call", 1, maturity="2020-01-01"), {"type": "formula", "payoff": "s +"}]

    assert faults("price", price_request(STOCK, legs, 1, valuation_date="2026-01-15"))[0]["field"] == (
        "contract.legs.1.payoff"
    )


def test_faults_are_told_together_but_not_without_end():
    errors = faults("price", price_request(STOCK, [{"type": "call"}] * 1000, 1))

    assert [each["field"] for each in errors] == [f"contract.legs.{i}.strike" for i in range(50)]


def test_too_many_legs():
    assert faults("price", price_request(STOCK, [leg("call", 1)] * (limits.LEGS + 1), 1)) == [
        {"field": "contract.legs", "message": "must have at most 100,000 entries"}
    ]


@pytest.mark.parametrize(
    ("base", "path", "formula"),
    [
        ("local", "contract.legs.0.payoff", "log(s - 90)"),
        ("local", "model.volatility", "sqrt(s - 90)/20"),
        ("local", "adjustments.custom", "sqrt(v - 5)"),
        ("price", f"{PARTY}.hazard_rate", "sqrt(s - 90)/100"),
        ("solve", "terminal", "sqrt(x[0] - x[1])"),
        ("solve", "generator.dva", "log(v)"),
        ("solve", "discount", "sqrt(1 - t)"),
        ("system", "generator.1", "sqrt(x - 0.9)"),
    ],
)
def test_a_formula_that_is_undefined_where_the_state_goes_is_named_with_the_place(base, path, formula):
    route, request = BASES[base]

    with pytest.raises(InvalidRequest) as caught:
        answer(route, changed(request, path, formula))

    assert caught.value.errors[0]["field"] == path
    assert "t = " in caught.value.errors[0]["message"]


@pytest.mark.parametrize("model", [STOCK, {**STOCK, "type": "bachelier", "volatility": 20}])
def test_among_several_formula_legs_the_undefined_one_is_named(model):
    legs = [{"type": "formula", "payoff": payoff} for payoff in ("s^2", "log(1e4 - s)", "sqrt(s - 80)", "abs(s)")]

    with pytest.raises(InvalidRequest, match=r"^contract\.legs\.2\.payoff"):
        answer("price", price_request(model, legs, 1))


ODD_VALUES = [ABSENT, None, True, "", "s", "1Y", "\ud800", {"\ud800": 1}, [], [[]], [None, None], [[1, 2]], {}, [0.5]]
ODD_VALUES += [0, -1, 1, 5, 999, 1e-30, 5e-324, 1e30, -1e30, 1e308, {"type": []}, {"times": [1e-300], "values": [999]}]


@pytest.mark.parametrize(("route", "menu"), MENUS.items(), ids=list(MENUS))
def test_any_damaged_example_resolves_or_is_refused_in_printable_words(route, menu):
    rng, refusals = random.Random(route), 0
    for example in menu.values():
        for path in paths_in(example["value"]):
            for value in rng.sample(ODD_VALUES, 4):
                try:
                    resolved = validated(REQUESTS[route], changed(example["value"], path, value)).resolve()
                    assert resolved.blame(InvalidInput("terminal", "is not finite")).errors
                except InvalidRequest as error:
                    refusals += 1
                    assert json.dumps(error.errors, ensure_ascii=False).encode()
                    assert not any("<" in each["field"] for each in error.errors)
    assert refusals > 10
