"""From the part of a problem that an engine finds fault with, back to the field of the price request."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core import finance
from core.finance.curves import levels
from core.finance.legs import Leg
from core.finance.models.model import Model
from core.finance.review import USUAL_RATE
from core.formulas.evaluation import evaluate
from core.formulas.variables import state

_SOURCES = {
    "drift": "model",
    "diffusion": "model",
    "generator.cva": "adjustments.credit.counterparty.hazard_rate",
    "generator.dva": "adjustments.credit.own.hazard_rate",
    "generator.close_out": "adjustments.credit",
    "generator.fca": "adjustments.funding",
    "generator.fba": "adjustments.funding",
    "generator.colva": "adjustments.collateral",
    "generator.mva": "adjustments.initial_margin",
    "generator.custom": "adjustments.custom",
}

# Moves of the market, ever larger, on a logarithmic scale.
_MOVES = np.linspace(0, 4, 512)[:, None]


def source_of(netting_set: finance.NettingSet, places: Sequence[int], part: str) -> str:
    """`places` are the numbers in the request of the netting set's legs."""
    model = netting_set.model
    if part == "terminal":
        # Under cross_asset every payoff is piecewise linear, and so defined everywhere.
        if isinstance(model, finance.CrossAsset):
            return "contract.legs"
        return _undefined_payoff(netting_set, places, model.price_scales()[0])
    if part == "discount":
        return _wildest_rate(model)
    if part == "diffusion" and hasattr(model, "volatility"):
        return "model.volatility"
    return _SOURCES.get(part, "adjustments" if part.startswith("generator") else part)


def _wildest_rate(model: Model | finance.CrossAsset) -> str:
    """An engine does not say which curve overflowed, so take the farthest from 0, if any is unusual."""
    if isinstance(model, finance.CrossAsset):
        otherwise = "model.currencies"
        rates = {f"model.currencies.{i}.rate": each.rate for i, each in enumerate(model.currencies)}
        rates |= {f"model.assets.{i}.dividend_yield": each.dividend_yield for i, each in enumerate(model.assets)}
    else:
        otherwise, yields = "model.rate", getattr(model, "dividend_yields", None) or ()
        rates = {"model.rate": model.rate, "model.dividend_yield": model.dividend_yield}
        rates |= {f"model.dividend_yields.{i}": each for i, each in enumerate(yields)}
    sizes = {field: max(map(abs, levels(rate))) for field, rate in rates.items()}
    wildest = max(sizes, key=sizes.__getitem__)
    return wildest if sizes[wildest] > USUAL_RATE else otherwise


def _undefined_payoff(netting_set: finance.NettingSet, places: Sequence[int], scale: float) -> str:
    """An engine sees only the sum of the legs, so look for the formula that fails nearest to the market."""
    formulas = {i: leg for i, leg in zip(places, netting_set.legs, strict=True) if isinstance(leg, finance.Payoff)}
    distances = {place: _first_failure(netting_set, leg, scale) for place, leg in formulas.items()}
    suspects = [place for place, distance in distances.items() if distance < math.inf or len(distances) == 1]
    return f"contract.legs.{min(suspects, key=distances.__getitem__)}.payoff" if suspects else "contract.legs"


def _first_failure(netting_set: finance.NettingSet, leg: Leg, scale: float) -> float:
    """`scale` is a typical size of a price that may have either sign."""
    problem = replace(netting_set, legs=[leg], adjustments=()).problem()
    start = np.array(problem.process.start)
    moves = _MOVES * np.random.default_rng(0).uniform(-2, 2, (len(_MOVES), len(start)))
    is_positive = problem.process.bounds(0)[0] == 0
    points = start * np.exp(moves) if is_positive else start + scale * np.sinh(moves)
    amounts = evaluate(problem.equations[0].payments[0].amount, {state(len(start)): points})
    return float(np.where(np.isfinite(amounts), math.inf, np.abs(moves).max(axis=1, keepdims=True)).min())
