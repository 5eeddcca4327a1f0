"""The pilot: paths of its own on which each iterate is regressed, so that later paths are judged without foresight."""

from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.rates import tuning
from core.engines.rates.iteration import converged_tail_share, has_converged, has_failed
from core.engines.rates.sampling.paths import RatePaths
from core.engines.rates.sampling.regression import Regression
from core.engines.rates.sampling.replicates import leading_normals
from core.engines.rates.sampling.schedule import Draws, Schedule, karhunen_loeve
from core.engines.rates.sampling.valuation import PathValuation
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.errors import NotConverged

# Each batch takes another time in every cell, so that a fit holds throughout the cell.
_BATCHES = 8

# The numbers in one array of all the pilot's paths, their nanoseconds, and the fewest paths of a batch.
_MOST_NUMBERS, _MOST_WORK, _LEAST_PATHS = 8_000_000, 1e9, 32

# A fit is kept once the iterates change by less than this share. Further fits would only flip single paths to and fro.
_SETTLED = 0.002

# The mesh is refined until the midpoint rule's bias is this share of the gross adjustment, or this many times.
_STEP_BIAS, _MOST_LEVELS = 3e-4, 3


class Pilot(NamedTuple):
    """What the pilot finds: the `edges` of the cells, a typical `schedule` in them, and the regressions.

    `fits` has the regression of each iterate from 0, and `rough` another of the solution. The iteration has converged
    at the order `limit`, and `tail` bounds the rest. `step_bias` is a share of the gross adjustment. `steepest` is the
    generator's largest slope, and `typical` the adjustment of a typical exposure at such a slope.
    """

    edges: Array
    schedule: Schedule
    fits: list[Array | None]
    rough: Array
    limit: int
    tail: float
    step_bias: float
    steepest: float
    typical: float


def run_pilot(task: Task, setting: Setting) -> Pilot:
    for level in range(_MOST_LEVELS + 1):
        edges, times = setting.dates.mesh(level, tuning.SAMPLING_DATES >> level)
        schedule = Schedule(setting, times)
        batches = _batches(task, setting, edges, schedule)
        slopes = np.abs(batches[0].newton(None)[1])
        weights = batches[0].exposure_weighted(slopes)
        step_bias = float(weights @ (slopes.mean(axis=1) * np.diff(edges)) ** 2 / 12 / (weights.sum() or 1.0))
        if not step_bias > _STEP_BIAS:
            break
    features = [each.features for each in batches]
    regression, iterates = Regression(features), [each.first for each in batches]
    fits = [None if batches[0].generator.spread is None else regression.fit([each.future for each in iterates])]
    changes: list[float] = []
    limit = 0
    while not limit or len(changes) < (task.order or 0):
        task.deadline.check()
        before = iterates[0].future
        iterates = [batch.following(iterate, fits[-1]) for batch, iterate in zip(batches, iterates, strict=True)]
        changes.append(batches[0].norm(iterates[0].future - before))
        size = batches[0].norm(iterates[0].future)
        if not limit and has_failed(changes, size):
            raise NotConverged("The recursion does not converge on the paths; the pde engine has Newton's iteration.")
        limit = limit or len(changes) * has_converged(task, changes, size)
        is_settled = fits[-1] is not None and changes[-1] < _SETTLED * size
        fits.append(fits[-1] if is_settled else regression.fit([each.future for each in iterates]))
    rough = Regression(features, is_rough=True).fit([each.future for each in iterates])
    tail = changes[limit - 1] * converged_tail_share(changes[:limit])
    typical = float(batches[0].exposure_weighted(batches[0].generator.steepest()).sum())
    return Pilot(edges, schedule, fits, rough, limit, tail, step_bias, float(slopes.max()), typical)


def _batches(task: Task, setting: Setting, edges: Array, typical: Schedule) -> list[PathValuation]:
    count = tuning.PILOT_PATHS // _BATCHES
    while (
        count > _LEAST_PATHS
        and count * _BATCHES * max(len(typical.steps) / _MOST_NUMBERS, typical.work(count) / _MOST_WORK) > 1
    ):
        count //= 2
    # The 1 keeps its numbers apart from those of the later paths.
    key, lengths, batches = (task.seed, 1), np.diff(edges), []
    leading = leading_normals(key, task.problem.process.dimension, range(count * _BATCHES))
    random = np.random.default_rng(key)
    for batch in range(_BATCHES):
        schedule = Schedule(setting, edges[:-1] + lengths * (batch + 0.5) / _BATCHES)
        own = leading[..., batch::_BATCHES]
        draws = Draws.of(schedule, karhunen_loeve, own, random, setting.flows.has_overnight)
        batches.append(PathValuation(RatePaths(setting, schedule, draws, task.deadline), lengths))
    return batches
