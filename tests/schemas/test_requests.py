"""Requests that are taken: their forms, their warnings, their answers and the examples."""

import json
from pathlib import Path

import pytest

from schemas import Answer, SystemAnswer, examples, validated
from tests.reference.pricing import MENUS, REQUESTS, STOCK, answer, default_risk, leg, price_request

PLANE = {"x0": [1, 1], "maturity": 1, "diffusion": "0.2*x", "terminal": "sum(x)"}


def _resolved(route, request):
    return validated(REQUESTS[route], request).resolve()


@pytest.mark.parametrize(("route", "name"), [(route, name) for route, menu in MENUS.items() for name in menu])
def test_every_example_is_answered_in_the_documented_shape_with_no_warning(route, name):
    result = json.loads(json.dumps(answer(route, MENUS[route][name]["value"]), allow_nan=False))

    (SystemAnswer if route == "solve/system" else Answer).model_validate(result, strict=True)
    for part in result.get("components", [result]):
        # An example that stops at an order may leave a good part of its gamma out.
        assert {each["code"] for each in part["warnings"]} <= (set() if part["converged"] else {"rough_figure"})


@pytest.mark.parametrize("name", ["paper_call_spread", "netting_set"])
def test_the_example_files_are_the_examples_of_the_menu(name):
    path = Path(__file__).parents[2] / "examples" / f"{name}.json"

    assert json.loads(path.read_text()) == examples.PRICE[name]["value"]


@pytest.mark.parametrize("model", [*REQUESTS.values(), SystemAnswer])
def test_every_field_has_a_description(model):
    schema = model.model_json_schema()

    for part in (schema, *schema["$defs"].values()):
        assert [name for name, field in part["properties"].items() if not field.get("description")] == []


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({}, {"x0": 1, "dimension": 2}),
        ({}, {"dimension": 2.0, "id": 7, "generator": {}, "diffusion_feedback": [[0, 0], [0, 0]]}),
        ({}, {"diffusion": "sigma*x", "parameters": {"sigma": 0.2}}),
        ({"discount": 0.5}, {"discount": "1/2"}),
        ({"terminal": "t*x[0]"}, {"terminal": "T*x[0]"}),
        ({"diffusion": [1, "x[0]"]}, {"diffusion": [[1, 0], [0, "x[0]"]]}),
        ({"domain": [[0, None], [0, None]]}, {"domain": [0, None]}),
        ({"domain": [[0, None], [None, None]]}, {"domain": [[0, None], None]}),
    ],
)
def test_other_spellings_give_the_same_problem(one, other):
    assert _resolved("solve", PLANE | one).problem == _resolved("solve", PLANE | other).problem


def test_a_wide_diffusion_gives_z_an_entry_per_brownian_motion():
    request = {"x0": 0, "maturity": 2, "diffusion": [[0.3, 0.4]], "terminal": "x", "theta": [1, 0], "generator": "z[1]"}

    result = answer("solve", request)

    assert result["z"] == pytest.approx([0.3, 0.4], abs=1e-4)
    assert result["value"] == pytest.approx(2 * (0.4 - 0.3), abs=1e-4)


def test_a_system_tells_each_equations_z_apart():
    request = {"x0": [0, 0], "maturity": 1, "diffusion": 1, "terminal": ["x[0] + 2*x[1]", "3*x[0]"], "id": "pair"}
    request |= {"generator": ["sum(z[1])", {"cross": "z[0][1]"}], "coupon": [0, 0.5], "outputs": {"attribution": True}}

    result = answer("solve/system", request)

    assert [part["value"] for part in result["components"]] == pytest.approx([3, 2.5], abs=1e-3)
    assert [list(part["attribution"]) for part in result["components"]] == [["generator"], ["cross"]]
    assert result["id"] == "pair"


def _warnings(model=STOCK, adjustments=None):
    return _resolved("price", price_request(model, [leg("call", 100)], 1, adjustments)).warnings


@pytest.mark.parametrize(
    ("model", "adjustments", "field"),
    [
        ({"rate": 3}, None, "model.rate"),
        ({"rate": {"times": [1, 2], "zero_rates": [0.4, 1.5]}}, None, "model.rate"),
        ({"dividend_yield": 1}, None, "model.dividend_yield"),
        ({"volatility": 20}, None, "model.volatility"),
        ({"type": "cev", "elasticity": 0.5, "volatility": 200}, None, "model.volatility"),
        ({}, default_risk(2), "adjustments.credit.counterparty.hazard_rate"),
        ({}, {"funding": {"borrowing_spread": 80}}, "adjustments.funding.borrowing_spread"),
    ],
)
def test_a_figure_typed_in_per_cent_is_named(model, adjustments, field):
    (warning,) = _warnings(STOCK | model, adjustments)

    assert (warning.code, warning.message.split()[0]) == ("suspicious_input", field)


@pytest.mark.parametrize(
    "model",
    [
        {"volatility": 1.5, "rate": 0.45},
        {"type": "bachelier", "volatility": 5000},
        {"type": "cev", "elasticity": 0, "volatility": 25},
    ],
)
def test_high_but_real_figures_pass(model):
    assert not _warnings(STOCK | model, default_risk(0.6))


def test_differential_rates_warn_beside_funding_and_below_the_rate():
    adjustments = {"differential_rates": {"borrowing_rate": 0.01, "side": "holder"}, "funding": {}}

    assert [each.code for each in _warnings(STOCK, adjustments)] == ["borrowing_below_rate", "funding_counted_twice"]
