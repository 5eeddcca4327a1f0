"""A flat market, short ways to write trades in it, and its closed forms."""

import math

from scipy.special import ndtr

RATE = 0.03
MODEL = {"type": "hull_white", "rate": RATE, "mean_reversion": 0.04, "volatility": 0.009}
BOTH_SIDES = {
    "credit": {"counterparty": {"hazard_rate": 0.04, "recovery": 0.4}, "own": {"hazard_rate": 0.01, "recovery": 0.4}},
    "funding": {"borrowing_spread": 0.008, "lending_spread": 0.003},
}


def swap(**terms):
    length = {} if "tenor" in terms else {"maturity": 10}
    return {"type": "swap", "side": "payer", "notional": 1e7, "fixed_rate": 0.0305, **length, **terms}


def swaption(**terms):
    return swap(type="swaption", **terms)


def bond_option(expiry, start, end, amount):
    """The value of (P(t, start) − amount·P(t, end))⁺ at the expiry t, by Black's formula."""
    a, first, second = MODEL["mean_reversion"], math.exp(-RATE * start), amount * math.exp(-RATE * end)
    deviation = MODEL["volatility"] * (math.exp(-a * start) - math.exp(-a * end)) / a
    deviation *= math.sqrt(math.expm1(2 * a * expiry) / (2 * a))
    upper = math.log(first / second) / deviation + deviation / 2
    return first * ndtr(upper) - second * ndtr(upper - deviation)
