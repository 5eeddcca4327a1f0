"""American and barrier options under Black-Scholes, from QuantLib. Models and legs are given as in a request.

QuantLib counts in days, so the model's clock is scaled to put the maturity a year out.
"""

import math

import numpy as np
import QuantLib as ql
from scipy.optimize import brentq

_KINDS = {"call": ql.Option.Call, "put": ql.Option.Put}
_SINGLE = {
    ("lower", "out"): ql.Barrier.DownOut,
    ("lower", "in"): ql.Barrier.DownIn,
    ("upper", "out"): ql.Barrier.UpOut,
    ("upper", "in"): ql.Barrier.UpIn,
}


def process_of(model, maturity):
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    dividends, rates = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, model.get(name, 0) * maturity, days))
        for name in ("dividend_yield", "rate")
    )
    volatility = ql.BlackConstantVol(today, ql.NullCalendar(), model["volatility"] * math.sqrt(maturity), days)
    spot = ql.QuoteHandle(ql.SimpleQuote(model["spot"]))
    return ql.BlackScholesMertonProcess(spot, dividends, rates, ql.BlackVolTermStructureHandle(volatility))


def american_option(kind, strike):
    today = ql.Settings.instance().evaluationDate
    return ql.VanillaOption(ql.PlainVanillaPayoff(_KINDS[kind], strike), ql.AmericanExercise(today, today + 365))


def has_two_boundaries(model, kind):
    """Andersen, Lake and Offengenden's method, which `american` uses, finds only one."""
    rate, dividend_yield = model["rate"], model.get("dividend_yield", 0)
    return dividend_yield < rate < 0 if kind == "put" else rate < dividend_yield < 0


def american(model, kind, strike, maturity, scheme=None):
    option, scheme = american_option(kind, strike), scheme or ql.QdFpAmericanEngine.highPrecisionScheme()
    option.setPricingEngine(ql.QdFpAmericanEngine(process_of(model, maturity), scheme))
    return option.NPV()


def exercise_boundary(model, kind, strike, maturity):
    """The price at which exercise starts today, or `None` if it is nowhere near the strike.

    Beside it the time value is lost in noise, but its square root is smooth, and is extrapolated to 0.
    """
    side, rate, dividend_yield = 1 if kind == "call" else -1, model["rate"], model.get("dividend_yield", 0)
    earned, given_up = (dividend_yield, rate) if kind == "call" else (rate, dividend_yield)

    def time_value(distance, scheme):
        spot = strike * math.exp(side * distance)
        return american(model | {"spot": spot}, kind, strike, maturity, scheme) - abs(spot - strike)

    quick, farthest = ql.QdFpAmericanEngine.accurateScheme(), 3.0
    # Where little interest is earned by exercise, the time value grows slowly.
    least = 3e-4 * time_value(0, quick) * min(abs(earned - min(given_up, 0)) * maturity * 10, 1)
    if earned <= min(given_up, 0) or time_value(farthest, quick) >= least:
        return None
    levels = least * np.array([1, 4, 9, 16])
    # Over decades the quick scheme's error can pass for time value.
    for scheme in (quick, None):
        distances = [brentq(lambda d, s, v: time_value(d, s) - v, 0, farthest, (scheme, v), rtol=1e-4) for v in levels]
        values = np.array([time_value(distance, None) for distance in distances])
        if np.allclose(values / levels, 1, atol=0.5):
            break
    roots = np.sqrt(np.abs(values))
    return strike * math.exp(side * np.polynomial.Polynomial.fit(roots, distances, 3)(0))


def has_barrier_formula(model, leg):
    """The double barrier's series has no rebate and wants the strike inside. A rebate at the hit needs a real root."""
    barrier, variance = leg["barrier"], model["volatility"] ** 2
    lower, upper = barrier.get("lower"), barrier.get("upper")
    if barrier.get("times") is not None or not (lower or 0) < model["spot"] < (upper or math.inf):
        return False
    if lower and upper:
        return not barrier.get("rebate") and lower < leg["strike"] < upper
    drift = model["rate"] - model.get("dividend_yield", 0) - variance / 2
    return not barrier.get("rebate") or drift**2 + 2 * model["rate"] * variance > 0


def barrier_option(model, kind, strike, maturity, barrier):
    expiry = ql.EuropeanExercise(ql.Settings.instance().evaluationDate + 365)
    terms, process = (
        (barrier.get("rebate", 0), ql.PlainVanillaPayoff(_KINDS[kind], strike), expiry),
        process_of(model, maturity),
    )
    levels = {end: barrier[end] for end in ("lower", "upper") if barrier.get(end)}
    if len(levels) == 1:
        ((end, level),) = levels.items()
        option = ql.BarrierOption(_SINGLE[end, barrier["kind"]], level, *terms)
        option.setPricingEngine(ql.AnalyticBarrierEngine(process))
    else:
        knock = ql.DoubleBarrier.KnockIn if barrier["kind"] == "in" else ql.DoubleBarrier.KnockOut
        option = ql.DoubleBarrierOption(knock, *levels.values(), *terms)
        # The images must reach across the whole spread of the price.
        images = 5 + math.ceil(
            5 * model["volatility"] * math.sqrt(maturity) / math.log(levels["upper"] / levels["lower"])
        )
        option.setPricingEngine(ql.AnalyticDoubleBarrierEngine(process, images))
    return option.NPV()
