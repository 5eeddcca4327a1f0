"""Order 2 of the paper's call spread by quadrature, beside the same request on the grid."""

from functools import partial

import core
from benchmarks.harness import Row, duration, median_seconds
from schemas import PriceRequest, examples, validated

# The paper's integrals for orders 0 to 2, by an independent quadrature.
_ORDERS = (2.78628973, 0.1825324, -0.01103055)
_TOLERANCE = 1e-6


def _solver(engine: str) -> partial[core.Solution]:
    expansion = {"risk_premium": "perturbed", "order": 2, "engine": engine, "tolerance": _TOLERANCE}
    request = examples.PRICE["paper_call_spread"]["value"] | {"expansion": expansion}
    resolved = validated(PriceRequest, request).resolve()
    return partial(core.solve, resolved.problem, resolved.expansion)


def run() -> list[Row]:
    quadrature, grid = _solver("analytic"), _solver("pde")
    ours, theirs = median_seconds([quadrature, grid], seconds=2.0)
    error = max(abs(order.value - truth) for order, truth in zip(quadrature().orders, _ORDERS, strict=True))
    note = f"{duration(ours)} and {duration(theirs)}, both to {_TOLERANCE:g}"
    return [
        Row("analytic order 2 of the call spread", ours / theirs, "pde solves", at_most=500, note=note),
        Row("analytic order 2 of the call spread: largest error of a term", error, "", at_most=_TOLERANCE),
    ]
