"""The pages on the engines and the paper say what is so."""

import json
import re
from pathlib import Path

import pytest

from core import Deadline, Outputs
from core.engines import asymptotic
from core.engines.task import Task
from core.store import NoStore
from schemas import SolveRequest, validated
from tests.reference.pricing import answer, claimed_error

ROOT = Path(__file__).parents[2]
ENGINES, PAPER = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("engines.md", "paper.md"))


def _cells(label):
    return [int(cell) for cell in re.findall(r"\d+", ENGINES.split(f"| {label} |")[1].splitlines()[0])]


def test_every_section_of_the_paper_has_code_and_tests_that_exist():
    rows = [line.split("|")[1:-1] for line in PAPER.splitlines() if line.startswith(("| §", "| Appendix"))]

    assert {re.match(r" (§\d|Appendix \w)", row[0])[1] for row in rows} == {
        *(f"§{number}" for number in range(2, 8)),
        "Appendix A",
        "Appendix B",
    }
    assert all("`core/" in code and "`tests/" in tests for _, _, code, tests in rows)
    assert [path for path in re.findall(r"`((?:core|tests)/.+?)`", PAPER) if not (ROOT / path).is_file()] == []


def test_the_example_gives_the_figures_beside_it():
    result = answer("solve", json.loads(re.search(r"```json\n(.+?)```", ENGINES, re.DOTALL)[1]))

    leading, odd, second = result["orders"][0]["by_volatility_order"]
    error = f"{claimed_error(result):.0e}".replace("e-0", "e-")
    assert f"the terms {leading:.6f}, {odd:g} and {second:.6f}, and an error of {error}" in ENGINES


@pytest.mark.parametrize(
    ("label", "scheme", "feedback"),
    [
        ("without either", "series", 0),
        ("with either, `series`", "series", "v"),
        ("with either, `recursive`", "recursive", "v"),
    ],
)
def test_the_stated_numbers_of_factors_are_the_limits(label, scheme, feedback):
    def objection(dimension, order):
        request = {"x0": 1, "dimension": dimension, "maturity": 1, "diffusion": 0.1, "terminal": "sum(x)"}
        problem = validated(SolveRequest, request | {"generator": "v", "drift_feedback": feedback}).resolve().problem
        return asymptotic.objection(Task(problem, order, scheme, 1e-5, 0, Outputs(), NoStore(), Deadline()))

    for order, most in zip(_cells("Order"), _cells(label), strict=True):
        assert objection(most, order) is None
        assert "dimension is too high" in objection(most + 1, order)
