"""One level of a layout: its nodes and times, and the programs and readings done on them."""

import math
from collections.abc import Sequence

import numpy as np

from core.arrays import Array, Indices
from core.engines.pde.kernels import tables
from core.engines.pde.kernels.reading import STENCIL, interpolate
from core.engines.pde.kernels.tape import run_tape
from core.engines.pde.planning.axis import CLOSED, Axis
from core.engines.pde.planning.layout import Layout
from core.engines.pde.program import Program

# Nodes handled between two looks at the deadline.
_RUN_NODES = 200_000

_NO_FIELDS = np.empty((0, 0, 0))
NO_WALLS = np.empty(0)


class Mesh:
    """A function on it is an array by row, slice and node. A slice holds the value just after that time's payment."""

    def __init__(self, layout: Layout, level: int) -> None:
        self.layout, self.level = layout, level
        lattices = [axis.lattice(level) for axis in layout.axes]
        self.shape = [count for _, _, count in lattices]
        self.nodes = math.prod(self.shape)
        self.slices = level * sum([count for count, _ in layout.steps])
        self.axes = np.zeros((len(self.shape), tables.AXIS_ROWS, max(self.shape)))
        self.clock = np.empty((self.slices + 1, tables.FRAME + tables.FRAME_COLUMNS * len(self.shape)))
        tables.fill_times(self.clock, np.array(layout.breaks), np.array(layout.steps), level)
        sizes = []
        for i, (axis, (first, step, count)) in enumerate(zip(layout.axes, lattices, strict=True)):
            kind, origin, unit = axis.chart
            tables.fill_axis(self.axes[i], count, kind, unit, (axis.centre, axis.width, first, step))
            tables.fill_frame(self.clock, i, kind, origin, np.array(axis.path))
            closed = [edge == CLOSED for edge in axis.edges]
            sizes.append([count, math.prod(self.shape[i + 1 :]), axis.moves, *closed, *_box(axis, first, step, count)])
        self.sizes: Indices = np.array(sizes, dtype=np.int64)
        self.tables = (self.sizes, self.axes, self.clock)
        length = max(_RUN_NODES // self.nodes, 1)
        self.runs = [(first, min(length, self.slices - first)) for first in range(0, self.slices, length)][::-1]

    def slice_at(self, time: float) -> int:
        """The slice at one of the layout's breaks."""
        return self.level * sum([count for count, _ in self.layout.steps[: self.layout.breaks.index(time)]])

    def run(self, program: Program, first: int, count: int, fields: Sequence[Array] = ()) -> Array:
        """The program's outputs on `count` slices from `first` on, with the rows of `fields` read in sequence."""
        out, registers = np.empty((program.outputs, count, self.nodes)), np.empty((program.registers, self.nodes))
        if len(fields) > 1:
            joined = np.concatenate([field[:, first : first + count] for field in fields])
            run_tape(out, program.tape, self.tables, first, joined, 0, registers)
        else:
            run_tape(
                out, program.tape, self.tables, first, writable(fields[0]) if fields else _NO_FIELDS, first, registers
            )
        return out

    def read(self, function: Array, points: Array, walls: Array = NO_WALLS, slices: Indices | None = None) -> Array:
        """By point and row: the value, the first derivatives and the pure second ones. By default on slice 0."""
        out = np.empty((len(points), len(function), 1 + 2 * len(self.shape)))
        where = (points, np.zeros(len(points), dtype=np.int64) if slices is None else slices)
        interpolate(out, writable(function), self.tables, where, walls, np.empty((3, 3, STENCIL)))
        return out

    def states(self, n: int) -> list[Array]:
        """Each factor's values along its axis at a slice."""
        frames = self.clock[n, tables.FRAME :].reshape(-1, tables.FRAME_COLUMNS)
        return [
            frame[tables.SHIFT] + frame[tables.SCALE] * self.axes[i, tables.NODE, :count]
            for i, (frame, count) in enumerate(zip(frames, self.shape, strict=True))
        ]


def writable(function: Array) -> Array:
    """A store may hand out read-only arrays, for which numba would compile every kernel again."""
    return function if function.flags.writeable and function.flags.aligned else function.copy()


def _box(axis: Axis, first: float, step: float, count: int) -> tuple[int, int]:
    """The nodes from which the value at a start can be drawn without diffusion's help."""
    margin = axis.window or (axis.spread / 4 if axis.moves else 0.0)
    low, high = axis.centre - margin - axis.drag[0], axis.centre + margin + axis.drag[1]
    start = min(max(round((axis.stretched(low) - first) / step), 0), count - 1)
    return start, min(max(round((axis.stretched(high) - first) / step), start), count - 1) + 1
