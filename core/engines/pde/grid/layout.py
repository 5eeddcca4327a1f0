"""The plan of a family of meshes, each a refinement of the last by its level.

A layout is part of every cache key, so it depends as little as it can on the exact start and on the generator.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from core.analysis.dates import event_dates
from core.engines.pde import tuning
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.errors.layers import Layers, layers_of
from core.engines.pde.grid.axes import AxisPlanner
from core.engines.pde.grid.axis import Axis
from core.engines.pde.grid.boundaries import crosses_cells, is_bounded, pinned, with_slow_boundary
from core.engines.pde.grid.features import feature_dates, resolving_levels
from core.engines.pde.grid.induced_drift import induced_drifts, widened
from core.engines.pde.grid.steps import Steps, steps_of
from core.engines.pde.kernels.meshing import Packed, lattice
from core.errors import NotConverged
from core.formulas.expression import walk


class Layout:
    """The axes, the `breaks` in time and each period's `steps`; and the same as the plain arrays that kernels read."""

    def __init__(self, axes: Sequence[Axis], breaks: Sequence[float], steps: Sequence[Steps]) -> None:
        self.axes, self.breaks, self.steps = axes, breaks, steps
        self.slices_before = dict(zip(breaks, accumulate([number for number, *_ in steps], initial=0), strict=True))
        self.packed: Packed = (
            np.array([axis.packed() for axis in axes], dtype=float),
            np.array([(i, *piece) for i, axis in enumerate(axes) for piece in axis.path], dtype=float),
            np.array([(i, *pin) for i, axis in enumerate(axes) for pin in axis.pins], dtype=float).reshape(-1, 3),
            np.array([(*period, *each) for period, each in zip(pairwise(breaks), steps, strict=True)], dtype=float),
        )

    def fingerprint(self) -> bytes:
        """All that the meshes depend on."""
        return b"|".join([table.tobytes() for table in self.packed])

    def lattice(self, axis: int, level: int) -> tuple[float, float, int]:
        """The first u, the step in u and the number of nodes."""
        return lattice(self.packed[0][axis], level)

    def nodes(self, level: int) -> int:
        """The size of one function on the mesh, over all its slices."""
        counts = [self.lattice(axis, level)[2] for axis in range(len(self.axes))]
        return math.prod(counts) * level * self.slices_before[self.breaks[-1]]

    def reversed_from(self, date: float) -> "Layout":
        """The layout of a march from time 0 forward to one of the breaks. It starts from a spike, so damps more."""
        periods = self.breaks.index(date)
        steps = (self.steps[0]._replace(implicit=2), *self.steps[1:periods])
        return Layout(self.axes, self.breaks[periods::-1], steps[::-1])

    def longest_step(self) -> float:
        """At level 1."""
        return max(
            [2 * abs(end - start) / n for (start, end), (n, *_) in zip(pairwise(self.breaks), self.steps, strict=True)]
        )


class Plan(NamedTuple):
    """A layout, and what is known of the levels that it will need.

    `growth` is the largest slope of the generator in V times the maturity, and `stiff` the level whose time steps are
    as short as that slope's inverse. No level below `coarsest` resolves the narrow features, and on none below `least`
    would the error even show.
    """

    layout: Layout
    growth: float
    stiff: float
    coarsest: float
    least: float
    layers: Layers | None
    has_moving_boundary: bool


def plan(scalar: ScalarProblem, dates: Sequence[float] = ()) -> Plan:
    """The plan for a problem. With `dates` the layout has those too, and is centred on the start."""
    try:
        return _plan(scalar, dates)
    except OverflowError:
        raise NotConverged("The state overflows before the maturity. Check the drift and the volatility.") from None


def _plan(scalar: ScalarProblem, dates: Sequence[float]) -> Plan:
    maturity = scalar.problem.maturity
    payments, events = scalar.payments, event_dates(scalar.problem)
    first_date = min(
        [maturity, *dates, *events, *[payment.time for payment in payments if "x" in payment.amount.names]]
    )
    axes = AxisPlanner(scalar, first_date, anchored=not dates).axes()
    if scalar.dimension > 1:
        paid = set(walk([*[payment.amount for payment in payments], *scalar.obstacles]))
        paid |= {scalar.factors[0]} if events else set()
        axes = [axis if x in paid else _coarsened(axis) for axis, x in zip(axes, scalar.factors, strict=True)]
    knots = [*scalar.knots, *[payment.time for payment in payments], *dates, *events]
    is_curved = any(part.is_curved for part in (*scalar.rates, *[payment.amount for payment in payments]))
    breaks = sorted({0.0, maturity, *knots, *(feature_dates(scalar, axes) if is_curved else ())})
    drifts, stiffness = induced_drifts(scalar, axes, breaks)
    axes = [widened(axis, drift) for axis, drift in zip(axes, drifts, strict=True)]
    axes = [
        pinned(scalar, i, with_slow_boundary(axis, breaks).with_enough_nodes())
        if is_bounded(scalar, i)
        else axis.with_enough_nodes()
        for i, axis in enumerate(axes)
    ]
    layout = Layout(axes, breaks, steps_of(scalar, axes, breaks))
    for_peaks, for_steps = resolving_levels(scalar, axes) if is_curved else (0.0, 0.0)
    layers = layers_of(scalar, axes, [(drift.down + drift.up) / maturity for drift in drifts], stiffness)
    stiff = stiffness * layout.longest_step()
    return Plan(
        layout,
        stiffness * maturity,
        stiff,
        max(for_peaks, for_steps),
        for_peaks,
        layers,
        crosses_cells(scalar, axes[0]),
    )


def _coarsened(axis: Axis) -> Axis:
    return axis._replace(spacing=axis.spacing * tuning.UNPAID_COARSENING)
