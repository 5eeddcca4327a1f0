"""Requests to /v1/price that tests and benchmarks of the service vary."""

import random
from itertools import count
from typing import Any

# The full non-linear price of the call spread in §3.2 of the paper, from an independent solve.
CALL_SPREAD_PRICE = 2.9584536

_serial = count(1)


def unseen(number: float) -> float:
    """Next to the number, and not given before: a request that holds it is in no cache."""
    return number * (1 + 1e-12 * next(_serial))


def call_spread(spot: float = 100, volatility: float = 0.2, **expansion: Any) -> dict[str, Any]:
    legs = [{"type": "call", "strike": 95}, {"type": "call", "strike": 105, "quantity": -2}]
    return {
        "model": {"type": "black_scholes", "spot": spot, "volatility": volatility, "rate": 0.01},
        "contract": {"maturity": 0.25, "legs": legs},
        "adjustments": {"differential_rates": {"borrowing_rate": 0.06}},
        "expansion": {"tolerance": 1e-5, **expansion},
    }


def netting_set(legs: int, volatility: float = 0.2, **expansion: Any) -> dict[str, Any]:
    """Calls and puts over eight quarters, with default risk and funding."""
    draw = random.Random(0)
    book = [
        {
            "type": draw.choice(["call", "put"]),
            "strike": round(draw.uniform(70, 130), 3),
            "quantity": draw.choice([-2, -1, 1, 2]),
            "maturity": draw.randint(1, 8) / 4,
        }
        for _ in range(legs)
    ]
    return {
        "model": {"type": "black_scholes", "spot": 100, "volatility": volatility, "rate": 0.02},
        "contract": {"legs": book},
        "adjustments": {
            "credit": {"counterparty": {"hazard_rate": 0.03, "recovery": 0.4}},
            "funding": {"borrowing_spread": 0.01},
        },
        "expansion": expansion,
    }


def endless() -> dict[str, Any]:
    """Two factors, every order and all the digits: it runs until it is stopped."""
    dynamics = {"variance": unseen(0.04), "mean_reversion": 1.5, "long_run_variance": 0.05, "correlation": -0.6}
    return call_spread(order=200, scheme="recursive", tolerance=1e-12) | {
        "model": {"type": "heston", "spot": 100, "rate": 0.01, "volatility_of_variance": 0.4, **dynamics}
    }


def cached_flags(answer: dict[str, Any]) -> list[bool]:
    return [order["cached"] for order in answer["orders"]]
