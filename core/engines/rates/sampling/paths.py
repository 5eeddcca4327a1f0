"""Risk-neutral paths of the short rate and of any CIR hazard rates, and the clean value along them."""

from collections.abc import Iterator

import numpy as np

from core.analysis.flow_values import chosen_instants
from core.arrays import Array, Indices
from core.deadline import Deadline
from core.engines.rates import tuning
from core.engines.rates.kernels.flows import NO_ARRAY, NO_SUMS, Target
from core.engines.rates.kernels.options import add_interpolated, add_options
from core.engines.rates.kernels.paths import add_remembered, step_square_root
from core.engines.rates.kernels.series import fill_moments, read_moments, sum_series, weigh_series
from core.engines.rates.sampling.schedule import TABLE_NODES, Draws, Schedule
from core.engines.rates.setting import Setting
from core.formulas.evaluation import evaluate_all
from core.formulas.variables import TIME, state
from core.lazy import lazy
from core.problem import Process


class RatePaths:
    """A batch for one problem, by row of the schedule and path: the state `z`, and the `discount` along the path.

    With a `tilt` the paths drift towards the horizon's measure, and the discount holds their likelihood ratio.
    """

    def __init__(
        self, setting: Setting, schedule: Schedule, draws: Draws, deadline: Deadline, tilt: float = tuning.TILT
    ) -> None:
        self.setting, self._schedule, self._draws, self._deadline = setting, schedule, draws, deadline
        law, start, rows = setting.law, setting.problem.process.start[0], schedule.marks.rows
        every = law.at(schedule.steps)
        deviations = np.sqrt(np.maximum(np.diff(every.variance), 0.0))[:, None]
        # The mean of H over each step. Over one that is only rounding, the quotient could be anything.
        means = np.diff(every.first) / (deviations[:, 0] ** 2 + 1e-300)
        loadings = np.clip(means, every.loading[:-1], every.loading[1:])[:, None]
        # How far the drifts of the two measures differ, in deviations.
        gaps = loadings * deviations
        self._shocks = draws.motions[0] + tilt * gaps
        moves = deviations * (self._shocks - gaps)
        gains = loadings * moves
        # The logarithm of the horizon's measure over the one that is sampled.
        logs = (1 - tilt) * gaps * (draws.motions[0] - (1 - tilt) * gaps / 2)
        if draws.residual is not None:
            variances = np.maximum(np.diff(every.second)[:, None] - gaps**2, 0.0)
            residuals = np.sqrt(variances) * draws.residual - variances
            gains += residuals
            logs += residuals + variances / 2
        self._states, self._integral = _cumulated(start, moves), _cumulated(0.0, gains)
        self.at, self.z = chosen_instants(every, rows), self._states[rows]
        self.deviations, self.deflator = np.sqrt(self.at.variance), law.deflator(self.at, self.z)
        self.discount = self.deflator * np.exp(_cumulated(law.first_loading * start, logs)[rows])
        self._table = setting.table(schedule.last, np.ones(len(schedule.last)))

    @lazy
    def clean(self) -> tuple[Array, Array]:
        """The clean value in currency, and its derivative in z."""
        schedule, (values, slopes) = self._schedule, np.zeros((2, *self.z.shape))
        moments = np.zeros((len(self.z), self.setting.series_terms))
        fill_moments(moments, self._table, schedule.summed, schedule.tops[schedule.summed], self.deviations)
        sum_series(values, slopes, moments, self.z, self.deviations)
        target = Target(values, slopes, NO_ARRAY, NO_SUMS)
        if schedule.nears.any():
            self._add_tabulated(target)
        self._add_others(target, schedule.nears)
        return values / self.deflator, (slopes + self.at.loading[:, None] * values) / self.deflator

    def by_flow(self, weights: Array) -> Array:
        """Each flow's value in currency times the weights, summed."""
        schedule, weights, sums = self._schedule, weights / self.deflator, np.zeros(len(self._table.value))
        moments = np.empty((len(self.z), self.setting.series_terms))
        weigh_series(moments, weights, self.z, self.deviations)
        read_moments(sums, moments, self._table, schedule.summed, schedule.tops[schedule.summed], self.deviations)
        self._add_others(Target(NO_ARRAY, NO_ARRAY, weights, sums), 0 * schedule.nears)
        return sums

    @lazy
    def hazards(self) -> tuple[Array, ...]:
        """The further factors."""
        process, motions, found = self.setting.problem.process, [self._shocks, *self._draws.motions[1:]], []
        loadings, lengths = process.diffusion.loadings, np.diff(self._schedule.steps)
        for factor in range(1, process.dimension):
            normals = motions[factor] if loadings is None else np.tensordot(loadings[factor], motions, 1)
            values = np.full(self._states.shape, process.start[factor])
            step_square_root(values, normals, lengths, _square_root(process, factor))
            found.append(values[self._schedule.marks.rows])
        return tuple(found)

    def _add_tabulated(self, target: Target) -> None:
        schedule, margins = self._schedule, 1e-6 * self.deviations
        nodes = np.linspace(self.z.min(axis=1) - margins, self.z.max(axis=1) + margins, TABLE_NODES).T.copy()
        table = Target(np.zeros_like(nodes), np.zeros_like(nodes), NO_ARRAY, NO_SUMS)
        self._add_undecided(table, 0 * schedule.nears, schedule.nears - 1, nodes)
        add_interpolated(target, table, nodes, self.z)

    def _add_undecided(self, target: Target, firsts: Indices, lasts: Indices, z: Array) -> None:
        undecided = self._schedule.undecided
        for part in self._pieces(np.arange(len(undecided))):
            add_options(target, self._table, undecided[part], firsts[part], lasts[part], self.at, z)

    def _add_others(self, target: Target, nears: Indices) -> None:
        """The flows that are in no series: those of options from some rows on, and those that remember the path."""
        schedule, table = self._schedule, self._table
        self._add_undecided(target, nears, schedule.tops[schedule.undecided], self.z)
        for chosen in self._pieces(schedule.remembered):
            paths = self._states, self._integral
            add_remembered(target, table, chosen, schedule.firsts[chosen], self.at, schedule.marks, *paths)

    def _pieces(self, chosen: Indices) -> Iterator[Indices]:
        for piece in self.setting.in_pieces(chosen, self.z.size):
            self._deadline.check()
            yield piece


def _cumulated(start: float, steps: Array) -> Array:
    out = np.empty((len(steps) + 1, steps.shape[1]))
    out[0], out[1:] = start, steps
    return np.cumsum(out, axis=0, out=out)


def _square_root(process: Process, factor: int) -> tuple[float, float, float]:
    """A CIR factor's inflow, speed and volatility, from its drift and diffusion at 0 and at 1."""
    points = {TIME: np.zeros(1), state(process.dimension): np.outer([0.0, 1.0], np.ones(process.dimension))}
    parts = evaluate_all((process.drift, process.diffusion.scale), points)
    drift, scale = (np.broadcast_to(each, (2, process.dimension))[:, factor].tolist() for each in parts)
    return drift[0], drift[0] - drift[1], scale[1]
