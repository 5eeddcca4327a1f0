"""Seeded random netting sets, with every mix of adjustments, as requests."""

import math
import random

KINDS = ("call", "put", "call", "put", "forward", "digital_call", "digital_put", "cash")


def random_request(seed):
    rng = random.Random(seed)
    spot, horizon = 10 ** rng.uniform(-1, 3), 10 ** rng.uniform(-1.2, 1.1)
    model = {
        "type": "black_scholes",
        "spot": spot,
        "volatility": _figure(rng, 0.08, 0.55, horizon),
        "rate": _figure(rng, -0.01, 0.06, horizon),
        "dividend_yield": rng.choice([0, rng.uniform(0, 0.05)]),
    }
    dates = [horizon, *(horizon * rng.uniform(0.1, 1) for _ in range(rng.choice([0, 0, 1, 2])))]
    legs = [_leg(rng, spot, dates[i % len(dates)]) for i in range(rng.randint(1, 6))]
    expansion = {"tolerance": spot * 10 ** rng.uniform(-6.3, -4)}
    return {
        "model": model,
        "contract": {"legs": legs},
        "adjustments": _adjustments(rng, spot, horizon),
        "expansion": expansion,
    }


def equity_book(rng, legs, names, kinds=("call", "put", "forward"), signs=(-1, 1)):
    """Single-name options and forwards, each on its own date, with one common correlation and no adjustments."""
    model = {
        "type": "multi_asset",
        "spots": [100.0] * names,
        "volatilities": [round(rng.uniform(0.15, 0.45), 3) for _ in range(names)],
        "rate": 0.03,
        "correlation": 0.4,
    }
    trades = [
        {
            "type": (kind := rng.choice(kinds)),
            "underlying": index % names,
            "strike": round(rng.uniform(80, 120), 1),
            "maturity": round(rng.uniform(0.05, 5), 4),
            "quantity": rng.choice(signs) * rng.randrange(300, 2000) * (20 if "digital" in kind else 1),
        }
        for index in range(legs)
    ]
    return {"model": model, "contract": {"legs": trades}}


def _figure(rng, low, high, horizon):
    """A number, or now and then a curve."""
    if rng.random() < 0.85:
        return rng.uniform(low, high)
    return {"times": [horizon * rng.uniform(0.1, 0.9), horizon], "values": [rng.uniform(low, high) for _ in range(2)]}


def _leg(rng, spot, maturity):
    kind, quantity = rng.choice(KINDS), rng.choice([-1, 1]) * rng.uniform(0.3, 2)
    if kind == "cash":
        return {"type": kind, "amount": 0.1 * spot, "quantity": quantity, "maturity": maturity}
    strike = spot * math.exp(rng.gauss(0, 0.25 * math.sqrt(maturity)))
    scale = 0.1 * spot if "digital" in kind else 1
    return {"type": kind, "strike": strike, "quantity": quantity * scale, "maturity": maturity}


def _adjustments(rng, spot, horizon):
    def party(worst):
        return {"hazard_rate": _figure(rng, 0, worst, horizon), "recovery": rng.uniform(0, 0.7)}

    def threshold():
        return rng.choice([0, None, spot * rng.uniform(0, 0.2), spot * rng.uniform(0, 0.2)])

    close_out = rng.choice(["replacement", "replacement", "risk_free"])
    menu = {
        "credit": {"counterparty": party(0.2), "own": rng.choice([None, party(0.05)]), "close_out": close_out},
        "funding": {"borrowing_spread": _figure(rng, 0, 0.04, horizon), "lending_spread": rng.uniform(0, 0.01)},
        "differential_rates": {"borrowing_rate": rng.uniform(0.06, 0.1), "side": rng.choice(["seller", "holder"])},
        "collateral": {
            "counterparty_threshold": threshold(),
            "own_threshold": threshold(),
            "fraction": rng.choice([1, rng.uniform(0.3, 1)]),
            "received_spread": rng.uniform(-0.005, 0.01),
            "posted_spread": rng.uniform(-0.01, 0.005),
        },
    }
    return {name: menu[name] for name in rng.sample(sorted(menu), rng.choice([1, 1, 2, 2, 3]))}
