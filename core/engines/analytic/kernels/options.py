"""The closed form of calls, puts, digitals, forwards and cash."""

import math

from core.arrays import Array, Indices
from core.compiled import inlined, lean_kernel
from core.kernels.normal import UNDERFLOW, density, smaller_tail


@inlined
def _chance(d: float, height: float) -> float:
    """N(d), given the density there."""
    tail = smaller_tail(d, height)
    return tail if d < 0 else 1.0 - tail


@lean_kernel
def add_options(
    out: Array,
    rows: Indices,
    points: Array,
    outlook: tuple[Array, Array],
    state: tuple[float, float, bool],
    payoff: Array,
    lines: Array,
) -> None:
    """Add weight·E[payoff(x)] for a piecewise linear payoff: the formulas of Black and of Bachelier.

    `payoff` has the strike, its coordinate, the bend and the jump of each knot. The payoff is taken as its line through
    the forward plus options that are out of the money, so that a value near 0 keeps its sign and its digits.
    """
    (deviations, weights), (level, stretch, lognormal) = outlook, state
    for group in range(len(rows)):
        s, weight = deviations[rows[group]], weights[rows[group]]
        for n in range(points.shape[1] if weight else 0):
            w = points[group, n]
            forward = level * math.exp(w + s * s / 2) if lognormal else level + stretch * w
            value = slope = curvature = 0.0
            piece = 0
            for k in range(len(payoff)):
                strike, d, bend, jump = payoff[k, 0], (w - payoff[k, 1]) / s, payoff[k, 2], payoff[k, 3]
                side = -1.0 if strike < forward else 1.0
                piece += strike < forward
                if not abs(d) < UNDERFLOW:
                    continue
                height = density(d)
                exercised = side * _chance(side * d, height)
                if lognormal:
                    hedge = side * forward * _chance(side * (d + s), height * strike / forward)
                    option, convexity = hedge - strike * exercised, hedge + strike * height / s
                else:
                    hedge = stretch * exercised
                    option, convexity = stretch * s * (d * exercised + height), stretch * height / s
                value += bend * option + jump * exercised
                slope += bend * hedge + jump * height / s
                curvature += bend * convexity - jump * d * height / (s * s)
            hedge = lines[piece, 1] * (forward if lognormal else stretch)
            out[0, group, n] += weight * (lines[piece, 0] + lines[piece, 1] * forward + value)
            out[1, group, n] += weight * (hedge + slope)
            out[2, group, n] += weight * (hedge * lognormal + curvature)
