"""Risk-neutral paths of the short rate and of any CIR hazard rates, and the clean value along them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from core.analysis.flow_values import chosen_instants
from core.arrays import Array, Indices
from core.cash_flows import UNCONDITIONAL
from core.deadline import Deadline
from core.engines.rates import tuning
from core.engines.rates.generator import NO_ARRAY
from core.engines.rates.kernels.flows import Target
from core.engines.rates.kernels.options import add_options
from core.engines.rates.kernels.paths import Marks, add_remembered, step_square_root
from core.engines.rates.kernels.series import fill_moments, read_moments, sum_series, weigh_series
from core.engines.rates.setting import Setting
from core.formulas.evaluation import evaluate_all
from core.formulas.variables import TIME, state
from core.lazy import lazy
from core.problem import Process

_NO_SUMS = np.empty(0)

# From the times of the steps, the leading modes of a Brownian motion's increments, by step and mode.
Modes = Callable[[Array], Array]


class Schedule:
    """The `steps` that paths must take to give the clean value at some rising `times`, and which flows count when."""

    def __init__(self, setting: Setting, times: Array, with_hazards: bool = True) -> None:
        flows, self.times = setting.flows, times
        self.last, pending = np.searchsorted(times, flows.life) - 1, setting.first_pending(times)
        expired = np.append(np.searchsorted(times, flows.exercise.expiry), 0)[flows.option]
        is_sure = flows.option == UNCONDITIONAL
        # Before this row a flow's value depends on the state alone, and from it on the path.
        self.firsts = np.where(is_sure, pending, expired)
        self.tops = np.minimum(self.last, self.firsts - 1)
        self.summed, self.undecided = (np.flatnonzero(kind & (self.tops >= 0)) for kind in (is_sure, ~is_sure))
        self.remembered = np.flatnonzero(self.firsts <= self.last)
        is_set = (pending <= self.last)[flows.growing]
        options = np.unique(flows.option[self.remembered])
        needed = [flows.opens.time[is_set], flows.closes.time[is_set], flows.exercise.expiry[options[options >= 0]]]
        if with_hazards and setting.problem.process.dimension > 1:
            needed.append(np.linspace(0, times[-1], min(max(math.ceil(tuning.CIR_STEPS * times[-1]), 64), 2000)))
        self.steps = np.unique(np.minimum(np.concatenate([[0.0], times, *needed]), times[-1]))
        events = times, flows.opens.time, flows.closes.time, flows.exercise.expiry
        self.marks = Marks(*[np.searchsorted(self.steps, each) for each in events])

    @property
    def work(self) -> float:
        """About the nanoseconds that the clean value takes on one path."""
        remembered = (self.last - self.firsts + 1)[self.remembered].sum()
        return float(
            30 * len(self.steps) + 20 * len(self.times) + 3 * remembered + 8 * (self.tops[self.undecided] + 1).sum()
        )


class Draws(NamedTuple):
    """Normal numbers by step and path: for each Brownian motion, and for what the steps leave open of ∫r dt."""

    motions: list[Array]
    residual: Array | None

    @classmethod
    def of(
        cls, schedule: Schedule, modes: Modes, leading: Array, random: np.random.Generator, overnight: bool
    ) -> "Draws":
        """`leading` has the coordinates in the modes, by Brownian motion, mode and path."""
        shape, directions = (len(schedule.steps) - 1, leading.shape[-1]), np.linalg.qr(modes(schedule.steps))[0]
        motions = [random.standard_normal(shape) for _ in leading]
        for normals, coordinates in zip(motions, leading, strict=True):
            normals += directions @ (coordinates[: directions.shape[1]] - directions.T @ normals)
        return cls(motions, random.standard_normal(shape) if overnight else None)


def karhunen_loeve(steps: Array) -> Array:
    """The principal components of a Brownian motion."""
    middles, orders = (steps[1:] + steps[:-1]) / 2, np.arange(tuning.SOBOL_MODES) + 0.5
    return np.sqrt(np.diff(steps))[:, None] * np.cos(np.outer(middles * (math.pi / steps[-1]), orders))


class Paths:
    """A batch for one problem, by row of the schedule and path: the state `z`, and the `discount` along the path.

    With a `tilt` the paths drift towards the horizon's measure, and the discount holds their likelihood ratio.
    """

    def __init__(
        self, setting: Setting, schedule: Schedule, draws: Draws, deadline: Deadline, tilt: float = tuning.TILT
    ) -> None:
        self.setting, self._schedule, self._draws, self._deadline = setting, schedule, draws, deadline
        law, start, rows = setting.law, setting.problem.process.start[0], schedule.marks.rows
        every = law.at(schedule.steps)
        deviations = np.sqrt(np.maximum(np.diff(every.variance), 1e-300))[:, None]
        # The mean of H over each step times its deviation, which is also how far the two measures' drifts differ.
        gaps = np.diff(every.first)[:, None] / deviations
        self._shocks = draws.motions[0] + tilt * gaps
        moves = deviations * (self._shocks - gaps)
        gains = gaps / deviations * moves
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
        self._add_others(Target(values, slopes, NO_ARRAY, _NO_SUMS))
        return values / self.deflator, (slopes + self.at.loading[:, None] * values) / self.deflator

    def by_flow(self, weights: Array) -> Array:
        """Each flow's value in currency times the weights, summed."""
        schedule, weights, sums = self._schedule, weights / self.deflator, np.zeros(len(self._table.value))
        moments = np.empty((len(self.z), self.setting.series_terms))
        weigh_series(moments, weights, self.z, self.deviations)
        read_moments(sums, moments, self._table, schedule.summed, schedule.tops[schedule.summed], self.deviations)
        self._add_others(Target(NO_ARRAY, NO_ARRAY, weights, sums))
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

    def _add_others(self, target: Target) -> None:
        schedule, table = self._schedule, self._table
        for chosen in self._pieces(schedule.undecided):
            add_options(target, table, chosen, schedule.tops[chosen], self.at, self.z)
        for chosen in self._pieces(schedule.remembered):
            paths = self._states, self._integral
            add_remembered(target, table, chosen, schedule.firsts[chosen], self.at, schedule.marks, *paths)

    def _pieces(self, chosen: Indices) -> list[Indices]:
        self._deadline.check()
        return self.setting.in_pieces(chosen, self.z.size)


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
