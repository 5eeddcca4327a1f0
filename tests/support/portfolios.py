"""Portfolios for tests, and what their results must be."""

from pathlib import Path
from typing import Any

import pytest

from tests.support.requests import call_spread

EXAMPLES = Path(__file__).parents[2] / "examples"
CSV = {"Content-Type": "text/csv"}


def spreads(count: int) -> list[dict[str, Any]]:
    """Cheap netting sets whose ids are their positions. Each has its own value, and all share their functions."""
    return [{"id": n, **call_spread(spot=100 + n / 1000, order=1, tolerance=1e-3)} for n in range(count)]


def assert_same_answer(answer: Any, expected: Any) -> None:
    """Warm and cold answers agree to 1e-10, and differ in what was cached."""
    if isinstance(expected, dict):
        assert answer.keys() == expected.keys()
        for name in expected.keys() - {"cached"}:
            assert_same_answer(answer[name], expected[name])
    elif isinstance(expected, list):
        for part, expected_part in zip(answer, expected, strict=True):
            assert_same_answer(part, expected_part)
    else:
        assert answer == (pytest.approx(expected, rel=1e-10, abs=1e-10) if isinstance(expected, float) else expected)


def assert_as_single_requests(entries: list[Any], items: list[Any], server: Any) -> None:
    for entry, item in zip(entries, items, strict=True):
        single = server.client.post("/v1/price", json=item)
        label = item.get("id") if isinstance(item, dict) else None
        assert_same_answer(entry, {"id": label, "result" if single.is_success else "error": single.json()})
