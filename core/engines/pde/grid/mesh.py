"""One level of a layout: its nodes and times, and the programs and readings done on them."""

import math
from collections.abc import Sequence

import numpy as np

from core.arrays import Array, Indices
from core.engines.pde.equations.program import Program
from core.engines.pde.grid.layout import Layout
from core.engines.pde.kernels import tables, tape
from core.engines.pde.kernels.differences import transposed_difference
from core.engines.pde.kernels.meshing import build_tables
from core.engines.pde.kernels.reading import Boundaries, interpolate
from core.lazy import lazy

# Nodes handled between two looks at the deadline.
RUN_NODES = 120_000

NO_FIELDS = np.empty((0, 0, 0))
NO_BOUNDARIES: Boundaries = (np.empty(0), 0)
_FIRST_SLICE = np.empty(0, dtype=np.int64)


class Mesh:
    """The nodes and the slices in time of one level.

    A function on it is an array by row, slice and node. A slice holds the value just after that time's payment.
    """

    def __init__(self, layout: Layout, level: int) -> None:
        self.layout, self.level = layout, level
        self.sizes, self.axes, self.clock = self.tables = build_tables(layout.packed, level)
        self.shape: list[int] = self.sizes[:, tables.COUNT].tolist()
        self.nodes, self.slices = math.prod(self.shape), len(self.clock) - 1
        self.size = self.nodes * self.slices

    def runs(self) -> list[tuple[int, int]]:
        """The first slice and the length of each run of steps, from the last in time."""
        length = max(RUN_NODES // self.nodes, 1)
        return [(first, min(length, self.slices - first)) for first in range(0, self.slices, length)][::-1]

    def slice_at(self, time: float) -> int:
        """The slice at one of the layout's breaks."""
        return self.level * self.layout.slices_before[time]

    def run(self, program: Program, first: int, count: int, fields: Sequence[Array] = (), sharp: bool = False) -> Array:
        """The program's outputs on `count` slices from `first` on, with the rows of `fields` read in sequence.

        Kinks and jumps are integrated across their cells, unless they are to be `sharp`.
        """
        out = np.empty((int(program[tape.OUTPUTS]), count, self.nodes))
        registers = np.empty((int(program[tape.REGISTERS]), max(tape.BLOCK_NODES // self.nodes, 1) * self.nodes))
        if len(fields) > 1:
            rows, offset = np.concatenate([field[:, first : first + count] for field in fields]), 0
        else:
            rows, offset = writable(fields[0]) if fields else NO_FIELDS, first
        tape.run_tape(out, program, self._unsmoothed if sharp else self.tables, first, rows, offset, registers)
        return out

    def read(
        self, function: Array, points: Array, boundaries: Boundaries = NO_BOUNDARIES, slices: Indices = _FIRST_SLICE
    ) -> Array:
        """By row, figure and point: the value, and the first and second derivatives. The default slice is 0."""
        return interpolate(writable(function), self.tables, points, slices, boundaries)

    def transposed_slope(self, weights: Array, axis: int, first: int) -> Array:
        """From weights on a function's slope along an axis, on the slices from `first`, to those on its values."""
        scales = self.clock[first : first + len(weights), tables.FRAME + tables.FRAME_COLUMNS * axis + tables.SCALE]
        out, stencil = (
            np.empty_like(weights),
            (self.axes[axis, tables.SLOPE_BELOW], self.axes[axis, tables.SLOPE_ABOVE]),
        )
        transposed_difference(out.ravel(), weights.ravel(), stencil, self.shape[axis], self.sizes[axis, tables.STRIDE])
        return out / scales[:, None]

    @lazy
    def _unsmoothed(self) -> tables.Tables:
        sizes = self.sizes.copy()
        sizes[:, tables.SMOOTHS] = 0
        return sizes, self.axes, self.clock

    def states(self, n: int) -> list[Array]:
        """Each factor's values along its axis at a slice."""
        frames = self.clock[n, tables.FRAME :].reshape(-1, tables.FRAME_COLUMNS)
        return [
            frame[tables.SHIFT] + frame[tables.SCALE] * self.axes[i, tables.NODE, :count]
            for i, (frame, count) in enumerate(zip(frames, self.shape, strict=True))
        ]


def writable(function: Array) -> Array:
    """A store may hand out read-only arrays, for which numba would compile every kernel again."""
    return function if function.flags.carray else function.copy()
