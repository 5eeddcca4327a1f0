"""An entry of a menu, and the terms that several share."""

from typing import Any

Menu = dict[str, dict[str, Any]]


def example(summary: str, description: str, **request: Any) -> dict[str, Any]:
    return {"summary": summary, "description": description, "value": request}


STOCK = {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.02}
DEFAULT_RISK = {"credit": {"counterparty": {"hazard_rate": 0.05, "recovery": 0.4}}}
BOTH_DEFAULT = {
    "credit": {"counterparty": {"hazard_rate": 0.02, "recovery": 0.4}, "own": {"hazard_rate": 0.008, "recovery": 0.4}}
}
