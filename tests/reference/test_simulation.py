"""The reference simulation against figures and closed forms that are known from elsewhere."""

import json
from pathlib import Path

import pytest

from tests.reference import closed_forms
from tests.reference.cross_asset import simulate
from tests.reference.pricing import leg, price_request


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("cross_asset", "an equity in a foreign currency, risk-free close-out"),
        ("margin", "a swap with variation and initial margin"),
    ],
)
def test_it_gives_known_values(file, name):
    cases = json.loads((Path(__file__).with_name("figures") / f"{file}.json").read_text())
    case = next(each for each in cases if each["name"] == name)

    found = simulate(case["request"] | {"outputs": None}, paths=512, steps=10, scramblings=8)

    (clean, _), (solution, accuracy) = case["figures"]["orders.0.value"], case["solution"]
    assert found["clean"].mean == pytest.approx(clean, rel=1e-9)
    assert abs(found["value"].mean - solution) - accuracy <= found["value"].doubt() < 0.02 * abs(solution - clean)


def test_a_bachelier_call_keeps_its_discounted_mean():
    model = {"type": "bachelier", "spot": 100, "volatility": 20, "rate": 0.08, "dividend_yield": 0.01}

    found = simulate(price_request(model, [leg("call", 130)], 5, outputs={"exposure": {"times": [4]}}), paths=256)

    assert found["clean"].mean == pytest.approx(call := closed_forms.bachelier(model, "call", 130, 5), rel=1e-10)
    assert abs(found["epe"].mean[0] - call) <= found["epe"].doubt()[0] < 0.005 * call
