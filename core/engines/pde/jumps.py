"""Lognormal jumps of the first factor, as a matrix."""

import math

import numpy as np
from scipy.special import ndtr

from core.arrays import Array
from core.problem import Jumps


def jump_matrix(jumps: Jumps, nodes: Array) -> Array:
    """Entry [j, i] is the rate at which node i gains the value at node j, less the rate at which it jumps away.

    The function is taken as straight between nodes and beyond the ends. That makes it a line plus a call option at each
    inner node, whose expectations are known.
    """
    forwards, strikes = nodes[None, :] * math.exp(jumps.mean + jumps.volatility**2 / 2), nodes[:, None]
    sides = np.where(strikes < forwards, -1.0, 1.0)
    # The option that is out of the money is small, so that differences of it lose no digits.
    spread = max(jumps.volatility, 1e-12)
    d1 = np.log(forwards / strikes) / spread + spread / 2
    time_values = sides * (forwards * ndtr(sides * d1) - strikes * ndtr(sides * (d1 - spread)))
    time_values[[0, -1]] = 0.0
    slopes = np.diff(time_values, axis=0) / np.diff(strikes, axis=0)
    weights = np.diff(slopes, axis=0, prepend=0.0, append=0.0)
    columns = np.arange(len(nodes))
    cells = np.clip(np.searchsorted(nodes, forwards[0]) - 1, 0, len(nodes) - 2)
    shares = (forwards[0] - nodes[cells]) / (nodes[cells + 1] - nodes[cells])
    weights[cells, columns] += 1 - shares
    weights[cells + 1, columns] += shares
    weights[columns, columns] -= 1
    return jumps.intensity * weights
