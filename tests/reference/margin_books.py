"""Seeded random netting sets in several currencies, and margin agreements, with no valuation date."""

import math

import numpy as np

from tests.reference import rate_books
from tests.reference.rate_books import log_uniform

CODES = ("EUR", "USD", "JPY", "GBP")
OPTIONS = ("call", "put", "forward", "forward", "digital_call", "digital_put")
MODELS = ("black_scholes", "bachelier", "multi_asset", "hull_white", "cross_asset")
NOTIONAL = 1e7
# Years. The simulation takes cells between any two payments, so its cost grows as the square of this.
LONGEST = 10


def _volatility(rng, low, high):
    level = rng.uniform(low, high)
    if rng.random() < 0.7:
        return level
    return {"times": [0.7, 2.5, 6], "values": [level * rng.uniform(0.6, 1.4) for _ in range(3)]}


def _correlation_matrix(rng, size):
    """Of two common drivers and an own one."""
    loadings = np.array([[rng.gauss(0, 0.7), rng.gauss(0, 0.7)] for _ in range(size)])
    covariance = loadings @ loadings.T + np.diag([rng.uniform(0.1, 1) for _ in range(size)])
    return np.round(covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2)), 4).tolist()


def _cross_asset(rng):
    currencies = [rate_books.hull_white(rng) | {"code": code} for code in CODES[: rng.choice([1, 2, 2, 2, 3, 4])]]
    for each in currencies:
        del each["type"]
        if rng.random() < 0.15:
            each["volatility"] = 0
    for each in currencies[1:]:
        each["fx"] = {"spot": log_uniform(rng, 0.005, 2), "volatility": _volatility(rng, 0.05, 0.2)}
    assets = [
        {"name": name, "currency": rng.choice(currencies)["code"], "spot": log_uniform(rng, 20, 5000)}
        | {"volatility": _volatility(rng, 0.12, 0.4), "dividend_yield": rng.uniform(0, 0.04)}
        for name in "AB"[: rng.randint(len(currencies) == 1, 2)]
    ]
    factors = [f"rate:{each['code']}" for each in currencies if each["volatility"]]
    factors += [f"fx:{each['code']}" for each in currencies[1:]] + [f"asset:{each['name']}" for each in assets]
    matrix = _correlation_matrix(rng, len(factors))
    pairs = [
        {"between": [a, b], "value": matrix[i][j]} for i, a in enumerate(factors) for j, b in enumerate(factors[:i])
    ]
    return {"type": "cross_asset", "currencies": currencies, "assets": assets, "correlations": pairs}


def _option(rng, spot, notional, **fields):
    kind, maturity = rng.choice(OPTIONS), round(log_uniform(rng, 0.2, LONGEST), 2)
    quantity = rng.choice([-1, 1]) * rng.uniform(0.2, 1) * notional * (0.2 if "digital" in kind else 1 / spot)
    strike = spot * math.exp(rng.gauss(0, 0.08 * math.sqrt(maturity)))
    return {"type": kind, "strike": strike, "maturity": maturity, "quantity": quantity, **fields}


def _rate_trade(rng, model, spot=1, kinds=rate_books.EVERY_KIND):
    leg = rate_books.trade(rng, model, kinds)
    return leg | {"tenor": min(leg["tenor"], LONGEST), "notional": leg["notional"] / spot}


def _cross_asset_legs(rng, model):
    """One trade: on an asset, on a pair, in one currency, or a cross-currency swap."""
    spots = {each["code"]: each.get("fx", {"spot": 1})["spot"] for each in model["currencies"]}
    kind = rng.choice(["rates"] + ["asset"] * len(model["assets"]) + ["pair", "swap"] * (len(spots) > 1))
    if kind == "asset":
        asset = rng.choice(model["assets"])
        return [_option(rng, asset["spot"], NOTIONAL / 3 / spots[asset["currency"]], underlying=asset["name"])]
    if kind == "rates":
        each = rng.choice(model["currencies"])
        return [_rate_trade(rng, each, spots[each["code"]]) | {"currency": each["code"]}]
    ours, theirs = rng.sample(sorted(spots), 2)
    if kind == "pair":
        return [_option(rng, spots[theirs] / spots[ours], NOTIONAL / spots[ours], underlying=theirs, currency=ours)]
    dates = {"start": rng.choice([0, 0, 0.4]), "tenor": rng.randint(1, LONGEST), "exchange_notional": "both"}
    coupons = [
        {"type": "fixed_leg", "fixed_rate": 0.03},
        {"type": "floating_leg", "index": "term"},
        {"type": "floating_leg", "fixing": "overnight", "frequency": "1Y"},
    ]
    return [
        rng.choice(coupons) | dates | {"currency": code, "notional": NOTIONAL / spots[code], "quantity": sign}
        for code, sign in ((ours, 1), (theirs, -1))
    ]


def _model_and_legs(rng, kind):
    count = rng.choice([1, 1, 2, 3, 5])
    if kind == "cross_asset":
        model = _cross_asset(rng)
        return model, [leg for _ in range(count) for leg in _cross_asset_legs(rng, model)]
    if kind == "hull_white":
        model = rate_books.hull_white(rng)
        return model, [_rate_trade(rng, model) for _ in range(count)]
    model, spot = {"type": kind, "rate": rng.uniform(-0.005, 0.06)}, log_uniform(rng, 20, 5000)
    if kind == "multi_asset":
        size = rng.randint(2, 5)
        model |= {"spots": [spot] * size, "volatilities": [rng.uniform(0.12, 0.4) for _ in range(size)]}
        model |= {"dividend_yields": [rng.uniform(0, 0.04) for _ in range(size)]}
        model |= {"correlation": _correlation_matrix(rng, size)}
        return model, [_option(rng, spot, NOTIONAL / 3, underlying=rng.randrange(size)) for _ in range(count + 1)]
    volatility = spot * rng.uniform(0.1, 0.3) if kind == "bachelier" else _volatility(rng, 0.12, 0.4)
    model |= {"spot": spot, "volatility": volatility, "dividend_yield": rng.uniform(0, 0.04)}
    return model, [_option(rng, spot, NOTIONAL / 3) for _ in range(count)]


def book(rng, kind):
    """Under a model of that kind, with constant hazard rates, and exposure at three times before the end."""
    (model, legs), adjustments = _model_and_legs(rng, kind), rate_books.adjustments(rng)
    adjustments["credit"]["counterparty"]["hazard_rate"] = log_uniform(rng, 0.003, 0.15)
    last = max(
        leg["expiry"] if leg.get("settlement") == "cash" else leg.get("maturity") or leg["start"] + leg["tenor"]
        for leg in legs
    )
    exposure = {"times": sorted(round(last * rng.uniform(0.01, 0.99), 4) for _ in range(3)), "quantile": 0.95}
    outputs = {"attribution": True, "exposure": exposure}
    return {"model": model, "contract": {"legs": legs}, "adjustments": adjustments, "outputs": outputs}


def margined_book(rng, kind):
    """With a margin period, initial margin or both."""
    request, (has_period, has_initial) = book(rng, kind), rng.choice([(1, 0), (1, 0), (1, 1), (1, 1), (0, 1)])

    def amount():
        return NOTIONAL * log_uniform(rng, 0.001, 0.05)

    agreement = {"received_spread": rng.uniform(-0.002, 0.002), "posted_spread": rng.uniform(-0.002, 0.002)}
    for role in ("counterparty", "own"):
        agreement[f"{role}_threshold"] = rng.choice([0, 0, 0, amount(), amount(), None])
        agreement[f"{role}_minimum_transfer"] = rng.choice([0, 0, amount() / 5])
    agreement["fraction"] = rng.choice([1, 1, 1, rng.uniform(0.5, 1)])
    if has_period:
        agreement["margin_period"] = rng.choice([0.04, 0.04, round(log_uniform(rng, 0.004, 0.3), 3)])
        agreement |= {"balance": rng.choice([-1, 1]) * amount()} if rng.random() < 0.3 else {}
    else:
        agreement["on"] = rng.choice(["clean", "adjusted"])
    request["adjustments"]["collateral"] = agreement
    if has_initial:
        posted, received = rng.choice([(True, True), (True, True), (True, False), (False, True)])
        initial = {"quantile": rng.choice([0.99, 0.99, 0.9]), "horizon": rng.choice([0.04, 0.02])}
        initial |= {"spread": posted * rng.uniform(0, 0.015), "posted": posted, "received": received}
        request["adjustments"]["initial_margin"] = initial
    return request
