"""The steps of a batch of paths, and its random numbers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.cash_flows import UNCONDITIONAL
from core.engines.rates import tuning
from core.engines.rates.kernels.paths import Marks
from core.engines.rates.setting import Setting

# Many options are valued on this many nodes and interpolated, for as long as the variance at their expiry is this
# multiple of the row's. Their kinks are then wider than a cell, and a cubic errs by under 1e-4 of their time value.
TABLE_NODES, _FAR_FROM_EXPIRY = 32, 1.15

# With fewer flows of options than this, the rest of a valuation takes longer than they do.
_WORTH_A_TABLE = 100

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
        # By undecided flow: the first row that is not interpolated.
        self.nears = np.zeros_like(self.undecided)
        if len(self.undecided) >= _WORTH_A_TABLE:
            at_expiry = flows.exercise.variance[flows.option[self.undecided]]
            nears = np.searchsorted(setting.law.variance(times) * _FAR_FROM_EXPIRY, at_expiry)
            self.nears = np.minimum(nears, self.tops[self.undecided] + 1)
        self.remembered = np.flatnonzero(self.firsts <= self.last)
        is_set = (pending <= self.last)[flows.growing]
        options = np.unique(flows.option[self.remembered])
        needed = [flows.opens.time[is_set], flows.closes.time[is_set], flows.exercise.expiry[options[options >= 0]]]
        if with_hazards and setting.problem.process.dimension > 1:
            needed.append(np.linspace(0, times[-1], min(max(math.ceil(tuning.CIR_STEPS * times[-1]), 64), 2000)))
        self.steps = np.unique(np.minimum(np.concatenate([[0.0], times, *needed]), times[-1]))
        events = times, flows.opens.time, flows.closes.time, flows.exercise.expiry
        self.marks = Marks(*[np.searchsorted(self.steps, each) for each in events])

    def work(self, paths: int) -> float:
        """About the nanoseconds that the clean value takes on each of so many paths of one batch."""
        remembered = (self.last - self.firsts + 1)[self.remembered].sum()
        options = (self.tops[self.undecided] + 1 - self.nears).sum() + self.nears.sum() * TABLE_NODES / paths
        return float(
            30 * len(self.steps) + 20 * len(self.times) + 2 * remembered + 7 * options + 100 * len(self.last) / paths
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
