"""Seeded random Black-Scholes requests with early exercise, barriers and dividends."""

import math

from tests.reference import quantlib_options
from tests.reference.books import _adjustments
from tests.reference.rate_books import log_uniform


def american_option(rng):
    """Three in ten have the spot just beside the exercise boundary."""
    model, maturity, deviation = _market(rng)
    kind, strike = rng.choice(["put", "put", "call"]), _near(rng, model["spot"], deviation)
    if rng.random() < 0.3 and not quantlib_options.has_two_boundaries(model, kind):
        boundary = quantlib_options.exercise_boundary(model, kind, strike, maturity)
        model["spot"] = (boundary or strike) * math.exp(rng.choice([-1, 1]) * deviation * log_uniform(rng, 0.005, 0.2))
    return _alone(rng, model, {"type": kind, "strike": strike, "maturity": maturity, "exercise": "american"})


def barrier_option(rng):
    """A continuous barrier, from a hundredth of a standard deviation away to two and a half."""
    model, maturity, deviation = _market(rng)
    barrier = _barrier(rng, model["spot"], deviation, nearest=0.01)
    leg = {"type": rng.choice(["call", "put"]), "strike": _near(rng, model["spot"], deviation), "maturity": maturity}
    return _alone(rng, model, leg | {"barrier": barrier})


def stopped_book(rng):
    """Up to three legs that can be stopped, some plain ones, dividends, curves, and any mix of adjustments."""
    spot, horizon = 10 ** rng.uniform(0, 3), round(log_uniform(rng, 0.2, 8), 2)
    model = {"type": "black_scholes", "spot": spot, "volatility": rng.uniform(0.1, 0.5)}
    model |= {"rate": rng.uniform(-0.01, 0.06), "dividend_yield": rng.choice([0, rng.uniform(0, 0.06)])}
    if rng.random() < 0.35:
        model["dividends"] = [_dividend(rng, spot, time) for time in _times(rng, horizon, rng.randint(1, 4))]
    maturities = [horizon, *(rng.choice([horizon, round(horizon * rng.uniform(0.3, 1), 2)]) for _ in range(4))]
    makers = [
        rng.choice([_american, _american, _bermudan, _knocked, _knocked]) for _ in range(rng.choice([1, 1, 2, 3]))
    ]
    legs = [
        make(rng, spot, model["volatility"] * math.sqrt(maturity), maturity)
        for make, maturity in zip([*makers, *[_plain] * rng.randint(0, 2)], maturities, strict=False)
    ]
    rule = rng.choice(["clean", "adjusted"]) if sum("exercise" in leg for leg in legs) == 1 else "clean"
    request = {"model": model, "contract": {"legs": legs, "exercise_on": rule}}
    request |= {"adjustments": _adjustments(rng, spot, horizon), "expansion": _expansion(rng, spot, -5.3)}
    # A boundary jumps where a curve does.
    for name, low, high in (("rate", -0.01, 0.07), ("dividend_yield", 0, 0.06), ("volatility", 0.1, 0.5)):
        if rng.random() < 0.25:
            times = _times(rng, horizon, rng.randint(2, 4))
            model[name] = {"times": times, "values": [rng.uniform(low, high) for _ in times]}
    return request


def _market(rng):
    """A model, a maturity from two days to thirty years, and the log-price's standard deviation, at most 2."""
    maturity = log_uniform(rng, 2 / 365, 30)
    volatility = log_uniform(rng, 0.05, min(1.0, 2 / math.sqrt(maturity)))
    model = {"type": "black_scholes", "spot": 10 ** rng.uniform(-0.5, 3.5), "volatility": volatility}
    model |= {"rate": rng.uniform(-0.03, 0.12), "dividend_yield": rng.choice([0, *[rng.uniform(-0.03, 0.1)] * 2])}
    return model, maturity, volatility * math.sqrt(maturity)


def _alone(rng, model, leg):
    return {"model": model, "contract": {"legs": [leg]}, "expansion": _expansion(rng, leg["strike"], -6.3)}


def _expansion(rng, size, finest):
    return rng.choice([{}, {"tolerance": size * 10 ** rng.uniform(finest, -3.5)}])


def _near(rng, spot, deviation):
    return spot * math.exp(rng.uniform(-1.3, 1.3) * min(deviation, 1))


def _times(rng, maturity, count):
    """Evenly spaced or at random. Rounding lets dates of different kinds fall together."""
    shares = rng.choice([[(k + 1) / count for k in range(count)], [rng.uniform(0.1, 1) for _ in range(count)]])
    return sorted({min(round(share * maturity, 2), maturity) or maturity for share in shares})


def _dividend(rng, spot, time):
    size = log_uniform(rng, 0.005, 0.06)
    return {"time": time} | rng.choice([{"amount": size * spot}, {"fraction": size}])


def _barrier(rng, spot, deviation, nearest):
    signs = rng.choice([{"lower": -1}, {"upper": 1}] * 2 + [{"lower": -1, "upper": 1}])
    # A narrow corridor is left at once, which would test nothing.
    leasts = rng.sample([nearest, 0.7], 2) if len(signs) == 2 else [nearest]
    levels = {
        end: spot * math.exp(sign * deviation * log_uniform(rng, least, 2.5))
        for (end, sign), least in zip(signs.items(), leasts, strict=True)
    }
    rebate = rng.choice([0, spot * min(deviation, 1) * rng.uniform(0.02, 0.3)])
    return {"kind": rng.choice(["out", "out", "in"]), "rebate": rebate, **levels}


def _leg(rng, kinds, spot, deviation, maturity):
    kind, quantity = rng.choice(kinds), rng.choice([-1, 1]) * rng.uniform(0.5, 2)
    terms = {"amount": 0.1 * spot} if kind == "cash" else {"strike": _near(rng, spot, 0.6 * deviation)}
    scale = 0.1 * spot if "digital" in kind else 1
    return {"type": kind, **terms, "quantity": quantity * scale, "maturity": maturity}


def _plain(rng, *terms):
    return _leg(rng, ["call", "put", "forward", "forward", "cash"], *terms)


def _american(rng, *terms):
    return _leg(rng, ["put", "put", "call"], *terms) | {"exercise": "american"}


def _bermudan(rng, spot, deviation, maturity):
    return _american(rng, spot, deviation, maturity) | {"exercise": _times(rng, maturity, rng.randint(2, 8))}


def _knocked(rng, spot, deviation, maturity):
    leg = _leg(rng, ["call", "put", "call", "put", "forward", "digital_call", "cash"], spot, deviation, maturity)
    barrier = _barrier(rng, spot, deviation, nearest=0.15)
    if "digital" in leg["type"]:
        barrier["rebate"] /= spot
    if rng.random() < 0.4:
        barrier["times"] = _times(rng, maturity, rng.randint(1, 12))
    return leg | {"barrier": barrier}
