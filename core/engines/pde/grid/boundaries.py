"""What continuous barriers, American exercise and obstacles ask of an axis: a frame that stays still, and nodes."""

import math
from collections.abc import Sequence

from core.engines.pde import tuning
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.grid.axis import STILL, Axis, Pins
from core.engines.pde.kernels.meshing import OPEN, lattice
from core.events import Knock
from core.formulas.expression import walk


def is_bounded(scalar: ScalarProblem, number: int) -> bool:
    """Whether a function may stop along the axis between dates."""
    problem = scalar.problem
    return problem.obstacle is not None or (number == 0 and any(each.trigger.spans for each in problem.stoppings))


def crosses_cells(scalar: ScalarProblem, axis: Axis) -> bool:
    """Whether a boundary on the first axis is ever off its node, or meets a date's events, which may fall beside it."""
    problem = scalar.problem
    triggers = [each.trigger for each in problem.stoppings if each.trigger.spans]
    is_shifted = (
        axis.path != STILL or bool(problem.process.moves) or any(each.trigger.times for each in problem.stoppings)
    )
    return problem.obstacle is not None or any(is_shifted or not isinstance(each, Knock) for each in triggers)


def _travel(axis: Axis, times: Sequence[float]) -> tuple[float, float]:
    """How far its frame moves down, and up."""
    offsets = [axis.offset(time) for time in (*times, *[piece[0] for piece in axis.path])]
    return max(-min(offsets), 0.0), max(max(offsets), 0.0)


def with_slow_boundary(axis: Axis, times: Sequence[float]) -> Axis:
    """The axis with room for its drift in place of a moving frame.

    Where the drift would then blur all else, the frame stays, and its cells are as wide as a step carries it.
    """
    down, up = _travel(axis, times)
    if axis.path == STILL or axis.edges != (OPEN, OPEN):
        return axis
    if down + up <= tuning.FARTHEST_STILL * axis.spread * axis.moves:
        induced = axis.induced[0] + down, axis.induced[1] + up
        return axis._replace(path=STILL, low=axis.low - down, high=axis.high + up, induced=induced)
    width = max(axis.width, tuning.WIDTH_IF_SWEPT * (down + up))
    return axis._replace(
        width=width, low=min(axis.low, axis.centre - width), high=max(axis.high, axis.centre + width), moves=True
    )


def pinned(scalar: ScalarProblem, number: int, axis: Axis) -> Axis:
    """With a node on every level at each barrier, at each kink of an obstacle, and at each strike, as room allows."""
    if axis.path != STILL or not (places := _places(scalar, number)):
        return axis
    first, step, count = lattice(axis.plan(), 1)
    # By node of level 1: its place, in cells.
    taken = {0: 0.0, count - 1: count - 1.0}
    for y in map(axis.chart.coordinate, places):
        place = (math.asinh((y - axis.centre) / axis.width) - first) / step
        if not 1 < place < count - 2:
            continue
        for node in sorted((math.floor(place), math.floor(place) + 1), key=lambda each: abs(each - place)):
            if all(
                (place - other) * (node - k) > tuning.NARROWEST_PINNED * (node - k) ** 2 for k, other in taken.items()
            ):
                taken[node] = place
                break
    pins: Pins = tuple([(first + step * node, step * (taken[node] - node)) for node in sorted(taken)])
    return axis._replace(pins=pins) if len(pins) > 2 else axis


def _places(scalar: ScalarProblem, number: int) -> list[float]:
    """Those that matter most come first."""
    triggers = [each.trigger for each in scalar.problem.stoppings if each.trigger.spans and not number]
    places = [level for each in triggers if isinstance(each, Knock) for level in each.levels]
    kinks = [
        node for node in walk(scalar.obstacles) if node.op == "piecewise" and node.args[0] == scalar.factors[number]
    ]
    places += [knot for node in kinks for knot in node.data.knots]
    return places + [each.strike for each in triggers if not isinstance(each, Knock)]
