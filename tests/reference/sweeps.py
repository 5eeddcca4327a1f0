"""Seeded random requests whose full non-linear value is known.

A family maps a random generator to a `Case`. Bought options are never a debt, so under replacement close-out their
value is the clean one discounted by the loss rate.
"""

import math
import random
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import NamedTuple

import numpy as np

from tests.reference import closed_forms, margin_books, stopping, stopping_books
from tests.reference.books import equity_book, random_request
from tests.reference.bumps import simulated_figures
from tests.reference.misses import derivatives
from tests.reference.pricing import default_risk, leg, price_request
from tests.reference.rate_books import LINEAR, log_uniform, rate_request

LOSS = 0.6


class Case(NamedTuple):
    """`value` takes the starting state, and `steps` are those of its finite differences.

    `others` are further figures by their dotted path. Where there is no closed form, `value` is `None`, and all figures
    are set against those of the `reference`, which is the same request on another engine or an equivalent one
    that is linear, or against those that `simulated` gives, each with its doubt. Figures with `ignored` in their name
    are left out.
    """

    request: dict
    value: Callable[..., float] | None
    start: list[float]
    steps: list[float]
    route: str = "price"
    others: dict[str, float] | None = None
    reference: dict | None = None
    ignored: str | None = None
    simulated: Callable[[], dict[str, tuple[float, float]]] | None = None


def _market(rng, kind, **fields):
    rates = {"rate": rng.uniform(-0.005, 0.06), "dividend_yield": rng.choice([0, rng.uniform(0, 0.04)])}
    return {"type": kind, "spot": rng.uniform(40, 250), **rates, **fields}


def _strike(rng, spot, deviation):
    return spot * math.exp(rng.uniform(-1.3, 1.3) * deviation)


def _bought(rng, model, formula, volatility, kinds=("call", "put"), longest=10, priced_as=None):
    """One or two options from a counterparty that may default."""
    hazard_rate, spot = log_uniform(rng, 0.003, 0.15), model["spot"]
    dates = [log_uniform(rng, 0.08, longest) for _ in range(rng.choice([1, 1, 2]))]
    legs = [leg(rng.choice(kinds), _strike(rng, spot, volatility * math.sqrt(date)), maturity=date) for date in dates]
    legs = [each | {"quantity": 0.3 * spot if "digital" in each["type"] else 1} for each in legs]

    def value(spot, *variance, hazard_rate=hazard_rate, age=0.0, **changes):
        moved = model | {"spot": spot} | dict(zip(["variance"], variance, strict=False)) | changes
        terms = [(each, each["maturity"] - age) for each in legs]
        return sum(
            each["quantity"] * formula(moved, each["type"], each["strike"], left) * math.exp(-LOSS * hazard_rate * left)
            for each, left in terms
        )

    request = price_request(priced_as or model, legs, None, default_risk(hazard_rate))
    return Case(request, value, [spot], [0.02 * spot * volatility * math.sqrt(min(dates))])


def black_scholes(rng):
    model = _market(rng, "black_scholes", volatility=log_uniform(rng, 0.04, 0.7))
    return _bought(rng, model, closed_forms.black_scholes, model["volatility"], ("call", "put", "digital_call"))


def sensitivities(rng):
    case = black_scholes(rng)
    model, hazard_rate = case.request["model"], case.request["adjustments"]["credit"]["counterparty"]["hazard_rate"]
    inputs = {
        "vega": ("volatility", model["volatility"]),
        "rho": ("rate", model["rate"]),
        "theta": ("age", 0.0),
        "counterparty_hazard": ("hazard_rate", hazard_rate),
    }
    others = {
        f"sensitivities.{name}": derivatives(lambda x, key=key: case.value(model["spot"], **{key: x}), at, 2e-4)[0]
        for name, (key, at) in inputs.items()
    }
    return case._replace(request=case.request | {"outputs": {"sensitivities": True}}, others=others)


def bachelier(rng):
    model = _market(rng, "bachelier")
    volatility = rng.uniform(0.08, 0.4)
    return _bought(rng, model | {"volatility": volatility * model["spot"]}, closed_forms.bachelier, volatility)


def cev(rng, as_formula=False):
    model, volatility = _market(rng, "cev", elasticity=rng.uniform(0.3, 0.9)), rng.uniform(0.12, 0.45)
    model["volatility"] = volatility * model["spot"] ** (1 - model["elasticity"])
    local = {key: model[key] for key in ("spot", "rate", "dividend_yield")} | {"type": "local_volatility"}
    local["volatility"] = f"{model['volatility']}*s^({model['elasticity'] - 1})"
    return _bought(rng, model, closed_forms.cev, volatility, longest=5, priced_as=local if as_formula else None)


def local_volatility(rng):
    return cev(rng, as_formula=True)


def merton(rng):
    intensity, volatility = log_uniform(rng, 0.1, 800), rng.uniform(0.08, 0.35)
    size = rng.uniform(0.3, 1) * min(0.25, 0.25 / math.sqrt(intensity))
    jumps = {"jump_intensity": intensity, "jump_mean": size * rng.uniform(-1, 0.3), "jump_volatility": size}
    return _bought(
        rng, _market(rng, "merton", volatility=volatility, **jumps), closed_forms.merton, volatility, longest=4
    )


def heston(rng):
    variances = {name: log_uniform(rng, 0.015, 0.15) for name in ("variance", "long_run_variance")}
    model = _market(rng, "heston", **variances, mean_reversion=log_uniform(rng, 0.4, 5))
    model |= {"volatility_of_variance": log_uniform(rng, 0.15, 1.2), "correlation": rng.uniform(-0.95, 0.2)}
    kinds, variance = ("call", "put", "call", "put", "digital_call"), model["variance"]
    case = _bought(rng, model, closed_forms.heston_by_fourier, math.sqrt(variance), kinds)
    return case._replace(start=[*case.start, variance], steps=[case.steps[0] / 4, 0.01 * variance])


def _assets(rng, count, correlation):
    level = rng.uniform(40, 250)
    return {
        "type": "multi_asset",
        "spots": [level * rng.choice([1, rng.uniform(0.9, 1.1)]) for _ in range(count)],
        "volatilities": [rng.uniform(0.12, 0.45) for _ in range(count)],
        "dividend_yields": [rng.uniform(0, 0.04) for _ in range(count)],
        "rate": rng.uniform(0, 0.05),
        "correlation": correlation,
    }


def _on_assets(rng, model, kind, underlying, clean, centre=None):
    maturity, hazard_rate, spots = log_uniform(rng, 0.15, 5), log_uniform(rng, 0.003, 0.1), model["spots"]
    deviation = 0.2 * math.sqrt(maturity)
    strike = _strike(rng, spots[0], deviation) - (spots[0] - centre if centre is not None else 0)
    quantity = 0.3 * spots[0] if "digital" in kind else 1

    def value(*spots):
        return quantity * clean(model | {"spots": spots}, strike, maturity) * math.exp(-LOSS * hazard_rate * maturity)

    legs = [leg(kind, strike, quantity, underlying=underlying)]
    request = price_request(model, legs, maturity, default_risk(hazard_rate))
    return Case(request, value, spots, [0.02 * deviation * spot for spot in spots])


def _correlation(rng):
    return rng.choice([rng.uniform(-0.5, 0.8), rng.uniform(0.3, 0.9), rng.uniform(-0.99, 0.995)])


def worst_or_best_of_two(rng):
    kind, underlying = rng.choice(["put", "put", "call", "digital_put"]), rng.choice(["min", "min", "max"])
    formula = closed_forms.two_asset_digital if "digital" in kind else closed_forms.two_assets
    model = _assets(rng, 2, _correlation(rng))
    return _on_assets(rng, model, kind, underlying, lambda moved, *terms: formula(moved, kind, *terms, underlying))


def basket_or_spread(rng):
    model, weights = _assets(rng, 2, _correlation(rng)), rng.choice([[0.5, 0.5], [0.3, 0.7], [-1, 1]])

    def clean(moved, strike, maturity):
        return closed_forms.basket_call(moved, weights, strike, maturity)

    return _on_assets(rng, model, "call", {"weights": weights}, clean, float(np.dot(weights, model["spots"])))


def geometric_mean(rng, count=3):
    model, kind = _assets(rng, count, rng.uniform(0, 0.95)), rng.choice(["call", "put"])

    def clean(moved, strike, maturity):
        return closed_forms.black_scholes(closed_forms.geometric_mean(moved), kind, strike, maturity)

    return _on_assets(rng, model, kind, "geometric_mean", clean)


def collateralised_forward(rng):
    model = _market(rng, "black_scholes", volatility=rng.uniform(0.06, 0.35))
    maturity, hazard_rate, spot = log_uniform(rng, 0.25, 8), log_uniform(rng, 0.005, 0.06), model["spot"]
    deviation = model["volatility"] * math.sqrt(maturity)
    forward = spot * math.exp((model["rate"] - model["dividend_yield"]) * maturity)
    strike, threshold = _strike(rng, forward, deviation * rng.choice([0.05, 0.5])), spot * log_uniform(rng, 0.002, 0.1)

    def loss(spot):
        return closed_forms.capped_forward_cva(model | {"spot": spot}, strike, maturity, hazard_rate, threshold)

    def value(spot):
        return closed_forms.black_scholes(model | {"spot": spot}, "forward", strike, maturity) - LOSS * loss(spot)

    adjustments = default_risk(hazard_rate) | {"collateral": {"counterparty_threshold": threshold}}
    adjustments["credit"]["close_out"] = "risk_free"
    request = price_request(model, [leg("forward", strike)], maturity, adjustments, outputs={"attribution": True})
    # The share of the CVA has no survival weighting, which the close-out's share brings in.
    cva = -LOSS * hazard_rate * closed_forms.capped_forward_cva(model, strike, maturity, 1e-12, threshold) / 1e-12
    others = {"attribution.cva": cva, "attribution.close_out": -LOSS * loss(spot) - cva}
    return Case(request, value, [spot], [5e-5 * spot], others=others)


def collateral_in_two_factors(rng):
    """The same beside a hazard rate that hardly moves, or on a geometric mean, which switches across the axes."""
    case = collateralised_forward(rng)
    request, model = case.request, case.request["model"]
    if rng.random() < 0.5:
        party = request["adjustments"]["credit"]["counterparty"]
        level = {"initial": party["hazard_rate"], "long_run": party["hazard_rate"], "mean_reversion": 1}
        party["hazard_rate"] = {"type": "cir", "correlation": 0, "volatility": 1e-4, **level}
        return case
    # Nearer −1, the assets would need absurd volatilities to give their mean its own.
    correlation, ratio = max(_correlation(rng), -0.8), rng.uniform(0.6, 1)
    first = 2 * model["volatility"] / math.sqrt(1 + 2 * correlation * ratio + ratio**2)
    dividend_yield = model["dividend_yield"] + model["volatility"] ** 2 / 2 - first**2 * (1 + ratio**2) / 4
    request["model"] = {"type": "multi_asset", "rate": model["rate"], "correlation": correlation}
    request["model"] |= {"spots": case.start * 2, "volatilities": [first, ratio * first]}
    request["model"]["dividend_yields"] = [dividend_yield] * 2
    request["contract"]["legs"][0]["underlying"] = "geometric_mean"
    return case._replace(
        value=lambda *spots: case.value(math.sqrt(math.prod(spots))), start=case.start * 2, steps=case.steps * 2
    )


def cir_hazard(rng):
    model, maturity = _market(rng, "black_scholes", volatility=rng.uniform(0.1, 0.4)), rng.uniform(0.5, 8)
    hazard = {"initial": log_uniform(rng, 0.001, 0.05), "mean_reversion": rng.uniform(0.1, 1)}
    hazard |= {"long_run": rng.uniform(0.01, 0.06), "volatility": log_uniform(rng, 0.02, 0.25)}
    strike, is_cash = _strike(rng, model["spot"], 0.2), rng.random() < 0.4

    def value(spot, initial):
        loss_rate = (LOSS * initial, hazard["mean_reversion"], LOSS * hazard["long_run"])
        survival = closed_forms.cir_survival(*loss_rate, math.sqrt(LOSS) * hazard["volatility"], maturity)
        call = closed_forms.black_scholes(model | {"spot": spot}, "call", strike, maturity)
        return survival * (strike * math.exp(-model["rate"] * maturity) if is_cash else call)

    legs = [{"type": "cash", "amount": strike} if is_cash else leg("call", strike)]
    request = price_request(model, legs, maturity, default_risk({"type": "cir", "correlation": 0, **hazard}))
    return Case(request, value, [model["spot"], hazard["initial"]], [0.002 * model["spot"], 0.005])


def quadratic_control(rng):
    """Cole and Hopf's transform makes it linear. Strong controls need Newton's iteration."""
    strength, maturity, start = log_uniform(rng, 0.5, 12), rng.uniform(0.3, 2), rng.uniform(-1, 1)
    w, weights = closed_forms.gauss_panels(np.linspace(-9, 9, 200))

    def value(x):
        costs = ((1 + (x + math.sqrt(2 * maturity) * w) ** 2) / 3) ** -strength
        return -math.log(weights @ (costs * np.exp(-w * w / 2)) / math.sqrt(2 * math.pi)) / strength

    request = {"x0": start, "maturity": maturity, "diffusion": "sqrt(2)", "terminal": "log((1 + x^2)/3)"}
    return Case(request | {"generator": f"-{strength}*z^2/2"}, value, [start], [0.02], "solve")


def _on(engine, case):
    return case._replace(request=case.request | {"expansion": {"engine": engine}})


def analytic(rng):
    """It stops at order 2, so the maturity is kept where that has three digits."""
    model = _market(rng, "black_scholes", volatility=rng.uniform(0.08, 0.6))
    kinds = ("call", "put", "digital_call")
    return _on("analytic", _bought(rng, model, closed_forms.black_scholes, model["volatility"], kinds, longest=2))


def asymptotic(rng):
    """A power of a lognormal factor with a small volatility."""
    volatility, exponent, maturity = rng.uniform(0.01, 0.06), rng.uniform(-2, 5), rng.uniform(0.2, 2)
    rate, start = rng.uniform(0, 0.2), rng.uniform(0.8, 1.25)
    request = {"x0": start, "maturity": maturity, "drift": "0.03*x", "diffusion": f"{volatility}*x"}
    growth = 0.03 * exponent + exponent * (exponent - 1) * volatility**2 / 2 - rate
    request |= {"terminal": f"x^({exponent})", "generator": f"-{rate}*v"}
    return _on(
        "asymptotic", Case(request, lambda x: x**exponent * math.exp(growth * maturity), [start], [0.005], "solve")
    )


def monte_carlo(rng):
    return _on("monte_carlo", geometric_mean(rng, rng.randint(4, 12)))


def _linear_book(rng, legs, names):
    """Bought options, or equal credit on both sides: each leg is then discounted at the loss rate by itself."""
    is_bought, hazard_rate = rng.random() < 0.5, log_uniform(rng, 0.003, 0.1)
    kinds = ("call", "put", "digital_put") if is_bought else ("call", "put", "forward", "digital_call")
    request = equity_book(rng, legs, names, kinds, (1,) if is_bought else (-1, 1))
    model, trades = request["model"], request["contract"]["legs"]
    model["correlation"] = rng.uniform(0, 0.7)
    party, times = {"hazard_rate": hazard_rate, "recovery": 1 - LOSS}, sorted(rng.uniform(0.02, 5) for _ in range(3))
    request["adjustments"] = {"credit": {"counterparty": party} | ({} if is_bought else {"own": party})}

    def cleans(*spots, rate=model["rate"]):
        spots = [*spots, *model["spots"][len(spots) :]]
        markets = [
            {"spot": s, "volatility": v, "rate": rate} for s, v in zip(spots, model["volatilities"], strict=True)
        ]
        terms = [(markets[each["underlying"]], each["type"], each["strike"], each["maturity"]) for each in trades]
        return np.array(
            [each["quantity"] * closed_forms.black_scholes(*t) for each, t in zip(trades, terms, strict=True)]
        )

    dates = np.array([each["maturity"] for each in trades])
    survival, spans = np.exp(-LOSS * hazard_rate * dates), np.diff(np.minimum([[0], *np.c_[times], [5]], dates), axis=0)
    in_rate = derivatives(lambda rate: cleans(rate=rate), model["rate"], 1e-3)[0] / dates
    others = {f"legs.{i}.marginal": each for i, each in enumerate(cleans() * (survival - 1))}
    others |= {f"buckets.rate.{i}": each for i, each in enumerate(spans @ (in_rate * survival))}
    if is_bought:
        others |= {
            f"buckets.counterparty_hazard.{i}": -LOSS * each for i, each in enumerate(spans @ (cleans() * survival))
        }
    request["outputs"] = {"by_leg": True, "buckets": times}
    watched = min(names, 2)
    return Case(request, lambda *spots: cleans(*spots) @ survival, [100.0] * watched, [0.2] * watched, others=others)


def legs_and_buckets(rng):
    return _on("pde", _linear_book(rng, rng.randint(1, 6), rng.choice([1, 1, 1, 2])))


def sampled_book(rng):
    return _on("monte_carlo", _linear_book(rng, rng.randint(10, 120), rng.randint(4, 40)))


def sampled_against_the_grid(rng):
    """Any mix of adjustments on one asset, with every output."""
    request = random_request(rng.random())
    horizon = max(each["maturity"] for each in request["contract"]["legs"])
    request["outputs"] = {"attribution": True, "sensitivities": True, "by_leg": True, "buckets": [horizon / 3]}
    return _on("monte_carlo", Case(request, None, [], [], reference=request | {"expansion": {"engine": "pde"}}))


def sampled_on_two_assets(rng):
    """The same on two, and now and then with legs on both."""
    request = random_request(rng.random())
    one, legs = request["model"], request["contract"]["legs"]
    assets = {"spots": [one["spot"]] * 2, "volatilities": [one["volatility"], rng.uniform(0.1, 0.4)]}
    request["model"] = {"type": "multi_asset", "rate": one["rate"], "correlation": rng.uniform(-0.5, 0.7), **assets}
    for each in legs:
        each["underlying"] = rng.choice([0, 1, 0, 1, 0, 1, "min", {"weights": [0.5, 0.5]}])
    request["outputs"] = {"attribution": True, "by_leg": True, "buckets": [legs[0]["maturity"] / 3]}
    return _on("monte_carlo", Case(request, None, [], [], reference=request | {"expansion": {"engine": "pde"}}))


def linear_swaps(rng):
    """Equal credit on both sides, or bought caps: the value is the clean one on a higher discount curve."""
    is_bought, hazard_rate = rng.random() < 0.3, log_uniform(rng, 0.003, 0.15)
    request = rate_request(rng, ("cap", "floor"), (1,)) if is_bought else rate_request(rng, (*LINEAR, "cap", "floor"))
    party, curve = {"hazard_rate": hazard_rate, "recovery": 1 - LOSS}, request["model"]["rate"]
    request["adjustments"] = {"credit": {"counterparty": party} | ({} if is_bought else {"own": party})}
    request["outputs"] = {"sensitivities": True, "buckets": sorted(rng.uniform(0.02, 10) for _ in range(3))}
    model = request["model"] | {"rate": curve | {"values": [each + LOSS * hazard_rate for each in curve["values"]]}}
    return Case(request, None, [], [], reference=request | {"model": model, "adjustments": None}, ignored="hazard")


def _any_swaps(rng, engine, other):
    request = rate_request(rng)
    request["outputs"] = {"attribution": True, "sensitivities": True, "by_leg": True, "buckets": [rng.uniform(0.3, 4)]}
    return _on(engine, Case(request, None, [], [], reference=request | {"expansion": {"engine": other, "seed": 1}}))


def swaps_against_sampling(rng):
    """Any trades and adjustments, with every output. The grid's projection of the path is set against exact paths."""
    return _any_swaps(rng, "pde", "monte_carlo")


def sampled_swaps(rng):
    return _any_swaps(rng, "monte_carlo", "pde")


def _simulated(request, twin=None, **options):
    return Case(request, None, [], [], simulated=partial(simulated_figures, twin or request, **options))


def cross_asset(rng):
    """Any trades in up to four currencies and two assets, with the shares and exposure, and at times wrong-way risk."""
    request = margin_books.book(rng, "cross_asset")
    twin, model = deepcopy(request), request["model"]
    if rng.random() < 0.25:
        level, slope, power = log_uniform(rng, 0.005, 0.05), rng.uniform(-15, 15), rng.uniform(-1, 1)
        name, spot = (
            ("s", model["assets"][0]["spot"]) if model["assets"] else ("fx", model["currencies"][1]["fx"]["spot"])
        )
        formula = f"{level}*exp({slope}*(r - 0.03))*({name}[0]/{spot})^({power})"

        def hazard_rate(t, r, s, fx):
            return level * np.exp(slope * (r - 0.03)) * ((s or fx)[0] / spot) ** power

        request["adjustments"]["credit"]["counterparty"]["hazard_rate"] = formula
        twin["adjustments"]["credit"]["counterparty"]["hazard_rate"] = hazard_rate
    return _simulated(request, twin)


def _margined(kind, rng):
    return _simulated(margin_books.margined_book(rng, kind))


def bumped_books(rng):
    """Every derivative of a book in several currencies or with margin. Its simulations take about a minute."""
    is_margined = rng.random() < 0.7
    kind = rng.choice(margin_books.MODELS) if is_margined else "cross_asset"
    request = (margin_books.margined_book if is_margined else margin_books.book)(rng, kind)
    request["outputs"] = {"sensitivities": True, "by_leg": True, "buckets": [round(rng.uniform(0.3, 3), 2)]}
    return _simulated(request, greeks=True, steps=12, scramblings=8)


def _stopped(request):
    return Case(request, None, [], [], simulated=partial(stopping.figures, request))


def american_options(rng):
    return _stopped(stopping_books.american_option(rng))


def barrier_options(rng):
    return _stopped(stopping_books.barrier_option(rng))


def stopped_books(rng):
    return _stopped(stopping_books.stopped_book(rng))


STOPPED = ("american_options", "barrier_options", "stopped_books")
_MARGINED = {f"margined_{kind}": partial(_margined, kind) for kind in margin_books.MODELS}
SIMULATED = ("cross_asset", *_MARGINED, "bumped_books")
SAMPLED = ("monte_carlo", "sampled_book", "sampled_against_the_grid", "sampled_on_two_assets", "sampled_swaps")
SAMPLED += SIMULATED

FAMILIES = {
    family.__name__: family
    for family in (
        *(black_scholes, sensitivities, bachelier, cev, local_volatility, merton, collateralised_forward),
        *(quadratic_control, heston, cir_hazard, collateral_in_two_factors, worst_or_best_of_two, basket_or_spread),
        *(geometric_mean, analytic, asymptotic, monte_carlo, legs_and_buckets),
        *(sampled_book, sampled_against_the_grid, sampled_on_two_assets),
        *(linear_swaps, swaps_against_sampling, sampled_swaps, cross_asset, bumped_books),
        *(american_options, barrier_options, stopped_books),
    )
} | _MARGINED


def case_of(family, seed):
    return FAMILIES[family](random.Random(f"{family} {seed}"))
