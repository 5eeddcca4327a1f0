"""The Taylor series in ε, the scheme `series` (paper, §2 and §5.2 to §5.4), and the orders of it that do not exist."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from core.arrays import Array
from core.engines.pde.diagnosis import require_defined
from core.engines.pde.equations.sources import Sources
from core.engines.pde.grid.axis import Axis
from core.engines.pde.kernels.switching import crossings
from core.engines.pde.level import VALUE, Level, Reading
from core.engines.pde.schemes.iteration import Iteration
from core.engines.pde.schemes.scheme import Scheme
from core.errors import Unsupported
from core.formulas.expression import Expression

# Each order of a coupled series differentiates the one before once more than its equation smooths.
_HIGHEST_SMOOTH_ORDER, _HIGHEST_COUPLED_ORDER = 50, 12

# A start this close to a switch, in standard deviations, cannot be told from one on it.
_ON_THE_SWITCH = 0.004

_INSTEAD = 'the scheme "recursive" has every order'


class Series(Scheme):
    """Order k solves the linear problem whose source is the generator's coefficient of εᵏ⁻¹."""

    def __init__(self, limit: Iteration) -> None:
        self.limit = limit

    def label(self, order: int) -> str:
        return str(order)

    def highest_order(self, sources: Sources) -> int:
        smooth = _HIGHEST_COUPLED_ORDER if sources.scalar.is_coupled else _HIGHEST_SMOOTH_ORDER
        return sources.highest_kinked_order or smooth

    def functions_held(self, order: int) -> int:
        return self.limit.functions_held(order) + order

    def _read(self, level: Level, order: int) -> Reading:
        """In one factor values are one-sided too, since each order jumps in a lower derivative than the one before."""
        slices = np.array([self.term(level, k)[:, 0] for k in range(order + 1)])
        if not order:
            return level.read(slices), 0.0
        lowest, spread = level.read_one_sided(slices[:2])
        if len(boundaries := _boundaries(level)):
            lowest[1] = level.read(slices[1:2], (boundaries, 0))[0]
        # From order 2 on, the node next to a boundary carries the correction of its impulse.
        return np.concatenate([lowest, level.read(slices[2:], (boundaries, 1))]), spread

    def total(self, level: Level, order: int) -> Array:
        return sum([self.term(level, k) for k in range(1, order + 1)], level.linear_value())

    def term(self, level: Level, order: int) -> Array:
        """One order, as a function."""
        if not order:
            return level.linear_value()
        return level.function(self.label(order), order, partial(self._solved_term, level, order))

    def shares(self, level: Level, order: int, equation: int, rates: Sequence[Expression]) -> Array:
        fields, programs = self._fields(level, order), [level.sources.series_share(rate, order) for rate in rates]
        slices, _ = self._integrals(level, order, equation, programs, fields)
        return level.read(slices, (_boundaries(level), int(order > 1)))[:, 0, VALUE]

    def objection(self, sources: Sources, order: int) -> str | None:
        """Why an order is past the last, if it is."""
        if order and sources.scalar.problem.is_reflected and not sources.scalar.is_linear:
            return f"it has no series where V itself decides on exercise or meets an obstacle; {_INSTEAD}"
        if order < 2 or sources.scalar.is_linear or order <= (highest := self.highest_order(sources)):
            return None
        kind = "with these kinks" if sources.switches else "with feedback" if sources.scalar.is_coupled else "on a grid"
        return f"a series {kind} stops at order {highest}; {_INSTEAD}"

    def require_order(self, level: Level, order: int) -> None:
        """Refuse the Dirac terms that have no value at the start, or that a grid cannot place."""
        sources, mesh = level.sources, level.mesh
        if reason := self.objection(sources, order):
            raise Unsupported(reason)
        for switch in sources.switches if order > 1 else ():
            first_impulse = 2 if any(switch.data.jumps()) else 3
            if order < first_impulse:
                continue
            argument = mesh.run(sources.single(switch.args[0]), 0, mesh.slices, level.unstopped(self._fields(level, 1)))
            for knot in switch.data.knots:
                if _switches_in_time_alone(argument[0].reshape(-1, *mesh.shape) - knot, mesh.layout.axes):
                    raise Unsupported(
                        f"the generator switches at one time for every state, where order {first_impulse} of the "
                        f"series has an impulse that the grid cannot place. Stop at order {first_impulse - 1}; "
                        f"{_INSTEAD}."
                    )
            if order > first_impulse and _starts_on(level, switch.data.knots, argument[:, :1]):
                raise Unsupported(
                    f"the start lies on a kink of the generator, where order {order} of the series jumps and has no "
                    f"value. Stop at order {first_impulse}; {_INSTEAD}."
                )

    def _fields(self, level: Level, order: int) -> list[Array]:
        """What an order reads: order 0, the clean value and the orders between."""
        return [level.linear_value(), *level.clean_values(), *[self.term(level, k) for k in range(1, order)]]

    def _solved_term(self, level: Level, order: int) -> Array:
        if level.scalar.is_additive:
            return np.zeros_like(level.linear_value())
        fields, marcher = self._fields(level, order), level.marcher()
        function = marcher.march(level.sources.series(order), fields, paid=False)
        if level.scalar.is_coupled:
            marcher.complete(function, level.sources.series_z(order), fields)
        if not math.isfinite(function[:, 0, 0].sum()):
            require_defined(marcher, level.unstopped(fields), order)
        return function


def _boundaries(level: Level) -> Array:
    """Those of order 0, at which every order of the series has its kinks."""
    if level.scalar.dimension > 1 or level.scalar.is_additive:
        return np.empty(0)
    (program, knots), first = level.sources.kinks, level.linear_value()
    arguments = level.mesh.run(program, 0, 1, level.unstopped([first, *level.clean_values()]))[:, 0]
    return crossings(np.concatenate([arguments, first[:1, 0]]), knots)


def _switches_in_time_alone(gaps: Array, axes: Sequence[Axis]) -> bool:
    """Whether a node near the centre changes side between two slices on which no moving axis shows the switch."""
    fixed = tuple([slice(None) if axis.moves else gaps.shape[1 + i] // 2 for i, axis in enumerate(axes)])
    moving = gaps[(slice(None), *fixed)].reshape(len(gaps), -1)
    noise = 1e-12 * np.abs(moving).max()
    above, below = (moving > noise).all(axis=1), (moving < -noise).all(axis=1)
    return bool((above[1:] & below[:-1]).any() or (below[1:] & above[:-1]).any())


def _starts_on(level: Level, knots: tuple[float, ...], argument: Array) -> bool:
    axes = level.mesh.layout.axes
    value, *slopes = level.mesh.read(argument, level.hierarchy.points)[0, : 1 + len(axes), 0].tolist()
    deviations = [
        abs(axis.chart.state(axis.centre + 1e-3 * axis.spread) - axis.chart.state(axis.centre)) * 1e3 for axis in axes
    ]
    change = float(np.hypot.reduce(np.multiply(slopes, deviations), initial=0.0))
    is_near = any(abs(value - knot) < _ON_THE_SWITCH * change for knot in knots)
    return change > 1e-9 * np.abs(argument).max() and is_near
