"""Portfolios for tests, and what their results must be."""

import csv
import io
import json
from pathlib import Path
from typing import Any

import pytest

from app.batch.outcomes import priced
from app.files.portfolio import read_portfolio
from app.files.reading import ReadingOptions
from core import Deadline
from tests.support.requests import call_spread

EXAMPLES = Path(__file__).parents[2] / "examples"
CSV = {"Content-Type": "text/csv"}


def read(content, **options):
    """The items of a CSV file, and the codes of its warnings."""
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    portfolio = read_portfolio(file, ReadingOptions(is_csv=True, **options), most_items=100, item_bytes=10_000)
    return list(portfolio.items), [warning["code"] for warning in portfolio.warnings]


def requests(content, **options):
    items, _ = read(content, **options)
    assert not any("faults" in item.origin for item in items)
    return [json.loads(item.request) for item in items]


def sheet(*rows, separator=","):
    text = io.StringIO()
    writer = csv.DictWriter(text, list({name: None for row in rows for name in row}), delimiter=separator)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def leg(row):
    return requests(sheet(row))[0]["contract"]["legs"][0]


def messages(pricer, *rows):
    (item,), _ = read(sheet(*rows))
    entry = json.loads(priced(item, pricer, Deadline(60)).text)
    return [error["message"] for error in entry.get("error", {}).get("errors", ())]


def one_leg(column, *cells, separator=","):
    rows = [("id", "type", column), *((f"set {n}", "call", f'"{cell}"') for n, cell in enumerate(cells))]
    return "\n".join(separator.join(row) for row in rows)


def spreads(count: int) -> list[dict[str, Any]]:
    """Cheap netting sets whose ids are their positions. Each has its own value, and all share their functions."""
    return [{"id": n, **call_spread(spot=100 + n / 1000, order=1, tolerance=1e-3)} for n in range(count)]


def with_common(items: list[dict[str, Any]]) -> dict[str, Any]:
    """These `spreads` as a portfolio whose items have only an id and a spot. The common fields come last."""
    common = {name: value for name, value in items[0].items() if name != "id"}
    return {"items": [{"id": item["id"], "model": {"spot": item["model"]["spot"]}} for item in items], **common}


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
