"""The plan of one axis, from which its nodes follow at every level of refinement."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.pde import tuning
from core.engines.pde.kernels.meshing import ARC, CLOSED, LINEAR, LOG, OPEN, ROOT
from core.problem import Bounds

Path = tuple[tuple[float, float, float, float, float], ...]
# Places u on the lattice of level 1, and how far the node at each is moved.
Pins = tuple[tuple[float, float], ...]
STILL: Path = ((0.0, 0.0, 0.0, 0.0, 0.0),)


class Chart(NamedTuple):
    """The map from the coordinate y of an axis to its factor x.

    x = origin + unit·f(y) at time 0, where f is y, eʸ, y² or sin²y by `kind`.
    """

    kind: int = LINEAR
    origin: float = 0.0
    unit: float = 1.0

    def state(self, y: float, offset: float = 0.0) -> float:
        """x at y, when the frame has moved by `offset`."""
        if self.kind == LOG:
            return self.origin + self.unit * math.exp(y + offset)
        return (
            self.origin
            + offset
            + self.unit * (y if self.kind == LINEAR else y * y if self.kind == ROOT else math.sin(y) ** 2)
        )

    def states(self, ys: Array, offset: float) -> Array:
        """As `state`, by element."""
        if self.kind == LOG:
            return self.origin + self.unit * np.exp(ys + offset)
        shape = ys if self.kind == LINEAR else np.square(ys if self.kind == ROOT else np.sin(ys))
        return self.origin + offset + self.unit * shape

    def bounds(self) -> tuple[float, float]:
        """The range of x."""
        if self.kind == LINEAR:
            return -math.inf, math.inf
        far = self.origin + self.unit * (1.0 if self.kind == ARC else math.inf)
        return min(self.origin, far), max(self.origin, far)

    def coordinate(self, x: float) -> float:
        """y at x; beyond a bound, y at the bound."""
        xi = (x - self.origin) / self.unit
        if self.kind == LINEAR:
            return xi
        if self.kind == LOG:
            return math.log(xi) if xi > 0 else -math.inf
        return math.asin(math.sqrt(min(max(xi, 0), 1))) if self.kind == ARC else math.sqrt(max(xi, 0))


class Axis(NamedTuple):
    """The plan of one axis.

    Nodes lie at y = centre + width·sinh(u), evenly in u, from `low` to `high`, in a frame that follows `path`.

    The centre is an anchor near the start, never the start itself unless the factor hardly moves: one axis serves every
    start within `window` of it. `spread` is a standard deviation of y, and `induced` how far down and up the non-linear
    terms may carry it. Kinks are smoothed along the axis only if it `moves` within its frame. `reversion` is the
    rate of mean reversion times the maturity.
    """

    chart: Chart
    path: Path
    centre: float
    window: float
    spread: float
    width: float
    low: float
    high: float
    moves: bool
    spacing: float
    edges: tuple[int, int] = (OPEN, OPEN)
    induced: tuple[float, float] = (0.0, 0.0)
    reversion: float = 0.0
    pins: Pins = ()

    def plan(self) -> Array:
        return np.array(self.packed(), dtype=float)

    def packed(self) -> tuple[float, ...]:
        """A row of `plans`. The box holds the nodes that a start's value draws on without diffusion's help."""
        margin = self.window or (self.spread / 4 if self.moves else 0.0)
        box = (self.centre - margin - self.induced[0], self.centre + margin + self.induced[1])
        return (*self.chart, self.centre, self.width, self.spacing, self.moves, self.low, self.high, *self.edges, *box)

    def with_enough_nodes(self) -> "Axis":
        """Even at level 1 there must be as many as interpolation reads."""
        extent = math.asinh((self.high - self.centre) / self.width) + math.asinh((self.centre - self.low) / self.width)
        return (
            self
            if extent >= tuning.FEWEST_CELLS * self.spacing
            else self._replace(spacing=extent / tuning.FEWEST_CELLS)
        )

    def inside(self, y: float) -> float:
        return min(max(y, self.low), self.high)

    def place_of(self, x: float, time: float) -> float:
        """y at x, in the frame of that time."""
        offset = self.offset(time)
        return self.chart.coordinate(x) - offset if self.chart.kind == LOG else self.chart.coordinate(x - offset)

    def offset(self, time: float) -> float:
        return offset_on(self.path, time)


def offset_on(path: Path, time: float) -> float:
    start, constant, linear, square, cube = path[max(bisect_right(path, (time, math.inf)) - 1, 0)]
    age = time - start
    return constant + age * (linear + age * (square + age * cube))


def closed_at(axis: Axis, bounds: Bounds, near: tuple[bool, bool]) -> Axis:
    """The axis in a coordinate that ends on the near bounds, with nodes that crowd there as a square root needs."""
    if all(near):
        chart, edges = Chart(ARC, bounds[0], bounds[1] - bounds[0]), (CLOSED, CLOSED)
    else:
        chart, edges = Chart(ROOT, bounds[0], 1.0) if near[0] else Chart(ROOT, bounds[1], -1.0), (CLOSED, OPEN)
    centre = chart.coordinate(axis.centre)

    def converted(distance: float) -> float:
        return abs(chart.coordinate(axis.centre + distance) - chart.coordinate(axis.centre - distance)) / 2

    high = math.pi / 2 if all(near) else chart.coordinate(axis.high if near[0] else axis.low)
    window = max([abs(chart.coordinate(axis.centre + side * axis.window) - centre) for side in (-1, 1)])
    spread, width = converted(axis.spread), converted(axis.width)
    return Axis(
        chart,
        STILL,
        centre,
        window,
        spread,
        width,
        0.0,
        high,
        axis.moves,
        axis.spacing,
        edges,
        reversion=axis.reversion,
    )
