"""Seeded random netting sets of interest-rate trades, with no valuation date."""

import math

LINEAR = ("swap", "swap", "swap", "fixed_leg", "floating_leg")
EVERY_KIND = (*LINEAR, "cap", "floor", "swaption")


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def hull_white(rng):
    level, volatility = rng.uniform(-0.005, 0.06), rng.uniform(0.003, 0.014)
    times = [1, 3, 10, 30]
    rate = {"times": times, "values": [level + rng.gauss(0, 0.005) for _ in times]}
    if rng.random() < 0.4:
        volatility = {"times": [1, 4, 10], "values": [volatility * rng.uniform(0.7, 1.3) for _ in range(3)]}
    reversion = rng.choice([0, -0.01, 0.02, 0.03, 0.05, 0.1, 0.4])
    indices = {"term": {"rate": {"times": times, "values": [each + 0.002 for each in rate["values"]]}}}
    return {
        "type": "hull_white",
        "rate": rate,
        "mean_reversion": reversion,
        "volatility": volatility,
        "indices": indices,
    }


def trade(rng, model, kinds=EVERY_KIND, signs=(-1, 1)):
    kind, near = rng.choice(kinds), model["rate"]["values"][1] + rng.gauss(0, 0.006)
    start, length = rng.choice([0, 0, round(rng.uniform(0, 3), 2)]), round(log_uniform(rng, 1, 30), rng.choice([0, 2]))
    leg = {"type": kind, "notional": 1e6 * rng.choice([1, 2, 5, 10, 25]), "quantity": rng.choice(signs)}
    leg |= {"start": start, "tenor": length}
    frequency = rng.choice(["3M", "6M", "6M", "1Y"])
    if kind != "fixed_leg":
        leg |= {"index": "term", "fixing": "term" if kind in ("cap", "floor") else rng.choice(["term", "overnight"])}
    if kind in ("swap", "swaption"):
        leg |= {"side": rng.choice(["payer", "receiver"]), "fixed_rate": near, "floating_frequency": frequency}
    else:
        leg |= {"frequency": frequency, {"fixed_leg": "fixed_rate", "floating_leg": "spread"}.get(kind, "strike"): near}
    if kind == "floating_leg":
        leg["spread"] = -near
    if kind == "swaption":
        leg["start"] = leg["expiry"] = round(log_uniform(rng, 0.1, 8), 2)
        leg["settlement"] = rng.choice(["physical", "cash"])
    return leg


def adjustments(rng):
    def party(low, high):
        return {"hazard_rate": log_uniform(rng, low, high), "recovery": rng.choice([0.25, 0.4])}

    credit = {"counterparty": party(0.003, 0.15), "close_out": rng.choice(["replacement", "risk_free"])}
    if rng.random() < 0.7:
        credit["own"] = party(0.002, 0.03)
    if rng.random() < 0.2:
        credit["counterparty"]["hazard_rate"] = (
            f"{log_uniform(rng, 0.005, 0.05)}*exp({rng.uniform(-25, 25)}*(r - 0.03))"
        )
    found = {"credit": credit}
    if rng.random() < 0.6:
        found["funding"] = {"borrowing_spread": rng.uniform(0, 0.02), "lending_spread": rng.uniform(0, 0.005)}
    if rng.random() < 0.3:
        thresholds = [rng.choice([0, None, log_uniform(rng, 1e4, 1e6)]), log_uniform(rng, 1e4, 1e6)]
        found["collateral"] = dict(zip(("counterparty_threshold", "own_threshold"), thresholds, strict=True))
        found["collateral"]["received_spread"] = rng.uniform(-0.002, 0.002)
    return found


def rate_request(rng, kinds=EVERY_KIND, signs=(-1, 1)):
    model = hull_white(rng)
    legs = [trade(rng, model, kinds, signs) for _ in range(rng.choice([1, 1, 2, 3, 6]))]
    return {"model": model, "contract": {"legs": legs}, "adjustments": adjustments(rng)}
