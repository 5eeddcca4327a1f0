"""Probe points: the start, and fixed places around it at which the error is judged too."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.pde.grid.axis import Axis

# Shares of the window, by axis. None lies on a node, and they are the same for every start in the window, so that a
# moved spot needs the same levels.
_IN_WINDOW = ((-0.97, -0.43, 0.07, 0.53, 0.99), (-0.93, 0.87, -0.11, -0.79, 0.95), (0.91, -0.89, 0.13, -0.83, 0.85))

# Shares of the window from the start. With it they come first among the points.
_NEAR_START = ((-0.23, 0.21), (0.19, -0.22), (0.1, 0.2))
NEAR_POINTS = 3


def probe_points(start: Sequence[float], axes: Sequence[Axis]) -> Array:
    """By point and factor. Point 0 is the start."""
    return np.array([[start[i], *_along(axis, i, start[i])] for i, axis in enumerate(axes)]).T.copy()


def _along(axis: Axis, number: int, start: float) -> list[float]:
    """Along an axis with no window, only the first factor's probes, and the near ones, leave the start."""
    reach = min(axis.window or 0.3 * axis.spread * axis.moves, (axis.high - axis.low) / 4)
    if not reach:
        return [start] * (NEAR_POINTS - 1 + len(_IN_WINDOW[number]))
    here, chart = axis.chart.coordinate(start), axis.chart
    near = [chart.state(axis.inside(here + reach * share)) for share in _NEAR_START[number]]
    if number and not axis.window:
        return near + [start] * len(_IN_WINDOW[number])
    return near + [chart.state(axis.inside(axis.centre + reach * share)) for share in _IN_WINDOW[number]]
