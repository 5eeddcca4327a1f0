"""A table by slice and node, read on paths: linearly in time, and in each of at most three factors."""

from typing import NamedTuple

from core.arrays import Array, Indices
from core.cash_flows import Flags
from core.compiled import inlined, lean_kernel


class Blend(NamedTuple):
    """By row: the two `slices` around its time, the later one's `weight`, and each axis's shift and scale."""

    slices: Indices
    weights: Array
    frames: Array


@lean_kernel
def read_table(
    out: Array, table: Array, blend: Blend, axes: tuple[Array, Indices], points: Array, wanted: Flags
) -> None:
    """Set the value and then the slope along each axis, by row and path, at the points that are wanted.

    Beyond the nodes the table goes on in straight lines.
    """
    nodes, counts = axes
    for row in range(len(blend.weights)):
        pair = table[blend.slices[row, 0]], table[blend.slices[row, 1]], blend.weights[row]
        frames = blend.frames[row]
        for path in range(points.shape[2]):
            if not wanted[row, path]:
                continue
            i, a, per_a = _cell(nodes[0], counts[0], frames[0], points[0, row, path])
            if len(counts) == 1:
                value, rise = _on_line(pair, i, 1, a)
                out[0, row, path], out[1, row, path] = value, rise * per_a
                continue
            j, b, per_b = _cell(nodes[1], counts[1], frames[1], points[1, row, path])
            if len(counts) == 2:
                value, along_a, along_b = _on_plane(pair, i * counts[1] + j, (counts[1], 1), a, b)
            else:
                k, c, per_c = _cell(nodes[2], counts[2], frames[2], points[2, row, path])
                corner, strides = (i * counts[1] + j) * counts[2] + k, (counts[1] * counts[2], counts[2])
                near, far = _on_plane(pair, corner, strides, a, b), _on_plane(pair, corner + 1, strides, a, b)
                value, out[3, row, path] = near[0] + c * (far[0] - near[0]), (far[0] - near[0]) * per_c
                along_a, along_b = near[1] + c * (far[1] - near[1]), near[2] + c * (far[2] - near[2])
            out[0, row, path], out[1, row, path], out[2, row, path] = value, along_a * per_a, along_b * per_b


@inlined
def _cell(nodes: Array, count: int, frame: Array, x: float) -> tuple[int, float, float]:
    """The node below x, x's share of the cell, and one over the cell's width."""
    place, first, left = (x - frame[0]) / frame[1], 0, count - 1
    while left > 1:
        half = left >> 1
        first += half * (nodes[first + half] <= place)
        left -= half
    inverse = 1.0 / (nodes[first + 1] - nodes[first])
    return first, (place - nodes[first]) * inverse, inverse / frame[1]


@inlined
def _on_line(pair: tuple[Array, Array, float], node: int, stride: int, share: float) -> tuple[float, float]:
    """The value, and its rise across the cell."""
    earlier, later, weight = pair
    low = earlier[node] + weight * (later[node] - earlier[node])
    rise = earlier[node + stride] + weight * (later[node + stride] - earlier[node + stride]) - low
    return low + share * rise, rise


@inlined
def _on_plane(
    pair: tuple[Array, Array, float], node: int, strides: tuple[int, int], a: float, b: float
) -> tuple[float, float, float]:
    near, far = _on_line(pair, node, strides[0], a), _on_line(pair, node + strides[1], strides[0], a)
    return near[0] + b * (far[0] - near[0]), near[1] + b * (far[1] - near[1]), far[0] - near[0]
