"""Requests whose answers are known from elsewhere.

Each entry of figures/*.json names its `source`. `figures` maps a path in the answer to a value and the distance
allowed from it; `solution` is the value of the whole non-linear problem, and how accurately that is known.
"""

import json
import math
from functools import reduce
from pathlib import Path

import pytest

from core import NotConverged
from tests.reference.pricing import STOCK, answer, claimed_error, default_risk, leg, price

CASES = [
    pytest.param(case, id=f"{path.stem}: {case['name']}")
    for path in sorted(Path(__file__).with_name("figures").glob("*.json"))
    for case in json.loads(path.read_text())
]


def _at(result, path):
    return reduce(lambda part, key: part[int(key) if isinstance(part, list) else key], path.split("."), result)


@pytest.mark.parametrize("case", CASES)
def test_figures_hold_and_the_claimed_error_is_neither_too_small_nor_useless(case):
    result = answer(case["route"], case["request"])

    for path, (value, within) in case["figures"].items():
        assert _at(result, path) == pytest.approx(value, abs=within, rel=0), path
    for part in result.get("components", [result]):
        assert part["value"] == math.fsum(order["value"] for order in part["orders"])
        assert part["converged"] == (claimed_error(part) <= part["tolerance"])
        assert part["converged"] or "order" in case["request"]["expansion"]
    if "solution" in case:
        solution, accuracy = case["solution"]
        error = abs(result["value"] - solution)
        assert error <= 2 * claimed_error(result) + accuracy
        assert claimed_error(result) <= 100 * max(error, result["tolerance"])


def test_growing_terms_are_flagged():
    result = price(STOCK, [leg("call", 100)], 30, default_risk(0.5), order=2)

    assert not result["converged"]
    assert [warning["code"] for warning in result["warnings"]] == ["series_diverging", "rough_figure"]


def test_a_solution_that_blows_up_is_refused():
    """V′ = −V² from V(2) = 1 has a pole at t = 1."""
    with pytest.raises(NotConverged):
        answer("solve", {"x0": 1, "maturity": 2, "diffusion": 0.2, "terminal": 1, "generator": "v^2"})
