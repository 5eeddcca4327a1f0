"""The independent solver of early exercise and barriers against known figures, and the product against it."""

import json
import runpy
from pathlib import Path

import pytest

from tests.reference import quantlib_options, stopping
from tests.reference.misses import answered, figures_of
from tests.reference.pricing import STOCK, answer, leg, price_request
from tests.reference.sweeps import case_of
from tests.support.portfolios import EXAMPLES

KNOWN = [
    pytest.param(case["request"], *case["solution"], id=case["name"])
    for case in json.loads((Path(__file__).with_name("figures") / "exercise.json").read_text())
    for model in [case["request"].get("model", {})]
    if "solution" in case and model.get("type") == "black_scholes" and model["volatility"]
]


@pytest.mark.parametrize(("contract", "solution", "accuracy"), KNOWN)
def test_the_solver_meets_each_known_value_within_its_own_error(contract, solution, accuracy):
    value, error = stopping.by_grid(contract, cells=300, steps=40)["value"]

    assert abs(value - solution) <= error + accuracy
    assert error < 1e-3


@pytest.mark.parametrize(("family", "count"), [("american_options", 16), ("barrier_options", 24), ("stopped_books", 6)])
def test_errors_cover(family, count):
    figures = [figures_of(case := case_of(family, seed), answered(case)) for seed in range(count)]

    misses = [figure.miss for each in figures for figure in each]
    assert max(misses) <= 2
    assert sum(miss > 1 for miss in misses) <= 1


@pytest.mark.parametrize(("kind", "end"), [("put", "upper"), ("call", "lower")])
def test_the_exercise_boundary_is_quantlibs_within_its_error(kind, end):
    model = STOCK | {"rate": 0.05, "dividend_yield": 0.04}
    request = price_request(model, [leg(kind, 100, exercise="american")], 2, outputs={"exercise_boundary": True})

    (boundary,) = answer("price", request)["exercise_boundary"]

    points = [each for each in zip(boundary["times"], boundary[end], boundary["errors"], strict=True) if each[0] < 2]
    assert len(points) >= 5
    for time, price, error in points[:: len(points) // 5]:
        assert price == pytest.approx(quantlib_options.exercise_boundary(model, kind, 100, 2 - time), abs=error + 0.01)
        assert error < 1


def test_the_library_example_prints_the_known_values(capsys):
    runpy.run_path(str(EXAMPLES / "exercise_library.py"), run_name="__main__")

    printed = capsys.readouterr().out
    assert "watched quarterly, is worth 3.11 (3.20 clean)" in printed
    assert "the American call is worth 8.59" in printed
