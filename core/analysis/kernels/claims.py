"""Calls, puts, digitals and forwards at many times and states: the formulas of Black, Bachelier and Merton.

A claim is taken as the line of its payoff through the forward plus an option that is out of the money, so that a value
near 0 keeps its sign and its digits.
"""

import math

import numpy as np

from core.arrays import Array, Indices
from core.compiled import inlined, kernel, lean_kernel
from core.kernels.elementary import exp, log
from core.kernels.normal import smaller_tail

# The columns of a claim. It pays intercept + slope·X, with one such line below its strike and one above.
# A claim with no strike has NaN there.
FACTOR, TIME, STRIKE, BELOW, ABOVE = 0, 1, 2, 3, 5

# The rows of the rates of one factor, by period; and of their integrals from time 0.
GROWTH, VARIANCE, DISCOUNT, INTENSITY = range(4)

# Samples in a block: enough to pay for what a claim needs once, and so few that most claims are live in all or none.
BLOCK = 128

# Where each row of a block starts. It is one flat array, since only with fixed offsets does the compiler see that rows
# do not overlap. Three rows from `FIGURES` hold a claim's value and its first two derivatives in the forward, and three
# from `_SUMS` those of all claims on one factor. `_UNITS` turn both into figures at the sample's own time and state.
# `FORWARDS` are those but for the claim's growth, and `LOGARITHMS` are theirs or, for a normal factor, the same again.
_TIME, FORWARDS, LOGARITHMS, WEIGHTS, _DEVIATION, _INVERSE, _DISTANCE, _HEIGHT, _TAIL, _HEDGE = range(
    0, 10 * BLOCK, BLOCK
)
FIGURES, _SUMS, _UNITS, _INTEGRALS = range(10 * BLOCK, 22 * BLOCK, 3 * BLOCK)
_GROWTHS, _VARIANCES, _DISCOUNTS, _INTENSITIES, _END = range(_INTEGRALS, _INTEGRALS + 5 * BLOCK, BLOCK)

# Past so many deviations the density counts as 0, well before it would lose digits and speed.
_FAR = 30.0
_PEAK = 1 / math.sqrt(2 * math.pi)

# The ends of the periods; the rates and their integrals by factor; whether the factors are lognormal; and the mean and
# the variance of a jump's logarithm, with the number of terms in Merton's series.
LawTables = tuple[Array, Array, Array, bool, tuple[float, float, int]]

# Times, states by factor, and the numbers of the samples in rising order of time.
Points = tuple[Array, Array, Indices]


@kernel
def add_claims(claims: Array, law: LawTables, points: Points, out: Array, weights: Array, sums: Array) -> None:
    """Value the claims, which are sorted by factor, and add up the results by sample, by claim or both.

    `out` is by row and sample. It has no rows, or the value, or that and a delta by factor, or those and a gamma too.
    `sums[claim, sample % columns]` gains the claim's value and delta times `weights`, whose rows are like those. The
    number of columns is a power of two.
    """
    (times, states, order), dimension = points, len(points[1])
    block, periods, at_payment = new_block(), np.empty(BLOCK, np.int64), np.empty((len(claims), 4))
    for row in range(len(claims)):
        factor, time = int(claims[row, FACTOR]), claims[row, TIME]
        for kind in range(4):
            at_payment[row, kind] = integral(law, factor, kind, period_of(law[0], time), time)
    for first in range(0, len(order), BLOCK):
        samples, begun = order[first : first + BLOCK], -1
        for i in range(len(samples)):
            block[_TIME + i] = times[samples[i]]
            periods[i] = period_of(law[0], block[_TIME + i])
        for row in range(len(claims)):
            factor = int(claims[row, FACTOR])
            if claims[row, TIME] > block[_TIME]:
                if begun != factor:
                    _begin_factor(block, law, factor, states[factor], samples, periods)
                    begun = factor
                _add_claim(block, len(samples), claims[row], at_payment[row], law)
                for kind in range(min(len(weights), 2)):
                    weight, columns = weights[kind * (1 + factor)], sums.shape[1]
                    for i in range(len(samples)):
                        figure = block[FIGURES + kind * BLOCK + i] * block[_UNITS + kind * BLOCK + i]
                        sums[row, samples[i] & (columns - 1)] += weight[samples[i]] * figure
            if begun == factor and (row + 1 == len(claims) or claims[row + 1, FACTOR] != factor):
                for kind in range(1 + (len(out) - 1) // dimension):
                    target = out[0 if kind == 0 else 1 + (kind - 1) * dimension + factor]
                    for i in range(len(samples)):
                        target[samples[i]] += block[_SUMS + kind * BLOCK + i] * block[_UNITS + kind * BLOCK + i]


@inlined
def new_block() -> Array:
    return np.zeros(_END)


@lean_kernel
def value_on_forwards(block: Array, count: int, claim: Array, variance: float, is_lognormal: bool) -> None:
    """Set a block's `FIGURES` from its `FORWARDS`, their `LOGARITHMS` and the discount factors in `WEIGHTS`."""
    for i in range(count):
        block[FIGURES + i] = block[FIGURES + BLOCK + i] = block[FIGURES + 2 * BLOCK + i] = 0.0
    _add_payoff(block, count, claim, 0.0, variance, is_lognormal)


@kernel
def integrals_of(ends: Array, rates: Array, is_lognormal: bool) -> Array:
    """The integrals from time 0 to the start of each period, by factor, kind and period."""
    law = (ends, rates, np.zeros_like(rates), is_lognormal, (0.0, 0.0, 1))
    for factor in range(len(rates)):
        for period in range(1, rates.shape[2]):
            for kind in range(4):
                law[2][factor, kind, period] = integral(law, factor, kind, period - 1, ends[period])
    return law[2]


@lean_kernel
def period_of(ends: Array, time: float) -> int:
    low, high = 0, len(ends) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if ends[middle] <= time else (low, middle)
    return low


@lean_kernel
def integral(law: LawTables, factor: int, kind: int, period: int, time: float) -> float:
    """That of a rate up to a time. A normal factor's variance is that of the factor over its growth."""
    ends, rates, integrals, is_lognormal, _ = law
    length, rate = time - ends[period], rates[factor, kind, period]
    if kind == VARIANCE and not is_lognormal:
        decay = -2 * rates[factor, GROWTH, period]
        rate *= math.exp(-2 * integrals[factor, GROWTH, period])
        length = math.expm1(decay * length) / decay if decay else length
    return integrals[factor, kind, period] + rate * length


@lean_kernel
def _begin_factor(block: Array, law: LawTables, factor: int, states: Array, samples: Indices, periods: Indices) -> None:
    (ends, rates, integrals, is_lognormal, _), count = law, len(samples)
    for kind in range(4):
        row = block[_INTEGRALS + kind * BLOCK :]
        if periods[0] == periods[count - 1] and is_lognormal:
            start, rate, before = ends[periods[0]], rates[factor, kind, periods[0]], integrals[factor, kind, periods[0]]
            for i in range(count):
                row[i] = before + rate * (block[_TIME + i] - start)
        else:
            for i in range(count):
                row[i] = integral(law, factor, kind, periods[i], block[_TIME + i])
    for i in range(count):
        block[FORWARDS + i] = states[samples[i]]
    for i in range(count):
        state, deflator = block[FORWARDS + i], exp(-block[_GROWTHS + i])
        # A lognormal claim's derivatives are taken times the powers of its forward.
        unit, compounding = 1 / state if is_lognormal else deflator, exp(block[_DISCOUNTS + i])
        block[FORWARDS + i] = deflated = state * deflator
        block[LOGARITHMS + i] = log(deflated) if is_lognormal else deflated
        block[_UNITS + i], block[_UNITS + BLOCK + i] = compounding, compounding * unit
        block[_UNITS + 2 * BLOCK + i] = compounding * unit * unit
    for i in range(3 * BLOCK):
        block[_SUMS + i] = 0.0


@lean_kernel
def _add_claim(block: Array, count: int, claim: Array, at_payment: Array, law: LawTables) -> None:
    """Merton's series sums over the number of jumps still to come; without jumps it has one term."""
    is_lognormal, (jump_mean, jump_variance, terms) = law[3], law[4]
    time, discount, expected = claim[TIME], math.exp(-at_payment[DISCOUNT]), at_payment[INTENSITY]
    for i in range(count):
        block[WEIGHTS + i] = discount if block[_TIME + i] < time else 0.0
    for i in range(3 * BLOCK):
        block[FIGURES + i] = 0.0
    for jumps in range(terms):
        for i in range(count if terms > 1 else 0):
            to_come = max(expected - block[_INTENSITIES + i], 0.0)
            block[WEIGHTS + i] *= to_come / jumps if jumps else exp(-to_come)
        growth = at_payment[GROWTH] + jumps * (jump_mean + jump_variance / 2)
        variance = at_payment[VARIANCE] + jumps * jump_variance
        _add_payoff(block, count, claim, growth, variance, is_lognormal)
    for i in range(3 * BLOCK):
        block[_SUMS + i] += block[FIGURES + i]


@inlined
def _add_payoff(block: Array, count: int, claim: Array, growth: float, variance: float, is_lognormal: bool) -> None:
    if math.isnan(claim[STRIKE]) or (is_lognormal and claim[STRIKE] <= 0):
        _add_line(block, count, claim[ABOVE], claim[ABOVE + 1] * math.exp(growth), is_lognormal)
    else:
        _add_option(block, count, claim, growth, variance, is_lognormal)


@lean_kernel
def _add_line(block: Array, count: int, intercept: float, slope: float, is_lognormal: bool) -> None:
    for i in range(count):
        rise = slope * block[FORWARDS + i]
        block[FIGURES + i] += block[WEIGHTS + i] * (intercept + rise)
        block[FIGURES + BLOCK + i] += block[WEIGHTS + i] * (rise if is_lognormal else slope)


@lean_kernel
def _add_option(block: Array, count: int, claim: Array, growth: float, variance: float, is_lognormal: bool) -> None:
    """In several short loops, whose steps the processor can overlap: one long loop takes half as long again."""
    low, low_slope, high, high_slope = claim[BELOW], claim[BELOW + 1], claim[ABOVE], claim[ABOVE + 1]
    strike, bend, scale = claim[STRIKE], high_slope - low_slope, math.exp(growth)
    jump, kink = high - low + bend * strike, math.log(strike) - growth if is_lognormal else strike / scale
    for i in range(count):
        s = math.sqrt(max(variance - block[_VARIANCES + i], 0.0))
        block[_DEVIATION + i], block[_INVERSE + i] = s, 1 / s if s > 0 else 0.0
        block[_DISTANCE + i] = (block[LOGARITHMS + i] - kink) * block[_INVERSE + i] - s * is_lognormal / 2
    for i in range(count):
        d = block[_DISTANCE + i]
        is_near = (abs(d) < _FAR) & (block[_DEVIATION + i] > 0)
        block[_HEIGHT + i] = _PEAK * exp(-min(d * d, _FAR**2) / 2) if is_near else 0.0
    for i in range(count):
        block[_TAIL + i] = smaller_tail(block[_DISTANCE + i], block[_HEIGHT + i])
    for i in range(count if is_lognormal else 0):
        block[_HEDGE + i] = smaller_tail(block[_DISTANCE + i] + block[_DEVIATION + i], block[_HEIGHT + i] * strike)
    for i in range(count):
        forward, d, s = scale * block[FORWARDS + i], block[_DISTANCE + i], block[_DEVIATION + i]
        # The option that is out of the money is a put above the strike, and a call below it.
        side, level, slope = (-1.0, high, high_slope) if forward > strike else (1.0, low, low_slope)
        chance = side * (block[_TAIL + i] if side * d <= 0 else 1 - block[_TAIL + i])
        weight, peak = block[WEIGHTS + i], block[_HEIGHT + i] * block[_INVERSE + i]
        # A price that is sure to end on the strike is paid nothing.
        level = -slope * forward if (s == 0) & (forward == strike) else level
        if is_lognormal:
            delta = side * (block[_HEDGE + i] if side * (d + s) <= 0 else forward - block[_HEDGE + i])
            option, line = delta - strike * chance, slope * forward
            curvature = bend * strike - jump * (d + s) * block[_INVERSE + i]
        else:
            delta, option = scale * chance, scale * s * (d * chance + block[_HEIGHT + i])
            line, curvature = slope * scale, bend * scale - jump * d * block[_INVERSE + i]
        block[FIGURES + i] += weight * (level + slope * forward + bend * option + jump * chance)
        block[FIGURES + BLOCK + i] += weight * (line + bend * delta + jump * peak)
        block[FIGURES + 2 * BLOCK + i] += weight * peak * curvature
