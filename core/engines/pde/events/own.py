"""Each stopping's own clean value on one mesh, and the places at which functions stop at time 0."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.pde.events.dates import Choices
from core.engines.pde.events.marching import RegimeMarcher
from core.engines.pde.events.rules import Rules
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.kernels.reading import STENCIL
from core.events import Knock
from core.lazy import lazy

_FIRST = slice(0, 1)


class OwnValues:
    """Those of the stoppings of a marcher that has the clean operator. A right's is that of one unit, held."""

    def __init__(self, clean: RegimeMarcher) -> None:
        self._clean, self._schedule = clean, clean.schedule

    @lazy
    def marchers(self) -> list[RegimeMarcher]:
        return [self._clean.with_schedule(each) for each in self._clean.sources.own_schedules[:-1]]

    def of_rights(self) -> Array:
        """By right, slice and node, while it is not exercised."""
        return np.array([self._solved(leg)[0] for leg in self._schedule.rights])

    def by_regime(self, rights: Array) -> Array:
        """The clean value as their sum, which is more accurate than a march along their boundaries."""
        schedule, mesh, clean = self._schedule, self._clean.mesh, self._clean
        function = np.empty((schedule.regimes + schedule.has_opening, mesh.slices, mesh.nodes))
        function[0] = self._of_payments()
        for leg, each in enumerate(schedule.stoppings):
            earlier, stopped = function[: 1 << leg], function[1 << leg : 2 << leg]
            if leg in schedule.rights:
                stopped[:] = earlier
                earlier += each.quantity * rights[schedule.rights.index(leg)]
            else:
                own = self._solved(leg)
                np.add(earlier, own[1], out=stopped)
                earlier += own[0]
        clean.open(function, paid=True)
        return function

    def rules(self, values: Array) -> Rules:
        """The clean rule of each right, from those values."""
        pairs = zip(self._schedule.rights, map(_with_nothing_after, values), strict=True)
        return {leg: self.marchers[leg].found_in(value)[0].of_first_regime() for leg, value in pairs}

    def at_start(self) -> Array:
        """A function of one slice: order 0 of a linear problem, which needs no regimes; then each right's value."""
        total, rights = self._of_payments()[0].copy(), []
        for leg, each in enumerate(self._schedule.stoppings):
            function = self._solved(leg)
            total += each.quantity * function[-1 if self.marchers[leg].schedule.has_opening else 0, 0]
            rights += [function[0, 0]] * (leg in self._schedule.rights)
        return np.array([total, *rights])[:, None]

    def level_sets(self, values: Array) -> list[Array]:
        """Those of the rights at time 0, from their own values on the first slice."""
        pairs = zip(self._schedule.rights, values, strict=True)
        return [each for leg, value in pairs for each in level_sets(self.marchers[leg], _with_nothing_after(value))]

    def _of_payments(self) -> Array:
        if not self._schedule.payments:
            return np.zeros((1, self._clean.mesh.nodes))
        return self._clean.with_schedule(self._clean.sources.own_schedules[-1]).linear_value()[0]

    def _solved(self, leg: int) -> Array:
        return self.marchers[leg].linear_value()


def level_sets(marcher: RegimeMarcher, first: Array) -> list[Array]:
    """Functions that change sign where the first slice of a function, by regime, stops by its own choice."""
    schedule, boundaries, found = marcher.schedule, marcher.boundaries, []
    first = first[: schedule.regimes]
    if schedule.obstacle:
        return [boundaries.of_obstacle(first[:, None])[0, 0]]
    for leg in set(schedule.rights) & set(schedule.watched(*marcher.mesh.layout.breaks[:2])):
        found.append(boundaries.of_right(leg, first[:, None])[0, 0])
    if 0.0 in schedule.decisions:
        choices: Choices = {}
        marcher.dates.before(first, 0.0, True, {}, choices)
        found += [each.gains[0] for each in choices.values()]
    return found


def barrier_sets(marcher: RegimeMarcher) -> list[Array]:
    """The same for the barriers that are watched at time 0."""
    triggers = [each.trigger for each in marcher.schedule.stoppings]
    knocks = [each for each in triggers if isinstance(each, Knock) and (each.spans or 0.0 in each.times)]
    return [marcher.boundaries.of_barrier(knock, _FIRST)[0] for knock in knocks]


def places_of(sets: Sequence[Array], mesh: Mesh, start: Sequence[float]) -> Array:
    """Where they change sign along the first axis, in cells, on each line that a stencil at the start reads."""
    if not sets:
        return np.empty(0)
    lines = np.reshape(sets, (len(sets), *mesh.shape))
    for axis in range(1, len(mesh.shape)):
        lines = lines.take(np.argsort(np.abs(mesh.states(0)[axis] - start[axis]))[:STENCIL], axis + 1)
    before, after = lines[:, :-1], lines[:, 1:]
    crossed = ((before < 0) != (after < 0)).nonzero()
    return crossed[1] + before[crossed] / (before[crossed] - after[crossed])


def _with_nothing_after(value: Array) -> Array:
    return np.array([value, np.zeros_like(value)])
