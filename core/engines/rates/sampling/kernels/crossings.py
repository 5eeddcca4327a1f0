"""When a path first meets a boundary that is watched at all times, by the Brownian bridge between its nodes.

A bridge of variance v that starts a and ends b from a straight boundary crosses it with the chance exp(−2ab/v). A bow
in the boundary changes that exponent, to first order, by its height where the bridge is likely to touch.
"""

import math

from core.arrays import Array, Indices
from core.compiled import inlined, lean_kernel
from core.kernels.elementary import exp
from core.kernels.normal import density, smaller_tail

# The moments of a step at which the edges are given.
START, MIDDLE, END = range(3)

# A crossing with an exponent beyond this has a chance of 1e-8.
_NEVER = 18.0

# The most that a bow changes the exponent, as a share. A larger one is a boundary that comes or goes within the step.
_MOST_BOW = 0.75


@lean_kernel
def fill_crossings(
    stops: Indices, steps: Indices, bridges: tuple[Array, Array, Array], edges: Array, is_barrier: bool
) -> None:
    """Lower each path's entry in `stops` to the first of the rising `steps` in which it stops.

    `bridges` has the price's coordinate by node, a normal number by step that is high where the bridge goes high, and
    the variance of the distance to the boundary by watched step. `edges` are by side, moment and watched step. A path
    stops outside a barrier's edges, and between those of a right. All are by path, but the last two may have just one.
    """
    places, normals, variances = bridges
    for k, step in enumerate(steps):
        for path in range(len(stops)):
            if stops[path] < step:
                continue
            own = path if edges.shape[3] > 1 else 0
            low = edges[0, START, k, own], edges[0, MIDDLE, k, own], edges[0, END, k, own]
            high = edges[1, START, k, own], edges[1, MIDDLE, k, own], edges[1, END, k, own]
            bridge = places[step, path], places[step + 1, path], normals[step, path], variances[k, own]
            if is_barrier:
                has_stopped = _crosses(bridge, low, 1.0) or _crosses(bridge, high, -1.0)
            elif low[START] <= high[START] and low[END] <= high[END]:
                has_stopped = _crosses(bridge, high, 1.0) if bridge[0] >= low[START] else _crosses(bridge, low, -1.0)
            else:
                has_stopped = low[START] <= bridge[0] <= high[START] or low[END] <= bridge[1] <= high[END]
            if has_stopped:
                stops[path] = step


@inlined
def _crosses(bridge: tuple[float, float, float, float], edge: tuple[float, float, float], side: float) -> bool:
    """Whether it falls to the edge or, with a side of −1, rises to it."""
    start, end, normal, variance = bridge
    a, b = side * (start - edge[START]), side * (end - edge[END])
    if a <= 0 or b <= 0:
        return True
    if not 2 * a * b < _NEVER * variance:
        return False
    # The fraction is within 6% of Mills's ratio.
    bow, reach = side * (edge[MIDDLE] - (edge[START] + edge[END]) / 2), a + b
    change = 8 * bow / (reach + math.sqrt(reach * reach + 8 / math.pi * variance))
    chance = exp(-2 * a * b / variance * (1 - min(max(change, -_MOST_BOW), _MOST_BOW)))
    tail = smaller_tail(normal, density(normal))
    return (tail if side * normal < 0 else 1 - tail) < chance
