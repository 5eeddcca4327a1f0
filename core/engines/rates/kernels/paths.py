"""Loops along simulated paths: Brownian bridges, the steps of a rate and of a square-root process, and the future."""

import math
from typing import NamedTuple

import numpy as np

from core.analysis.short_rate import RateSteps
from core.arrays import Array, Indices
from core.compiled import kernel, lean_kernel
from core.engines.rates.kernels.flows import normal_law
from core.kernels.elementary import log

# The squared coefficient of variation at which Andersen's scheme turns from its quadratic to its exponential branch.
_SWITCH = 1.5


class RowLengths(NamedTuple):
    """By row: the time that it stands for; and how much of that its future has of its `own` rate, and of the next's."""

    whole: Array
    own: Array
    following: Array


@kernel
def bridge(normals: Array, totals: Array, shares: Array, ends: Indices) -> None:
    """Turn free normals, by step and path, into those of a Brownian motion whose moves between some steps are given.

    `totals` are the normals of those moves, and `shares` the root of each step's share in the length of its move.
    """
    gaps = np.empty(normals.shape[1])
    for move in range(len(totals)):
        for j in range(len(gaps)):
            gaps[j] = totals[move, j]
        for step in range(ends[move], ends[move + 1]):
            for j in range(len(gaps)):
                gaps[j] -= shares[step] * normals[step, j]
        for step in range(ends[move], ends[move + 1]):
            for j in range(len(gaps)):
                normals[step, j] += shares[step] * gaps[j]


@kernel
def step_rate(
    out: Array, steps: RateSteps, drifts: Array, loadings: Array, normals: tuple[Array, Array, Indices]
) -> None:
    """z and ∫H dz by step and path, from 0 and under the rate's own risk-neutral measure, but for the `drifts`.

    The `normals` are by motion, step and path: the first ones, the second ones, and where each step has those, or −1.
    """
    (firsts, seconds, places), count = normals, out.shape[2]
    along, across, z, integral = np.empty(count), np.empty(count), out[0], out[1]
    z[0], integral[0] = 0.0, 0.0
    for step in range(len(places)):
        has_second, deviation, loading = places[step] >= 0, steps.deviation[step], steps.loading[step]
        sine, residual = steps.sine[step] * has_second, steps.residual[step] * has_second
        cosine = math.sqrt(1 - sine * sine)
        for j in range(count):
            along[j], across[j] = drifts[step], 0.0
        for motion in range(len(loadings)):
            weight = loadings[motion]
            for j in range(count if weight else 0):
                along[j] += weight * firsts[motion, step, j]
            for j in range(count if weight and has_second else 0):
                across[j] += weight * seconds[motion, places[step], j]
        for j in range(count):
            move = deviation * (cosine * along[j] + sine * across[j] - loading * deviation)
            along[j], across[j] = move, loading * move + residual * (cosine * across[j] - sine * along[j] - residual)
        for row, moves in ((z, along), (integral, across)):
            earlier, later = row[step], row[step + 1]
            for j in range(count):
                later[j] = earlier[j] + moves[j]


@lean_kernel
def step_square_root(out: Array, normals: Array, lengths: Array, coefficients: tuple[float, float, float]) -> None:
    """dy = (inflow − speed·y) dt + volatility·√y dW from `out[0]`, by Andersen's quadratic-exponential scheme."""
    inflow, speed, volatility = coefficients
    for step in range(len(lengths)):
        kept = math.exp(-speed * lengths[step])
        span = -math.expm1(-speed * lengths[step]) / speed if speed else lengths[step]
        earlier, later, draws = out[step], out[step + 1], normals[step]
        for j in range(len(draws)):
            mean = earlier[j] * kept + inflow * span
            variance = volatility * volatility * span * (earlier[j] * kept + inflow * span / 2)
            ratio = max(variance / (mean * mean + 1e-300), 1e-30)
            inverse = 2 / min(ratio, _SWITCH)
            square = inverse - 1 + math.sqrt(inverse * (inverse - 1))
            quadratic = (math.sqrt(square) + draws[j]) ** 2 / (1 + square)
            moved = 2 / (ratio + 1)
            exponential = max(log(moved / normal_law(-draws[j])[0]), 0.0) / moved
            later[j] = mean * (quadratic if ratio <= _SWITCH else exponential)


@kernel
def accumulate(out: Array, totals: Array, sources: Array, slopes: Array, discounts: Array, lengths: RowLengths) -> None:
    """What is still to come on each path of source + slope × that very amount: at each row, and in total."""
    later = np.zeros(len(totals))
    totals[:] = 0.0
    for row in range(len(out) - 1, -1, -1):
        length, own, following = lengths.whole[row], lengths.own[row], lengths.following[row]
        future, source, slope, discount = out[row], sources[row], slopes[row], discounts[row]
        for j in range(len(totals)):
            future[j] = ((totals[j] + following * later[j]) / discount[j] + own * source[j]) / (1 - own * slope[j])
        for j in range(len(totals)):
            later[j] = discount[j] * (source[j] + slope[j] * future[j])
            totals[j] += length * later[j]


@kernel
def weigh_sources(out: Array, slopes: Array, lengths: RowLengths) -> None:
    """The transpose: the derivative of each path's total in its discounted source at each row."""
    of_totals, earlier = np.ones(out.shape[1]), np.zeros(out.shape[1])
    for row in range(len(out)):
        length, own, following, slope = lengths.whole[row], lengths.own[row], lengths.following[row], slopes[row]
        for j in range(len(earlier)):
            out[row, j] = weight = (length * of_totals[j] + earlier[j]) / (1 - own * slope[j])
            of_totals[j] += slope[j] * weight
            earlier[j] = following * slope[j] * weight
