"""A function of time and state, read anywhere from its values on two levels."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.pde.errors.richardson import extrapolated
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.kernels import tables
from core.engines.pde.kernels.meshing import fill_frames

_TIME_STENCIL = 4


class Surface:
    """A solution as a function of time and state, extrapolated from two levels.

    At the time of a payment it has the value just after. Beyond the mesh it goes on in straight lines.
    """

    def __init__(self, meshes: Sequence[Mesh], functions: Sequence[Array]) -> None:
        self._meshes, self._functions = meshes, functions

    def __call__(self, times: Array, states: Array) -> tuple[Array, Array]:
        """The values by point and row, and the gradients by point, row and factor."""
        mesh = self._meshes[0]
        shifts, scales = _frames(mesh, times)
        ends = np.array([mesh.axes[i, tables.NODE, [0, count - 1]] for i, count in enumerate(mesh.shape)])
        places = (states - shifts) / scales
        inside = np.clip(places, ends.min(axis=1), ends.max(axis=1))
        figures = [_read(*pair, times, inside) for pair in zip(self._meshes, self._functions, strict=True)]
        both = extrapolated([mesh.level for mesh in self._meshes], figures)
        values, slopes = both[..., 0], both[..., 1:]
        return values + (slopes * (places - inside)[:, None]).sum(axis=-1), slopes / scales[:, None]


def _frames(mesh: Mesh, times: Array) -> tuple[Array, Array]:
    clock = np.zeros((len(times), mesh.clock.shape[1]))
    clock[:, tables.TIME] = times
    fill_frames(clock, *mesh.layout.packed[:2])
    return _frames_of(clock)


def _frames_of(clock: Array) -> tuple[Array, Array]:
    frames = clock[:, tables.FRAME :].reshape(len(clock), -1, tables.FRAME_COLUMNS)
    return frames[..., tables.SHIFT], frames[..., tables.SCALE]


def _read(mesh: Mesh, function: Array, times: Array, places: Array) -> Array:
    """The value and its slopes in the frame, by Lagrange polynomials in the number of the slice."""
    breaks = np.array(mesh.layout.breaks)
    counts = mesh.level * np.array([each.number for each in mesh.layout.steps])
    period = np.clip(np.searchsorted(breaks, times, side="right") - 1, 0, len(counts) - 1)
    count, left = counts[period], np.clip((breaks[period + 1] - times) / np.diff(breaks)[period], 0, 1)
    position = np.minimum(count * (1 - np.sqrt(left)), count - 1)
    size = min(_TIME_STENCIL, counts.min())
    first = np.clip(position.astype(np.int64) - (size - 1) // 2, 0, count - size)
    total = np.zeros((len(times), len(function), 1 + len(mesh.shape)))
    for k in range(size):
        slices = (np.cumsum(counts) - counts)[period] + first + k
        shifts, scales = _frames_of(mesh.clock[slices])
        figures = mesh.read(function, shifts + scales * places, slices=slices).transpose(2, 0, 1)[
            ..., : total.shape[-1]
        ]
        figures[..., 1:] *= scales[:, None]
        weights = np.prod([(position - first - other) / (k - other) for other in range(size) if other != k], axis=0)
        total += np.reshape(weights, (-1, 1, 1)) * figures
    return total
