"""The figures of a Black-Scholes price request with early exercise, barriers or dividends, from the request alone.

It shares no code with the product. Times must be numbers, the volatility positive, and no exercise listed at time 0.
Each function gives figures by their dotted path in the answer, each with its own estimated error.
"""

import math
from itertools import pairwise

import numpy as np
import QuantLib as ql

from tests.reference import quantlib_options
from tests.reference.stopping_grid import Grid


def figures(request):
    """From QuantLib where it has the contract, and otherwise from the grid."""
    return by_quantlib(request) or by_grid(request)


def by_grid(request, cells=600, steps=80):
    """The value, delta, gamma, order 0 and the ladder, by Richardson's extrapolation over three grids."""
    runs = [Grid(request, cells, k).solve(steps, k) for k in (1, 2, 4)]
    rough, fine = ((4 * finer - coarser) / 3 for coarser, finer in pairwise(runs))
    # A free boundary's place among the nodes makes convergence irregular, so two extrapolations can agree by chance.
    errors = np.abs(fine - rough) + np.abs(fine - runs[-1]) * [0.25, 0.25, 1, 0.25] + 1e-9 * np.abs(fine)
    names = [("value", "delta.0", "gamma.0", "orders.0.value")]
    names += [[f"ladder.{i}.{name}" for name in ("value", "delta", "gamma")] for i in range(len(fine) - 1)]
    return {
        name: (float(fine[rung, i]), float(errors[rung, i]))
        for rung, row in enumerate(names)
        for i, name in enumerate(row)
    }


def by_quantlib(request):
    """The value, delta and gamma of one call or put with flat curves and no adjustments, or else `None`."""
    model, contract = request["model"], request["contract"]
    leg = {"maturity": contract.get("maturity"), "quantity": 1} | contract["legs"][0]
    is_flat = not any(isinstance(each, dict | list) for each in model.values())
    if len(contract["legs"]) > 1 or leg["type"] not in ("call", "put") or request.get("adjustments") or not is_flat:
        return None
    if leg.get("exercise") == "american" and not quantlib_options.has_two_boundaries(model, leg["type"]):
        found = _american(model, leg["type"], leg["strike"], leg["maturity"])
    elif leg.get("barrier") and quantlib_options.has_barrier_formula(model, leg):
        found = _barrier(model, leg)
    else:
        return None
    values, errors = leg["quantity"] * found[0], abs(leg["quantity"]) * found[1]
    pairs = zip(values.tolist(), errors.tolist(), strict=True)
    return dict(zip(("value", "delta.0", "gamma.0"), pairs, strict=True)) if np.isfinite(found).all() else None


def _american(model, kind, strike, maturity):
    """The high-precision scheme. A scheme with other nodes and another quadrature shows its error."""
    boundary, side = quantlib_options.exercise_boundary(model, kind, strike, maturity), 1 if kind == "call" else -1
    # Past the boundary the value is the gain, and QuantLib's noise there would pass for curvature.
    if boundary and side * math.log(model["spot"] / boundary) > 0.004 * model["volatility"] * math.sqrt(maturity):
        return np.array([side * (model["spot"] - strike), side, 0.0]), 1e-12 * np.array([strike, 1, 1 / strike])
    step = _step(model, maturity, [boundary])
    (found, errors), (other, _) = (
        _with_greeks(lambda moved, s=scheme: quantlib_options.american(moved, kind, strike, maturity, s), model, step)
        for scheme in (None, ql.QdFpLegendreTanhSinhScheme(65, 16, 48, 1e-11))
    )
    return found, errors + 2 * np.abs(found - other)


def _barrier(model, leg):
    terms, barrier = (leg["type"], leg["strike"], leg["maturity"]), leg["barrier"]
    step = _step(model, leg["maturity"], [barrier.get("lower"), barrier.get("upper")])
    return _with_greeks(lambda moved: quantlib_options.barrier_option(moved, *terms, barrier), model, step)


def _step(model, maturity, walls):
    """Of differences in the spot, which must cross no barrier or boundary."""
    spot, deviation = model["spot"], min(model["volatility"] * math.sqrt(maturity), 0.5)
    return max(min([0.01 * deviation * spot, *(abs(spot - wall) / 6 for wall in walls if wall)]), 1e-7 * spot)


def _with_greeks(value_of, model, step):
    """The value and its five-point differences, and as their errors the change on doubling the step."""
    at = {k: value_of(model | {"spot": model["spot"] + k * step}) for k in (-4, -2, -1, 0, 1, 2, 4)}

    def differences(k):
        slope = (8 * (at[k] - at[-k]) - (at[2 * k] - at[-2 * k])) / (12 * k * step)
        curvature = (16 * (at[k] + at[-k]) - (at[2 * k] + at[-2 * k]) - 30 * at[0]) / (12 * (k * step) ** 2)
        return np.array([at[0], slope, curvature])

    rounding = (model["spot"] + abs(at[0])) * np.array([1e-11, 1e-14 / step, 1e-14 / step**2])
    return differences(1), np.abs(differences(1) - differences(2)) + rounding
