"""The exposure profile, from exact paths to each of its times.

The state at that time is the first Sobol coordinate, and carries nearly all of the variance. So a few thousand paths
give three digits.
"""

import math
from functools import partial

import numpy as np

from core.arrays import Array
from core.engines.monte_carlo.kernels.sobol import REPLICATES
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.engines.rates import tuning
from core.engines.rates.figures import floor_error
from core.engines.rates.mesh import SAME_TIME
from core.engines.rates.sampling.paths import RatePaths
from core.engines.rates.sampling.replicates import leading_normals, mean_of
from core.engines.rates.sampling.schedule import Draws, Schedule
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.expansion import ExposureQuery
from core.formulas.evaluation import evaluate
from core.formulas.variables import clean_value
from core.solution import Exposure

# The paths to one time at first and at most, and the numbers in one of their arrays.
_FIRST_PATHS, _MOST_PATHS, _BATCH_NUMBERS = 4096, 2**18, 1_000_000


# Stands for time 0, at which the state has no deviation to divide by.
_NOW = 1e-30


def exposure(task: Task, setting: Setting, query: ExposureQuery) -> Exposure:
    workers, count = Workers(task.seed, task.deadline), _FIRST_PATHS
    # Just after each date's payments.
    times = np.array([time + 2 * SAME_TIME if time else _NOW for time in query.times])
    found, wanted = np.zeros((len(times), 2, 3)), np.flatnonzero(times < task.problem.maturity)
    while len(wanted):
        leading = leading_normals((task.seed, 2), 1, range(count))
        schedules = (Schedule(setting, times[[k]], with_hazards=False) for k in wanted)
        work = Schedule(setting, times[wanted[:1]], with_hazards=False).work(count) * count * len(wanted)
        found[wanted] = list(workers.map(partial(_at, task, setting, query, leading), schedules, work))
        values, errors = found[:, 0], found[:, 1]
        # A share of the peak of epe and ene is promised, and twice that of pfe's, at three standard errors.
        aims = tuning.OF_THE_ADJUSTMENT[0] / 1.5 * np.array([values[:, :2].max()] * 2 + [2 * values[:, 2].max()])
        wanted, count = np.flatnonzero((errors > aims).any(axis=1)), 4 * count
        if count > _MOST_PATHS or 4 * workers.spent > tuning.SPARE_EFFORT * SECOND:
            break
    epe, ene, pfe = map(tuple, found[:, 0].T.tolist())
    rounding = 10 * tuning.SERIES_PRECISION * np.abs(setting.flows.value).sum()
    return Exposure(query.times, epe, ene, pfe, float(found[:, 1].max() + rounding + floor_error(setting)))


def _at(task: Task, setting: Setting, query: ExposureQuery, leading: Array, schedule: Schedule) -> Array:
    """epe, ene and pfe at the schedule's one time, and then their errors."""
    random, size = np.random.default_rng((task.seed, 2)), max(_BATCH_NUMBERS // len(schedule.steps), 1)
    variances = np.diff(setting.law.variance(schedule.steps))

    def modes(steps: Array) -> Array:
        places = (np.arange(len(variances)) + 0.5) * (math.pi / len(variances))
        return np.sqrt(np.maximum(variances, 0.0))[:, None] * np.cos(np.outer(places, np.arange(tuning.SOBOL_MODES)))

    batches = []
    for first in range(0, leading.shape[-1], size):
        draws = Draws.of(schedule, modes, leading[..., first : first + size], random, setting.flows.has_overnight)
        paths = RatePaths(setting, schedule, draws, task.deadline, tilt=0.0)
        batches.append([paths.clean[0][0], paths.discount[0]])
    clean, discount = np.concatenate(batches, axis=1)
    uncovered = evaluate(query.uncovered, {clean_value(): clean[:, None]})[..., 0] + np.zeros_like(clean)
    positive, negative = np.maximum(uncovered, 0.0), np.maximum(-uncovered, 0.0)
    pfe = np.quantile(positive, query.quantile, method="hazen")
    samples = np.array([discount * positive, discount * negative, positive <= pfe])
    values, errors = mean_of(samples.reshape(3, -1, REPLICATES).mean(axis=1).T)
    # The share of paths below the quantile is uncertain by so much, and by one path at least.
    doubt = max(errors[2], 1 / len(clean))
    ends = np.quantile(positive, np.clip([query.quantile - doubt, query.quantile + doubt], 0.0, 1.0), method="hazen")
    # So is the mean, by what no path has reached.
    errors += clean.std() / len(clean)
    values[2], errors[2] = pfe, np.abs(ends - pfe).max()
    return np.array([values, errors])
