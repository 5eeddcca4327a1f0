"""Differences of the value between problems solved on the same meshes to the same order, so free of grid noise."""

from core.arrays import Array
from core.engines.pde.extrapolation import extrapolated
from core.engines.pde.orders import Orders
from core.engines.pde.planning.layout import Layout
from core.engines.pde.readings import Readings
from core.engines.pde.scalar import ScalarProblem
from core.engines.pde.sources import Sources
from core.engines.pde.study import Study

# The step in time, as a share of the first period.
_INSTANT = 1e-6


def sensitivities(study: Study) -> dict[str, Array]:
    """By name and equation."""
    outputs, layout, found = study.task.outputs, study.orders.layout, {}
    for bump in outputs.bumps:
        up, down = (_value(study, Sources(ScalarProblem(problem)), layout) for problem in (bump.up, bump.down))
        found[bump.name] = (up - down) / bump.width
    if outputs.time_decay:
        instant = _INSTANT * layout.breaks[1]
        now, later = (Layout(layout.axes, (time, *layout.breaks[1:]), layout.steps) for time in (0.0, instant))
        found["theta"] = (
            _value(study, study.orders.sources, later) - _value(study, study.orders.sources, now)
        ) / instant
    return found


def _value(study: Study, sources: Sources, layout: Layout) -> Array:
    task, levels = study.task, study.refined.levels[-2:]
    # A derivative converges later than the value does, and a bump may bring in a term that is otherwise absent.
    order = study.refined.order + (2 if task.order is None and task.scheme == "recursive" else 0)
    order = max(order, 1) if task.order is None else order
    readings = Readings(Orders(sources, layout, task.deadline), task.scheme)
    return extrapolated(levels, [readings.values(level, order)[..., 0].sum(axis=0) for level in levels])
