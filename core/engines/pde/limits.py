"""What the engine cannot do, and the orders of a series that do not exist."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.pde.planning.axis import Axis
from core.engines.pde.readings import Readings
from core.engines.pde.scalar import ScalarProblem
from core.engines.pde.sources import Sources
from core.engines.task import Task
from core.errors import Unsupported

MOST_FACTORS = 3

# Each order of a coupled series differentiates the one before once more than its equation smooths.
_HIGHEST_SMOOTH_ORDER, _HIGHEST_COUPLED_ORDER = 50, 12

# A start this close to a switch, in standard deviations, cannot be told from one on it.
_ON_THE_SWITCH = 0.004

_INSTEAD = 'the scheme "recursive" has every order'


def objection(task: Task) -> str | None:
    problem, outputs = task.problem, task.outputs
    if problem.process.dimension > MOST_FACTORS:
        return f"it takes at most {MOST_FACTORS} factors"
    if outputs.paths and problem.process.jumps:
        return "it simulates no paths with jumps"
    if outputs.exposure and (len(problem.equations) > 1 or "x" in problem.clean_part().equations[0].discount.names):
        return "exposure needs one equation, with a discount rate that does not depend on the state"
    # Order 2 is so seldom past the limit that it is left for the solve to find.
    if task.scheme == "series" and task.order and task.order > 2:
        return _past_the_limit(Sources(ScalarProblem(problem)), task.order)
    return None


def _past_the_limit(sources: Sources, order: int) -> str | None:
    if order < 2 or sources.scalar.is_linear or order <= (highest := highest_series_order(sources)):
        return None
    kind = "with these kinks" if sources.switches else "with feedback" if sources.scalar.is_coupled else "on a grid"
    return f"a series {kind} stops at order {highest}; {_INSTEAD}"


def highest_series_order(sources: Sources) -> int:
    return sources.highest_kinked_order or (
        _HIGHEST_COUPLED_ORDER if sources.scalar.is_coupled else _HIGHEST_SMOOTH_ORDER
    )


def require_series_exists(readings: Readings, level: int, order: int) -> None:
    """Refuse the Dirac terms that have no value at the start, or that a grid cannot place."""
    orders = readings.orders
    if reason := _past_the_limit(orders.sources, order):
        raise Unsupported(reason)
    for switch in orders.sources.switches if order > 1 else ():
        first_impulse = 2 if any(switch.data.jumps()) else 3
        if order < first_impulse:
            continue
        mesh = orders.mesh(level)
        argument = mesh.run(orders.sources.single(switch.args[0]), 0, mesh.slices, orders.series(level, 0))
        for knot in switch.data.knots:
            if _switches_in_time_alone(argument[0].reshape(-1, *mesh.shape) - knot, orders.layout.axes):
                raise Unsupported(
                    f"the generator switches at one time for every state, where order {first_impulse} of the series "
                    f"has an impulse that the grid cannot place. Stop at order {first_impulse - 1}; {_INSTEAD}."
                )
        if order > first_impulse and _starts_on(readings, level, switch.data.knots, argument[None, :, 0]):
            raise Unsupported(
                f"the start lies on a kink of the generator, where order {order} of the series jumps and has no value. "
                f"Stop at order {first_impulse}; {_INSTEAD}."
            )


def _switches_in_time_alone(gaps: Array, axes: Sequence[Axis]) -> bool:
    """Whether a node near the centre changes side between two slices on which no moving axis shows the switch."""
    fixed = tuple([slice(None) if axis.moves else gaps.shape[1 + i] // 2 for i, axis in enumerate(axes)])
    moving = gaps[(slice(None), *fixed)].reshape(len(gaps), -1)
    noise = 1e-12 * np.abs(moving).max()
    above, below = (moving > noise).all(axis=1), (moving < -noise).all(axis=1)
    return bool((above[1:] & below[:-1]).any() or (below[1:] & above[:-1]).any())


def _starts_on(readings: Readings, level: int, knots: tuple[float, ...], head: Array) -> bool:
    axes = readings.orders.layout.axes
    value, *slopes = readings.read(level, head)[0, 0, : 1 + len(axes), 0].tolist()
    deviations = [
        abs(axis.chart.state(axis.centre + 1e-3 * axis.spread) - axis.chart.state(axis.centre)) * 1e3 for axis in axes
    ]
    change = float(np.hypot.reduce(np.multiply(slopes, deviations), initial=0.0))
    return change > 1e-9 * np.abs(head).max() and any(abs(value - knot) < _ON_THE_SWITCH * change for knot in knots)
