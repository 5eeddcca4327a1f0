"""Lognormal jumps of the first factor, as a matrix."""

import math

import numpy as np
from scipy.special import ndtr

from core.arrays import Array
from core.problem import Jumps


def jump_matrix(jumps: Jumps, nodes: Array) -> Array:
    """Entry [j, i] is the rate at which node i gains the value at node j, less the rate at which it jumps away.

    In a cell (a, b) the function is its chord less V″·(x − a)(b − x)/2, whose expectation is known from the moments of
    the jump within the cell. The first and last cells go on for ever, in a straight line.
    """
    mass, mean, square = (_moments_by_cell(jumps, nodes, power) for power in range(3))
    low, high = nodes[:-1, None], nodes[1:, None]
    gaps = high - low
    weights = np.zeros((len(nodes), len(nodes)))
    weights[1:] = (mean - low * mass) / gaps
    weights[:-1] += mass - weights[1:]
    bows = np.clip((low + high) * mean - square - low * high * mass, 0.0, mass * gaps**2 / 4) / 2
    bows[[0, -1]] = 0.0
    # V″ comes from the differences at both ends. It is dropped only where a cell is much longer than the last: any
    # share lost on an ordinary cell would be an error of third order, which many small jumps add up.
    curvatures = (bows[:-1] + bows[1:]) / (gaps[:-1] + gaps[1:]) * np.clip(6 - 4 * gaps[1:] / gaps[:-1], 0.0, 1.0)
    below, above = curvatures / gaps[:-1], curvatures / gaps[1:]
    weights[:-2] -= below
    weights[1:-1] += below + above
    weights[2:] -= above
    return jumps.intensity * (weights - np.eye(len(nodes)))


def _moments_by_cell(jumps: Jumps, nodes: Array, power: int) -> Array:
    """E[xᵖ; x in the cell] after a jump, by cell and starting node. The nearer tail is used, so no digits are lost."""
    spread, logs = max(jumps.volatility, 1e-12), np.log(np.abs(nodes))
    d = (logs[:, None] - logs - jumps.mean) / spread - power * spread
    d[0], d[-1] = -np.inf, np.inf
    tails = np.copysign(ndtr(-np.abs(d)), -d)
    chances = np.diff(tails, axis=0) + np.diff(~np.signbit(d), axis=0)
    return chances * nodes**power * math.exp(power * jumps.mean + (power * spread) ** 2 / 2)


def banded(matrix: Array, nodes: Array) -> Array:
    """The matrix with two more columns: where in each row the entries start and end that could move a value."""
    sizes = np.abs(matrix) * np.maximum(nodes / nodes[:, None], nodes[:, None] / nodes)
    matters = sizes > 1e-15 * np.abs(matrix).max()
    return np.column_stack([matrix, matters.argmax(axis=1), len(nodes) - matters[:, ::-1].argmax(axis=1)])
