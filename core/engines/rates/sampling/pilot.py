"""The pilot: paths of its own on which each iterate is regressed, so that the later paths are judged without foresight."""

from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.rates import tuning
from core.engines.rates.iteration import has_converged, has_failed, tail_share
from core.engines.rates.mesh import Mesh
from core.engines.rates.sampling.paths import Draws, Paths, Schedule, karhunen_loeve
from core.engines.rates.sampling.replicates import leading_normals
from core.engines.rates.sampling.valuation import Valuation
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.errors import NotConverged

# The numbers in one array of the pilot's paths, and the fewest paths that can still be regressed on.
_MOST_NUMBERS, _LEAST_PATHS = 8_000_000, 128

# The mesh is refined until the midpoint rule's bias is this share of the gross adjustment, or this many times.
_STEP_BIAS, _MOST_LEVELS = 3e-4, 4


class Pilot(NamedTuple):
    """`fits` has the regression of each iterate from 0 that a later one reads, and `rough` another of the solution.

    The iteration has converged at the order `limit`, and `tail` bounds the rest. `step_bias` is a share of the gross
    adjustment, `typical` the adjustment of a typical exposure at the generator's steepest, and `steepest` that slope.
    """

    mesh: Mesh
    schedule: Schedule
    fits: list[Array | None]
    rough: Array
    limit: int
    tail: float
    step_bias: float
    typical: float
    steepest: float


def run_pilot(task: Task, setting: Setting) -> Pilot:
    for level in range(_MOST_LEVELS + 1):
        mesh = setting.dates.mesh(level, tuning.SAMPLING_DATES >> level)
        schedule, lengths = Schedule(setting, mesh.times), np.diff(mesh.edges)
        valuation = Valuation(_paths(task, setting, schedule), lengths)
        slopes = np.abs(valuation.newton(None)[1])
        weights = valuation.exposure_weighted(slopes)
        step_bias = float(weights @ (slopes.mean(axis=1) * lengths) ** 2 / 12 / (weights.sum() or 1.0))
        if not step_bias > _STEP_BIAS:
            break
    iterate, changes = valuation.first, []
    fits = [None if valuation.generator.spread is None else valuation.fit(iterate.future)]
    limit = 0
    while not limit or len(changes) < (task.order or 0):
        task.deadline.check()
        earlier, iterate = iterate, valuation.following(iterate, fits[-1])
        changes.append(valuation.norm(iterate.future - earlier.future))
        if not limit and has_failed(changes, size := valuation.norm(iterate.future)):
            raise NotConverged("The recursion does not converge on the paths; the pde engine has Newton's iteration.")
        limit = limit or len(changes) * has_converged(task, changes, size)
        fits.append(valuation.fit(iterate.future))
    tail = changes[limit - 1] * min(tail_share(changes[:limit]), 3.0)
    typical = float(valuation.exposure_weighted(valuation.generator.steepest()).sum())
    rough = valuation.fit(iterate.future, is_rough=True)
    return Pilot(mesh, schedule, fits, rough, limit, tail, step_bias, typical, float(slopes.max()))


def _paths(task: Task, setting: Setting, schedule: Schedule) -> Paths:
    count = min(max(_MOST_NUMBERS // len(schedule.steps), _LEAST_PATHS), tuning.PILOT_PATHS)
    # The 1 keeps its numbers apart from those of the later paths.
    key = (task.seed, 1)
    leading, random = (
        leading_normals(key, task.problem.process.dimension, range(count // 64 * 64)),
        np.random.default_rng(key),
    )
    draws = Draws.of(schedule, karhunen_loeve, leading, random, setting.flows.has_overnight)
    return Paths(setting, schedule, draws, task.deadline)
