"""A boundary that cuts the cells of the first axis, beyond which a function equals a target.

It is given by each node's signed `distance` from it, which is negative where the function is alive. The equation beside
it reads a parabola through the boundary itself, as Shortley and Weller's stencil does, so it acts as a node would.
"""

import math

from core.arrays import Array
from core.compiled import inlined, lean_kernel

# The distance on a line with no boundary.
FAR = 1e100
# As a share of a cell: the least distance of a live node that the stencil divides by.
_NEAREST = 1e-9
# Beyond so many cells a function is continued with no more curvature, which would magnify its noise. And beyond so
# many not at all: a boundary that gets further in a step has jumped, and leaves the target itself behind.
_CURVED_CELLS, _CONTINUED_CELLS = 2.0, 4
# A vertex this many cells behind the last node in contact shows a kink, since a smooth one is in the cell before it.
_KINKED = 3.0


@inlined
def _depth(nodes: Array, distance: Array, live: int, side: int) -> float:
    """How far the boundary is from the last live node."""
    share = distance[live] / (distance[live] - distance[live + side])
    return max(share, _NEAREST) * abs(nodes[live + side] - nodes[live])


@inlined
def _is_deeper(distance: Array, node: int, before: int) -> bool:
    """Whether a node is there, and further from the same boundary than the one before it."""
    return 0 <= node < len(distance) and distance[node] < distance[before]


@inlined
def _weights(near: float, far: float, beyond: float) -> tuple[float, float]:
    """Those of two points inside, in the parabola through them and 0 on the boundary; a line with no `far` one."""
    if not far:
        return -beyond / near, 0.0
    tilt = (min(beyond, _CURVED_CELLS * (far - near)) + near) / (far - near)
    return -beyond * (1 + tilt) / near, beyond * tilt / far


@lean_kernel
def stencil(nodes: Array, distance: Array, live: int, side: int) -> tuple[int, float, float]:
    """A second node, and the weights of the live one's and its gaps to the target in the stopped neighbour's gap."""
    near, other = _depth(nodes, distance, live, side), live - side
    beyond = abs(nodes[live + side] - nodes[live]) - near
    if not _is_deeper(distance, other, live):
        return live, _weights(near, 0.0, beyond)[0], 0.0
    own, second = _weights(near, near + abs(nodes[other] - nodes[live]), beyond)
    return other, own, second


@lean_kernel
def continue_line(extended: Array, values: Array, target: Array, line: tuple[Array, Array], transposed: bool) -> None:
    """Add to the stopped nodes of `extended` what continues the live `values` smoothly.

    If `transposed`, the weights in `extended` are added to those of the values and the target instead.
    """
    nodes, distance = line
    for cell in range(len(nodes) - 1):
        if (distance[cell] < 0) == (distance[cell + 1] < 0):
            continue
        live, side = (cell, 1) if distance[cell] < 0 else (cell + 1, -1)
        depth, first = _depth(nodes, distance, live, side), live
        # A node that is close to the boundary would magnify its own error.
        if depth < abs(nodes[cell + 1] - nodes[cell]) / 2:
            if not _is_deeper(distance, live - side, live):
                continue
            first = live - side
        near = depth + abs(nodes[first] - nodes[live])
        second = first - side if _is_deeper(distance, first - side, first) else first
        far = (depth + abs(nodes[second] - nodes[live])) * (second != first)
        j = live + side
        while 0 <= j < len(nodes) and distance[j] > distance[j - side] and abs(j - live) <= _CONTINUED_CELLS:
            weights = _weights(near, far, abs(nodes[j] - nodes[live]) - depth)
            for node, weight in ((first, weights[0]), (second, weights[1])):
                if transposed:
                    values[node] += weight * extended[j]
                    target[node] -= weight * extended[j]
                else:
                    extended[j] += weight * (values[node] - target[node])
            j += side


@lean_kernel
def fill_distances(out: Array, gaps: Array, nodes: Array) -> None:
    """The signed distances from the edges of the contact set, where the gap to an obstacle is not positive.

    Both arrays are by slice, node of the first axis and line.
    """
    count = len(nodes)
    for n in range(len(gaps)):
        for line in range(gaps.shape[2]):
            gap, distance = gaps[n, :, line], out[n, :, line]
            for j in range(count):
                distance[j] = -FAR
            start, sense = 0, math.copysign(1.0, nodes[1] - nodes[0])
            for end in range(count):
                if gap[end] > 0:
                    start = end + 1
                elif end == count - 1 or gap[end + 1] > 0:
                    low = sense * _edge(gap, nodes, start, -1) if start else -FAR
                    high = sense * _edge(gap, nodes, end, 1) if end < count - 1 else FAR
                    for j in range(count):
                        distance[j] = max(distance[j], min(sense * nodes[j] - low, high - sense * nodes[j]))


@inlined
def _edge(gap: Array, nodes: Array, last: int, side: int) -> float:
    """A gap that leaves 0 smoothly is a parabola, and the edge is its vertex. At a kink the edge is the node itself."""
    first, second, third = last + side, last + 2 * side, last + 3 * side
    if not (0 <= third < len(nodes) and gap[second] > 0 < gap[third]):
        return nodes[last]
    slope = (gap[second] - gap[first]) / (nodes[second] - nodes[first])
    curve = ((gap[third] - gap[second]) / (nodes[third] - nodes[second]) - slope) / (nodes[third] - nodes[first])
    cell, vertex = nodes[first] - nodes[last], (nodes[first] + nodes[second] - slope / curve) / 2
    share = (vertex - nodes[last]) / cell if curve > 0 else -math.inf
    return nodes[last] + (min(max(share, 0.0), 1.0) * cell if share > -_KINKED else 0.0)
