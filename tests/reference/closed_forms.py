"""Clean prices from QuantLib and from textbook formulas. Models and legs are given as in a request."""

import math

import numpy as np
import QuantLib as ql
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import ncx2, poisson

TODAY = ql.Date(15, 1, 2026)


def flat_curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def _option_type(kind):
    return ql.Option.Call if kind.endswith("call") else ql.Option.Put


def _carry(model):
    return model["rate"] - model.get("dividend_yield", 0)


def _forward_and_discount(model, maturity):
    return model["spot"] * math.exp(_carry(model) * maturity), math.exp(-model["rate"] * maturity)


def _accumulated(rate, maturity):
    """∫e^(rate·t) dt up to the maturity."""
    return math.expm1(rate * maturity) / rate if rate else maturity


def black_scholes(model, kind, strike, maturity):
    forward, discount = _forward_and_discount(model, maturity)
    if kind == "forward":
        return discount * (forward - strike)
    side, deviation = _option_type(kind), model["volatility"] * math.sqrt(maturity)
    if kind.startswith("digital"):
        return discount * ql.blackFormulaCashItmProbability(side, strike, forward, deviation)
    return ql.blackFormula(side, strike, forward, deviation, discount)


def bachelier(model, kind, strike, maturity):
    forward, discount = _forward_and_discount(model, maturity)
    deviation = model["volatility"] * math.sqrt(_accumulated(2 * _carry(model), maturity))
    return ql.bachelierBlackFormula(_option_type(kind), strike, forward, deviation, discount)


def cev(model, kind, strike, maturity):
    """Schroder's formula, for an elasticity below 1."""
    forward, discount = _forward_and_discount(model, maturity)
    power = 2 * (1 - model["elasticity"])
    variance = model["volatility"] ** 2 * _accumulated(power * _carry(model), maturity)
    at_strike, at_forward = (4 * level**power / (power**2 * variance) for level in (strike, forward))
    call = forward * ncx2.sf(at_strike, 2 + 2 / power, at_forward) - strike * ncx2.cdf(at_forward, 2 / power, at_strike)
    return discount * (call if kind == "call" else call - forward + strike)


def merton(model, kind, strike, maturity):
    """Black's formula given the number of jumps, averaged over that number."""
    forward, discount = _forward_and_discount(model, maturity)
    expected, growth = model["jump_intensity"] * maturity, model["jump_mean"] + model["jump_volatility"] ** 2 / 2
    put = 0.0
    for count in range(int(expected + 12 * math.sqrt(expected) + 25)):
        level = forward * math.exp(count * growth - expected * math.expm1(growth))
        deviation = math.sqrt(model["volatility"] ** 2 * maturity + count * model["jump_volatility"] ** 2)
        put += poisson.pmf(count, expected) * ql.blackFormula(ql.Option.Put, strike, level, deviation)
    return discount * (put if kind == "put" else put + forward - strike)


def heston(model, kind, strike, maturity):
    """QuantLib's Fourier integral. It counts in days, so the model's clock is scaled to put the maturity a year out."""
    ql.Settings.instance().evaluationDate = TODAY
    names = ("variance", "mean_reversion", "long_run_variance", "volatility_of_variance")
    curves = [flat_curve(model.get(name, 0) * maturity) for name in ("rate", "dividend_yield")]
    parameters = [max(model[name] * maturity, 1e-12) for name in names]
    process = ql.HestonProcess(*curves, ql.makeQuoteHandle(model["spot"]), *parameters, model["correlation"])
    option = ql.VanillaOption(ql.PlainVanillaPayoff(_option_type(kind), strike), ql.EuropeanExercise(TODAY + 365))
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-9, 1_000_000))
    return option.NPV()


def two_assets(model, kind, strike, maturity, underlying):
    """Stulz's formula for an option on the least or the greatest price."""
    ql.Settings.instance().evaluationDate = TODAY
    processes = [
        ql.BlackScholesMertonProcess(
            ql.makeQuoteHandle(spot),
            flat_curve(dividend_yield * maturity),
            flat_curve(model["rate"] * maturity),
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility * math.sqrt(maturity), ql.Actual365Fixed())
            ),
        )
        for spot, volatility, dividend_yield in zip(
            model["spots"], model["volatilities"], model["dividend_yields"], strict=True
        )
    ]
    basket = ql.MinBasketPayoff if underlying == "min" else ql.MaxBasketPayoff
    payoff = basket(ql.PlainVanillaPayoff(_option_type(kind), strike))
    option = ql.BasketOption(payoff, ql.EuropeanExercise(TODAY + 365))
    option.setPricingEngine(ql.StulzEngine(*processes, model["correlation"]))
    return option.NPV()


def basket_call(model, weights, strike, maturity):
    """Of two assets, the second with a positive weight: Black's formula given the first, averaged over the first."""
    deviations, rho = np.array(model["volatilities"]) * math.sqrt(maturity), model["correlation"]
    forwards = np.multiply(weights, model["spots"]) * np.exp(
        (model["rate"] - np.array(model["dividend_yields"])) * maturity
    )

    def given(w):
        loadings = deviations * [1, rho]
        first, second = forwards * np.exp(loadings * w - loadings**2 / 2)
        rest = deviations[1] * math.sqrt(1 - rho**2)
        call = (
            ql.blackFormula(ql.Option.Call, strike - first, second, rest) if strike > first else first + second - strike
        )
        return call * math.exp(-w * w / 2) / math.sqrt(2 * math.pi)

    return math.exp(-model["rate"] * maturity) * quad(given, -10, 12, epsabs=1e-9, limit=400)[0]


def geometric_mean(model):
    """The lognormal model that the geometric mean of the assets follows."""
    volatilities, count = np.array(model["volatilities"]), len(model["spots"])
    given = model["correlation"]
    correlation = np.array(given) if isinstance(given, list) else np.where(np.eye(count), 1, given)
    variance = max(volatilities @ correlation @ volatilities / count**2, 0)
    return {
        "type": "black_scholes",
        "spot": float(np.exp(np.mean(np.log(model["spots"])))),
        "volatility": math.sqrt(variance),
        "rate": model["rate"],
        "dividend_yield": float(np.mean(model["dividend_yields"]) + np.mean(volatilities**2) / 2 - variance / 2),
    }


def cir_survival(initial, mean_reversion, long_run, volatility, maturity):
    """E[exp(−∫λ dt)] for a square-root process."""
    root = math.sqrt(mean_reversion**2 + 2 * volatility**2)
    growth = math.expm1(root * maturity)
    divisor = (root + mean_reversion) * growth + 2 * root
    base = 2 * root * math.exp((root + mean_reversion) * maturity / 2) / divisor
    return base ** (2 * mean_reversion * long_run / volatility**2) * math.exp(-2 * growth / divisor * initial)


def heston_by_fourier(model, kind, strike, maturity):
    """Gil-Pelaez's inversion on fixed nodes, so that it is smooth in every input. It takes digitals too."""
    forward, discount = _forward_and_discount(model, maturity)
    kappa, xi = model["mean_reversion"], model["volatility_of_variance"]

    def characteristic(u):
        beta = kappa - 1j * model["correlation"] * xi * u
        root = np.sqrt(beta**2 + xi**2 * u * (u + 1j))
        ratio, decay = (beta - root) / (beta + root), np.exp(-root * maturity)
        level = (beta - root) * maturity - 2 * np.log((1 - ratio * decay) / (1 - ratio))
        slope = (beta - root) * (1 - decay) / (1 - ratio * decay)
        return np.exp((kappa * model["long_run_variance"] * level + model["variance"] * slope) / xi**2)

    u, weights = gauss_panels(np.concatenate([[0], np.geomspace(1e-3, 8, 16)[:-1], np.arange(8, 6000, 4)]))
    phase = np.exp(1j * u * math.log(forward / strike)) / (1j * u)
    above, in_shares = (0.5 + weights @ (phase * characteristic(u - shift)).real / math.pi for shift in (0, 1j))
    call = forward * in_shares - strike * above
    return (
        discount * {"call": call, "put": call - forward + strike, "digital_call": above, "digital_put": 1 - above}[kind]
    )


def two_asset_digital(model, kind, strike, maturity, underlying):
    """On the least or the greatest price, from the bivariate normal distribution."""
    deviations = np.array(model["volatilities"]) * math.sqrt(maturity)
    growths = (model["rate"] - np.array(model["dividend_yields"])) * maturity
    margins = (np.log(np.array(model["spots"]) / strike) + growths) / deviations - deviations / 2
    both = ql.BivariateCumulativeNormalDistribution(model["correlation"])
    above = both(*margins) if underlying == "min" else 1 - both(*-margins)
    return math.exp(-model["rate"] * maturity) * (above if kind == "digital_call" else 1 - above)


def capped_forward_cva(model, strike, maturity, hazard_rate, threshold):
    """∫λ·e^(−λt)·(the discounted exposure of a forward, capped at the threshold) dt. Each date is a call spread."""
    roots, weights = gauss_panels(np.concatenate([[0], np.geomspace(1e-6, 1, 60)]))
    t, rate, dividend_yield = maturity * roots**2, model["rate"], model["dividend_yield"]
    share = model["spot"] * math.exp(-dividend_yield * maturity)
    deviation = model["volatility"] * np.sqrt(t)

    def call(discounted_strike):
        d = np.log(share / discounted_strike) / deviation + deviation / 2
        return share * ndtr(d) - discounted_strike * ndtr(d - deviation)

    due = strike * math.exp(-rate * maturity)
    exposure = call(due) - call(due + threshold * np.exp(-rate * t))
    return weights @ (2 * maturity * roots * hazard_rate * np.exp(-hazard_rate * t) * exposure)


def gauss_panels(edges):
    """The points and weights of Gauss's rule of 16 points on each panel."""
    points, weights = np.polynomial.legendre.leggauss(16)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + points)).ravel(), (halves * weights).ravel()
