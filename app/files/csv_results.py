"""Results as CSV: a row per netting set, under columns that are the same for every portfolio."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

_SHARES = ("cva", "dva", "close_out", "fca", "fba", "colva", "differential_rates", "custom")
_MOVED_SHARES = ("linear_spread", "risk_premium")
_SENSITIVITIES = ("vega", "rho", "theta", "counterparty_hazard", "own_hazard")
_BY_NAME = ("vega_by_factor", "rho_by_currency")
_COLUMNS = (
    *("id", "value", "order_0", "adjustment", "numerical_error", "truncation_error", "tolerance", "converged"),
    *("delta", "gamma", "z", "orders", "engine", "scheme", *_SHARES, *_MOVED_SHARES, *_SENSITIVITIES),
    *("warnings", "error_code", "error"),
    # New columns go last, so that a sheet that reads the others by position still can.
    *("mva", "factors", *_BY_NAME, "exercise"),
)
CSV_HEADER = ",".join(_COLUMNS) + "\r\n"

# A spreadsheet that splits at semicolons or tabs ignores our quotes, so a cell may also begin after one of those.
_FORMULA_START = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@＝＋－＠])|^(?=[\t\r\n])""")


def csv_rows(entries: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    csv.DictWriter(text, _COLUMNS, extrasaction="ignore").writerows(map(_row, entries))
    return text.getvalue()


def refusal_text(problem: Mapping[str, Any]) -> str:
    """A problem in one line."""
    faults = [f"{error['field']}: {error['message']}".removeprefix(": ") for error in problem.get("errors") or ()]
    return " | ".join(faults) or str(problem.get("detail"))


def _row(entry: Mapping[str, Any]) -> dict[str, object]:
    identity = {"id": _inert(entry["id"]) if isinstance(entry["id"], str) else entry["id"]}
    if "error" in entry:
        return identity | {"error_code": entry["error"]["code"], "error": _inert(refusal_text(entry["error"]))}
    answer = entry["result"]
    sensitivities = answer.get("sensitivities") or {}
    terms = [order["value"] for order in answer["orders"]]
    return {
        **identity,
        **{name: answer[name] for name in ("value", "tolerance", "engine", "scheme")},
        **{name: _vector(answer.get(name) or []) for name in ("delta", "gamma", "z")},
        **{f"{name}_error": answer["error"][name] for name in ("numerical", "truncation")},
        **(answer.get("attribution") or {}),
        **sensitivities,
        **{name: _json(sensitivities.get(name)) for name in _BY_NAME},
        "factors": _json(answer.get("factors")),
        "order_0": terms[0],
        "adjustment": answer["value"] - terms[0],
        "orders": terms,
        "converged": str(answer["converged"]).lower(),
        "warnings": _inert(" | ".join(f"{it['code']}: {it['message']}" for it in answer["warnings"])),
    }


def _vector(components: list[float]) -> object:
    """One component is a number, and several are a JSON list."""
    return components[0] if len(components) == 1 else components or None


def _json(names: object) -> str | None:
    """Names are users' text. Spelt as an escape, a semicolon in one cannot begin a cell, and the JSON stays true."""
    return json.dumps(names, ensure_ascii=False).replace(";", "\\u003b") if names else None


def _inert(text: str) -> str:
    """An apostrophe makes a spreadsheet take what follows as text."""
    return _FORMULA_START.sub("'", text)
