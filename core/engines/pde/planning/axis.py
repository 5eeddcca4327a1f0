"""The plan of one axis, from which its nodes follow at every level of refinement."""

import math
from typing import NamedTuple

from core.engines.pde.kernels.tables import ARC, LINEAR, LOG, ROOT

# An open edge moves out with each level, so that the cost of cutting the domain off shows in the error estimate.
# A closed one is a natural bound, and carries a node. A limited one is approached from inside and never passed.
OPEN, CLOSED, LIMITED = range(3)

Path = tuple[tuple[float, float, float, float, float], ...]
STILL: Path = ((0.0, 0.0, 0.0, 0.0, 0.0),)

_GROWTH_PER_DOUBLING = 0.08
_FARTHEST_LOG = 140.0


class Chart(NamedTuple):
    """x = origin + unit·f(y) at time 0, where f is y, eʸ, y² or sin²y by `kind`."""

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
    """Nodes lie at y = centre + width·sinh(u), evenly in u, from `low` to `high`, in a frame that follows `path`.

    The centre is an anchor near the start, never the start itself unless the factor hardly moves: one axis serves every
    start within `window` of it. `spread` is a standard deviation of y, and `drag` how far down and up the non-linear
    terms may carry it. Kinks are smoothed along the axis only if it `moves` within its frame.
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
    drag: tuple[float, float] = (0.0, 0.0)

    def lattice(self, level: int) -> tuple[float, float, int]:
        """The first u, the step in u and the number of nodes."""
        down, up = self._extent(self.low, self.edges[0], level), self._extent(self.high, self.edges[1], level)
        step = self.spacing / level
        if self.edges == (CLOSED, CLOSED):
            cells = math.ceil((down + up) / self.spacing) * level
            return -down, (down + up) / cells, cells + 1
        first = -down if self.edges[0] == CLOSED else -step * int(down / step)
        return first, step, int((up - first) / step + 1e-9) + 1

    def stretched(self, y: float) -> float:
        """u at y."""
        return math.asinh((y - self.centre) / self.width)

    def inside(self, y: float) -> float:
        return min(max(y, self.low), self.high)

    def offset(self, time: float) -> float:
        start, *terms = next((piece for piece in reversed(self.path) if piece[0] <= time), self.path[0])
        return sum([term * (time - start) ** degree for degree, term in enumerate(terms)])

    def _extent(self, y: float, edge: int, level: int) -> float:
        extent = abs(self.stretched(y))
        if edge == OPEN:
            extent += _GROWTH_PER_DOUBLING * math.log2(max(level / 2, 1))
        elif edge == LIMITED:
            extent *= 1 - 0.1 / level
        return min(extent, math.asinh(_FARTHEST_LOG / self.width)) if self.chart.kind == LOG else extent
