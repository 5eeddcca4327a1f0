"""The markets, legs and closed forms that the tests of exercise, barriers and dividends share."""

import math

from scipy.special import ndtr

from tests.reference.pricing import answer, default_risk, leg, with_errors

MARKET = {"type": "black_scholes", "spot": 100, "volatility": 0.25, "rate": 0.05}
PUT = leg("put", 100, exercise="american")
# The counterparty's loss rate is 3% a year.
CVA, LOSS = default_risk(0.05), 0.03
XVA = {
    "credit": {"counterparty": {"hazard_rate": 0.05, "recovery": 0.4}, "own": {"hazard_rate": 0.02, "recovery": 0.4}},
    "funding": {"borrowing_spread": 0.01, "lending_spread": 0.004},
}


def request(model, legs, maturity=1, adjustments=None, rule="clean", outputs=None, **expansion):
    contract = {"maturity": maturity, "legs": legs, "exercise_on": rule}
    return {
        "model": model,
        "contract": contract,
        "adjustments": adjustments,
        "outputs": outputs,
        "expansion": expansion,
    }


def priced(*terms, **rest):
    return answer("price", request(*terms, **rest))


def knocked(kind, strike, way, **barrier):
    return leg(kind, strike, barrier={"kind": way, **barrier})


def one_touch(upper):
    return {"type": "cash", "amount": 0, "barrier": {"kind": "out", "upper": upper, "rebate": 100}}


def discounted_touch(model, upper, time, discount):
    """E[exp(−discount·τ); τ ≤ time], where τ is when the price first reaches the upper level."""
    volatility, distance = model["volatility"], math.log(upper / model["spot"])
    drift, spread = model["rate"] - volatility**2 / 2, volatility * math.sqrt(time)
    root = math.sqrt(drift**2 + 2 * discount * volatility**2)
    return sum(
        math.exp(distance * (drift + sign * root) / volatility**2) * ndtr((-distance - sign * root * time) / spread)
        for sign in (1, -1)
    )


def assert_covered(result, truths, accuracy=1e-9):
    """Each figure, by its dotted path, is within its own error of the truth."""
    found = with_errors(result)
    for path, truth in truths.items():
        figure, error = found[path]
        assert abs(figure - truth) <= error + accuracy, f"{path} is {figure} ± {error:.1e}, and not {truth}"
