"""The drift that the non-linear terms induce, and room on the axes for it.

A generator that reads the gradient acts as a drift, and feedback moves the state itself. A grid laid out for the linear
problem alone would miss the kink that they carry the state to, and converge on a wrong value.
"""

import math
from collections.abc import Sequence

from core.engines.pde import tuning
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.grid.axis import Axis
from core.engines.pde.grid.probing import InducedDrift, probed_drifts
from core.engines.pde.grid.slopes import slopes_of
from core.engines.pde.kernels.meshing import LINEAR, LOG, OPEN


def induced_drifts(
    scalar: ScalarProblem, axes: Sequence[Axis], breaks: Sequence[float]
) -> tuple[list[InducedDrift], float]:
    """The induced drift on each axis, and the largest rate at which the non-linear terms make V grow or decay."""
    if scalar.is_linear:
        return [InducedDrift(0.0, 0.0)] * len(axes), 0.0
    return _known_drifts(scalar, axes) or probed_drifts(scalar, axes, breaks)


def widened(axis: Axis, drift: InducedDrift) -> Axis:
    return _extended(_with_volatility(axis, drift.volatility_multiplier), drift) if any(drift) else axis


def _known_drifts(scalar: ScalarProblem, axes: Sequence[Axis]) -> tuple[list[InducedDrift], float] | None:
    slopes = None if scalar.is_coupled or scalar.count > 1 else slopes_of(scalar.generators[0], 1)
    if slopes is None:
        return None
    stiffness, (least, most), chart = max(map(abs, slopes.value)), slopes.gradient, axes[0].chart
    if not (least or most):
        return [InducedDrift(0.0, 0.0)] * len(axes), stiffness
    if len(axes) > 1 or (chart.kind, chart.origin, slopes.power) not in ((LINEAR, 0, 0), (LOG, 0, 1)):
        return None
    maturity = scalar.problem.maturity
    return [InducedDrift(max(-least, 0.0) * maturity, max(most, 0.0) * maturity)], stiffness


def _with_volatility(axis: Axis, ratio: float) -> Axis:
    """The axis for a diffusion that feedback makes `ratio` times as large."""
    axis = axis if axis.moves or not ratio else axis._replace(moves=True)
    if ratio < tuning.NEGLIGIBLE_MULTIPLIER:
        return axis
    ratio = min(ratio, 3.0 / axis.spread) if axis.chart.kind == LOG else ratio
    low = axis.centre + (axis.low - axis.centre) * ratio if axis.edges[0] == OPEN else axis.low
    high = axis.centre + (axis.high - axis.centre) * ratio if axis.edges[1] == OPEN else axis.high
    width = axis.width * max(math.sqrt(ratio), ratio / 4)
    return axis._replace(spread=axis.spread * ratio, width=width, low=low, high=high) if ratio > 1 else axis


def _extended(axis: Axis, drift: InducedDrift) -> Axis:
    down, up = _rounded(axis, drift.down), _rounded(axis, drift.up)
    if not (down or up):
        return axis if axis.moves or not (drift.down or drift.up) else axis._replace(moves=True)
    farthest = max(down, up)
    width = max(axis.width, min(farthest, 4 * axis.spread) if axis.moves and farthest < 16 * axis.spread else farthest)
    low = min(axis.low - down, axis.centre - width / 4) if axis.edges[0] == OPEN else axis.low
    high = max(axis.high + up, axis.centre + width / 4) if axis.edges[1] == OPEN else axis.high
    return axis._replace(width=width, low=low, high=high, moves=True, induced=(down, up))


def _rounded(axis: Axis, distance: float) -> float:
    if not distance >= tuning.NEGLIGIBLE_INDUCED_DRIFT * axis.spread:
        return 0.0
    distance = min(distance, tuning.FARTHEST_INDUCED_LOG if axis.chart.kind == LOG else 1e12 * axis.spread)
    return axis.spread * 2.0 ** (math.ceil(2 * math.log2(distance / axis.spread)) / 2)
