"""Order 2 of the paper's call spread by quadrature, beside solves on the grid."""

from functools import partial

import core
from benchmarks.harness import Row, duration, median_seconds
from schemas import PriceRequest, examples, validated

# The paper's integrals for orders 0 to 2, by an independent quadrature.
_ORDERS = (2.78628973, 0.1825324, -0.01103055)
_TOLERANCE = 1e-6


def _solver(**expansion: object) -> partial[core.Solution]:
    request = examples.PRICE["paper_call_spread"]["value"] | {"expansion": {"risk_premium": "perturbed", **expansion}}
    resolved = validated(PriceRequest, request).resolve()
    return partial(core.solve, resolved.problem, resolved.expansion)


def run() -> list[Row]:
    quadrature = _solver(engine="analytic", order=2, tolerance=_TOLERANCE)
    grids = {
        "of the same request": _solver(engine="pde", order=2, tolerance=_TOLERANCE),
        "of the full price to 1e-5": _solver(engine="pde", tolerance=1e-5),
    }
    ours, *theirs = median_seconds([quadrature, *grids.values()], seconds=1.5)
    error = max(abs(order.value - truth) for order, truth in zip(quadrature().orders, _ORDERS, strict=True))
    name = "call spread, analytic order 2 to 1e-6"
    rows = [
        Row(f"{name}, in pde solves {kind}", ours / each, "×", at_most=500, note=f"{duration(ours)}; {duration(each)}")
        for kind, each in zip(grids, theirs, strict=True)
    ]
    return [*rows, Row(f"{name}, largest error of a term", error, "", at_most=_TOLERANCE)]
