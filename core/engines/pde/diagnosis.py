"""Why a function came out not finite: which formula is undefined, and where."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from core.analysis.obstacles import require_room
from core.arrays import Array, Indices
from core.engines.pde.equations.program import Program
from core.engines.pde.equations.sources import Sources
from core.engines.pde.grid.axis import Axis
from core.engines.pde.grid.layout import Layout, Plan
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.kernels.meshing import CLOSED, LIMITED
from core.engines.pde.kernels.tables import TIME
from core.engines.pde.stepping.marching import Marcher
from core.errors import InvalidInput, NotConverged
from core.formulas.expression import Expression

# Beyond this share of an axis's reach lie a few paths in a million, and a formula need not be defined there.
_REMOTE = 0.66

# How often a layout may be cut back from where a formula is undefined.
_TRIMS = 5
# By the number of factors.
_CHECKED_LEVELS = {1: 6, 2: 2, 3: 1}

_Result = TypeVar("_Result")


class _UndefinedFarOut(InvalidInput):
    """A formula is undefined only where hardly any path goes. `shares` has, by axis, how far out those places are."""

    def __init__(self, field: str, message: str, shares: list[Array]) -> None:
        super().__init__(field, message)
        self.shares = shares


def with_trimming(plan: Plan, work: Callable[[Plan], _Result]) -> _Result:
    """The work done to the plan, or on axes that stop short of where a formula turned out undefined."""
    for _ in range(_TRIMS):
        try:
            return work(plan)
        except _UndefinedFarOut as fault:
            layout, refusal = plan.layout, InvalidInput(fault.field, fault.message)
            axes = [_trimmed(axis, shares) or axis for axis, shares in zip(layout.axes, fault.shares, strict=True)]
            plan = plan._replace(layout=Layout(axes, layout.breaks, layout.steps))
    raise refusal


def require_defined(marcher: Marcher, fields: Sequence[Array] = (), order: int = 0, iterated: bool = False) -> None:
    """Blame the formula that spoilt an order. Without one the order overflowed, which only an iteration survives."""
    mesh = marcher.mesh
    for field, program, runs in _suspects(marcher, order, iterated):
        first_slice = np.full(mesh.nodes, -1)
        for first, count in runs:
            values = mesh.run(program, first, count, fields)
            # A formula that overflows only at a later iterate is not at fault: the iterates are blowing up.
            spoilt = (np.isnan(values) if iterated and order > 1 else ~np.isfinite(values)).any(axis=0)
            first_slice = np.where(spoilt.any(axis=0), first + spoilt.argmax(axis=0), first_slice)
        if (first_slice >= 0).any():
            raise _refusal(field, mesh, first_slice, fields[0] if order else None, 0 if iterated else order)
    if not iterated:
        raise NotConverged(f"Order {order} is not finite: it blows up, or overflows, before the maturity.")


def require_obstacles(sources: Sources, layout: Layout) -> None:
    """Blame an obstacle that is undefined, or that leaves V no room, on a mesh that is fine but cheap."""
    scalar = sources.scalar
    if scalar.obstacle is None:
        return
    mesh = Mesh(layout, _CHECKED_LEVELS[scalar.dimension])
    for name, side in zip(("lower", "upper"), scalar.obstacle.sides, strict=True):
        if side and (spoilt := np.isnan(mesh.run(sources.single(side), 0, mesh.slices, sharp=True)[0])).any():
            first_slice = np.where(spoilt.any(axis=0), spoilt.argmax(axis=0), -1)
            raise _refusal(f"obstacle.{name}", mesh, first_slice, None, 0)
    points = [np.stack(np.meshgrid(*mesh.states(n)), axis=-1) for n in range(mesh.slices + 1)]
    require_room(scalar.problem, mesh.clock[:, TIME], np.reshape(points, (len(points), -1, scalar.dimension)))


def _suspects(marcher: Marcher, order: int, iterated: bool) -> Iterator[tuple[str, Program, list[tuple[int, int]]]]:
    sources, mesh = marcher.sources, marcher.mesh
    scalar = sources.scalar
    parts: list[tuple[str, Expression]]
    if order:
        parts = [(f"generator.{term.name}", term.rate) for equation in scalar.equations for term in equation.terms]
        parts += [("drift_feedback", part) for part in scalar.drift_feedback]
        parts += [("diffusion_feedback", part) for row in scalar.diffusion_feedback for part in row]
    else:
        parts = [("drift", part) for part in scalar.by_component(scalar.problem.process.drift, scalar.dimension)]
        parts += [("theta", part) for part in scalar.by_component(scalar.problem.theta, scalar.noises)]
        parts += [("diffusion", part) for row in scalar.diffusion for part in row]
        parts += [(name, getattr(equation, name)) for equation in scalar.equations for name in ("discount", "coupon")]
    for field, part in parts:
        yield field, sources.series_share(part, order) if order and not iterated else sources.single(part), mesh.runs()
    for payment in [payment for equation in scalar.equations for payment in equation.payments if not order]:
        yield "terminal", sources.payment(payment), [(mesh.slice_at(payment.time), 1)]


def _refusal(field: str, mesh: Mesh, first_slice: Indices, function: Array | None, order: int) -> InvalidInput:
    """`first_slice` has, for each node, the first slice on which the formula is undefined, or −1."""
    nodes = np.flatnonzero(first_slice >= 0)
    places = np.unravel_index(nodes, mesh.shape)
    axes = mesh.layout.axes
    shares = np.array([_shares_of_reach(mesh, i)[place] for i, place in enumerate(places)])
    farthest = np.abs(shares).argmax(axis=0)
    nearest = np.abs(shares).max(axis=0).argmin()
    node, n = nodes[nearest], first_slice[nodes[nearest]]
    x = ", ".join(f"{values[place[nearest]]:.6g}" for values, place in zip(mesh.states(n), places, strict=True))
    where = f"t = {mesh.clock[n, TIME]:.6g}, x = {x if len(axes) == 1 else f'[{x}]'}"
    where += "" if function is None else f", v = {function[0, n, node]:.6g}"
    message = f"{'is not finite' if order < 2 else f'has no finite derivative for order {order}'} at {where}"
    by_axis = [shares[i, farthest == i] for i in range(len(axes))]
    if None in map(_trimmed, axes, by_axis):
        return InvalidInput(field, f"{message}, which the state can reach; guard it there with max or where")
    return _UndefinedFarOut(field, message, by_axis)


def _shares_of_reach(mesh: Mesh, number: int) -> Array:
    """Each node's distance from the centre over that of the edge on its side, signed."""
    axis, (first, step, count) = mesh.layout.axes[number], mesh.layout.lattice(number, mesh.level)
    distances = axis.width * np.sinh(first + step * np.arange(count))
    return distances / np.maximum(np.where(distances < 0, axis.centre - axis.low, axis.high - axis.centre), 1e-300)


def _trimmed(axis: Axis, shares: Array) -> Axis | None:
    ends, edges = [axis.low, axis.high], list(axis.edges)
    for side, spoilt in enumerate((-shares[shares < 0], shares[shares >= 0])):
        if len(spoilt):
            if spoilt.min() < _REMOTE or edges[side] == CLOSED:
                return None
            ends[side], edges[side] = axis.centre + (ends[side] - axis.centre) * 0.95 * float(spoilt.min()), LIMITED
    return axis._replace(low=ends[0], high=ends[1], edges=(edges[0], edges[1]))
