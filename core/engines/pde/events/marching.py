"""The linear problem of one order with events, solved backwards in time for every regime."""

from collections.abc import Sequence
from copy import copy
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.deadline import Deadline
from core.engines.pde import tuning
from core.engines.pde.equations.program import Program
from core.engines.pde.equations.sources import Sources
from core.engines.pde.events.boundaries import Boundaries
from core.engines.pde.events.dates import Choices, DateEvents
from core.engines.pde.events.rules import OBSTACLE, Rule, Rules
from core.engines.pde.events.schedule import Schedule
from core.engines.pde.grid.mesh import RUN_NODES, Mesh
from core.engines.pde.kernels.adi import WORK_ROWS
from core.engines.pde.kernels.complementarity import LINE_ROWS
from core.engines.pde.kernels.cut_cells import FAR
from core.engines.pde.kernels.stopping import CONTINUED, LATEST, STATE_ROWS, march_stopped
from core.engines.pde.stepping.marching import Marcher
from core.engines.pde.stepping.operators import Frozen


class Period(NamedTuple):
    """The time between two breaks: its `runs` of slices from the last, and what may happen within it.

    `matured` has the bits of the stoppings that are over. It `goes_on` if the next one has the same boundaries.
    """

    end: float
    runs: list[slice]
    watched: list[int]
    matured: int
    goes_on: bool


class RegimeMarcher(Marcher):
    """The time stepper of one schedule. A right that has none of the `rules` is used where that is best for V itself.

    Where a leg stops, a regime's function is that of the regime which follows, plus what is then paid. So the regimes
    are marched from the last to the first.
    """

    def __init__(self, sources: Sources, mesh: Mesh, steady: bool, deadline: Deadline) -> None:
        super().__init__(sources, mesh, steady, deadline)
        self._take(sources.schedule)

    def with_schedule(self, schedule: Schedule) -> "RegimeMarcher":
        """For other payments under the same operators, with no rules."""
        other = copy(self)
        other._take(schedule)
        return other

    def found_in(self, function: Array) -> Rules:
        """The rule of the obstacle, or of the one right that has none."""
        schedule, values = self.schedule, function[: self.schedule.regimes]
        if schedule.obstacle:
            return {OBSTACLE: Rule(self.boundaries.of_obstacle(values), {})}
        found = {}
        for leg in [leg for leg in schedule.rights if leg not in self.rules]:
            choices: Choices = {}
            for date in schedule.decisions:
                n = self.mesh.slice_at(date) if date else 0
                after = values[:, n] if n < self.mesh.slices else np.zeros_like(values[:, 0])
                self.dates.before(after, date, True, self.rules, choices)
            distances = self.boundaries.of_right(leg, values) if schedule.stoppings[leg].trigger.spans else None
            for date in [date for date, is_before_move in choices if is_before_move]:
                last = self.mesh.slice_at(date)
                if distances is not None:
                    distances[:, max(last - tuning.UNWATCHED_STEPS, 1) : last] = -FAR
            found[leg] = Rule(distances, choices)
        return found

    def open(self, function: Array, paid: bool) -> None:
        """Fill the row that follows the regimes, if there is one."""
        if self.schedule.has_opening:
            function[-1] = function[0]
            function[-1, 0] = self.dates.before(function[:-1, 0], 0.0, paid, self.rules)[0]

    def new_states(self) -> Array:
        """What the kernels carry from call to call, by regime."""
        return np.zeros((self.schedule.regimes, STATE_ROWS, self.mesh.nodes))

    def fields_in(self, regime: int, fields: Sequence[Array]) -> Sequence[Array]:
        return [each[regime : regime + 1] for each in fields] if self.schedule.stoppings else fields

    def frozen_in(self, regime: int, frozen: Frozen | None) -> Frozen | None:
        return frozen and frozen._replace(fields=self.fields_in(regime, frozen.fields))

    def _take(self, schedule: Schedule) -> None:
        self.schedule, mesh = schedule, self.mesh
        self.rules = {}
        self.dates, self.boundaries = DateEvents(schedule, self.sources, mesh), Boundaries(schedule, self.sources, mesh)
        self.periods, length, following = list[Period](), max(RUN_NODES // mesh.nodes, 1), None
        knots = self.sources.scalar.knots
        for start, end in list(pairwise(mesh.layout.breaks))[::-1]:
            first, last, watched = mesh.slice_at(start), mesh.slice_at(end), schedule.watched(start, end)
            runs = [slice(n, min(n + length, last)) for n in range(first, last, length)][::-1]
            # A boundary may jump where a curve does.
            goes_on = bool(watched) and watched == following and end not in schedule.moves and end not in knots
            self.periods.append(Period(end, runs, following := watched, schedule.matured(start), goes_on))
        self.periods.reverse()
        self.work = np.empty((WORK_ROWS + len(mesh.shape), mesh.nodes)), np.empty((LINE_ROWS, mesh.shape[0]))

    def _rows(self, per_regime: int) -> int:
        return per_regime * self.schedule.regimes + self.schedule.has_opening

    def _fill(
        self,
        out: Array,
        equations: Sequence[int],
        source: Program,
        fields: Sequence[Array],
        paid: bool,
        frozen: Frozen | None,
    ) -> None:
        states, regimes = self.new_states(), self.schedule.regimes
        for period in self.periods[::-1]:
            values = self.dates.before(states[:, LATEST], period.end, paid, self.rules)
            # What continues a function past a boundary outlasts a date on which that boundary stays.
            states[:, CONTINUED] = values + (states[:, CONTINUED] - states[:, LATEST] if period.goes_on else 0.0)
            states[:, LATEST] = values
            for run in period.runs:
                for regime in range(regimes - 1, -1, -1):
                    if (same := regime | period.matured) != regime:
                        out[regime, run], states[regime] = out[same, run], states[same]
                    else:
                        self._march(out, states[regime], (regime, period, run), (source, fields, paid), frozen)
        self.open(out, paid)

    def _march(
        self,
        out: Array,
        state: Array,
        place: tuple[int, Period, slice],
        drive: tuple[Program, Sequence[Array], bool],
        frozen: Frozen | None,
    ) -> None:
        (regime, period, run), (source, fields, paid), mesh = place, drive, self.mesh
        self._deadline.check()
        first, count = run.start, run.stop - run.start
        rates = mesh.run(source, first, count, self.fields_in(regime, fields))[0]
        if regime and regime == self.schedule.regimes - 1 and not (state.any() or rates.any()):
            out[regime, run] = 0.0
            return
        constraints = self.boundaries.constraints(out, (regime, period.watched, run), paid, self.rules)
        steps = (*self._operators.operators(0, first, count, self.frozen_in(regime, frozen)), self._jumps)
        is_oblique = self.schedule.obstacle or any(leg in self.schedule.rights for leg in period.watched)
        how = (first, run is period.runs[0], tuning.RELAXATIONS if is_oblique and any(map(len, constraints)) else 0)
        march_stopped(out[regime], steps, mesh.tables, how, rates, constraints, (state, *self.work))
