"""How the cost of a request grows with its dates and legs, and what formulas cost beside the price route."""

import random
import resource
import sys
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import core
from benchmarks.harness import Row, duration, median_seconds
from schemas import PriceRequest, SolveRequest, examples, validated

_PARTIES = {"counterparty": {"hazard_rate": 0.03, "recovery": 0.4}, "own": {"hazard_rate": 0.01, "recovery": 0.4}}

# Time that is linear in a count may still wander this much, with the grid that the tolerance happens to need.
_NEARLY_LINEAR = 1.5


def run() -> list[Row]:
    return [_three_factor_memory(), _formula_cost(), _growth_with_dates(), _growth_with_legs()]


def _pricing(model: type[PriceRequest | SolveRequest], request: dict[str, Any]) -> Callable[[], object]:
    """From decoded JSON to the answer, with no cache."""

    def work() -> object:
        resolved = validated(model, request).resolve()
        return resolved.answer(core.solve_system(resolved.problem, resolved.expansion, outputs=resolved.outputs))

    return work


def _netting_set(legs: int, dates: int) -> Callable[[], object]:
    """Ten years of options and forwards. The notional, and so the tolerance, is the same at every size."""
    rng = random.Random(0)
    book = [
        {
            "type": rng.choice(["call", "put", "forward"]),
            "strike": rng.uniform(70, 140),
            "quantity": rng.uniform(-2, 2) / legs**0.5,
            "maturity": 10 * (1 + index % dates) / dates,
        }
        for index in range(legs)
    ]
    model = {"type": "black_scholes", "spot": 100, "volatility": 0.25, "rate": 0.02}
    adjustments = {"credit": _PARTIES, "funding": {"borrowing_spread": 0.01}}
    return _pricing(PriceRequest, {"model": model, "contract": {"legs": book}, "adjustments": adjustments})


def _growth_with_dates() -> Row:
    counts = (30, 120, 480)
    times = median_seconds([_netting_set(500, dates) for dates in counts], seconds=2)
    growth = max(later / earlier for earlier, later in pairwise(times))
    note = ", ".join(f"{dates} dates {duration(time)}" for dates, time in zip(counts, times, strict=True))
    return Row("500 legs: time for four times the dates", growth, "×", at_most=4 * _NEARLY_LINEAR, note=note)


def _growth_with_legs() -> Row:
    usual, large = median_seconds([_netting_set(legs, 120) for legs in (2_000, 20_000)], seconds=2)
    note = f"2,000 legs {duration(usual)}, 20,000 legs {duration(large)}"
    return Row("120 dates: time for ten times the legs", large / usual, "×", at_most=10, note=note)


def _formula_cost() -> Row:
    expansion = {"tolerance": 1e-5}
    contract = examples.PRICE["paper_call_spread"]["value"] | {"expansion": expansion | {"risk_premium": "perturbed"}}
    formulas = examples.SOLVE["paper_call_spread"]["value"] | {"expansion": expansion, "outputs": None}
    as_price, as_formulas = median_seconds([_pricing(PriceRequest, contract), _pricing(SolveRequest, formulas)])
    note = f"{duration(as_formulas)} against {duration(as_price)}"
    return Row("The call spread as formulas, beside /v1/price", as_formulas / as_price, "×", at_most=3, note=note)


def _three_factor_memory() -> Row:
    _pricing(SolveRequest, examples.SOLVE["three_factors"]["value"])()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Row("Three factors: peak memory of the whole process", peak, "MiB", at_most=1024)
