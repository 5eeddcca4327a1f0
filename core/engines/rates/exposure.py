"""The exposure profile, from exact paths to each of its times.

The leading Sobol coordinates are the moves that the exposure reads, and carry nearly all of the variance. So a few
thousand paths give three digits.
"""

import math
from functools import partial

import numpy as np

from core.arrays import Array
from core.blas import one_blas_thread
from core.engines.monte_carlo.formulas.tape import Tape
from core.engines.monte_carlo.kernels.sobol import REPLICATES
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.engines.rates import tuning
from core.engines.rates.figures import floor_error
from core.engines.rates.sampling.clean import CleanPaths
from core.engines.rates.sampling.draws import Batch, PrincipalAxes, draw
from core.engines.rates.sampling.errors import unseen_share
from core.engines.rates.sampling.paths import MarketPaths
from core.engines.rates.sampling.replicates import leading_normals, mean_of
from core.engines.rates.sampling.schedule import TODAY, Schedule
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.expansion import ExposureQuery
from core.formulas.functions import positive_part
from core.solution import Exposure

# The paths to one time: to find its directions, at first and at most. And the numbers in their largest arrays.
_SURVEY_PATHS, _FIRST_PATHS, _MOST_PATHS, _BATCH_NUMBERS = 64, 4096, 2**18, 1_000_000

# The steps at whose ends the paths follow Sobol points, so that those also place the rates that have been set.
_NODES = 8

# Stands for time 0, at which the state has no deviation to divide by.
_NOW = 1e-30


@one_blas_thread()
def exposure(task: Task, setting: Setting, query: ExposureQuery) -> Exposure:
    workers, count, maturity = Workers(task.seed, task.deadline), _FIRST_PATHS, task.problem.maturity
    # Just after each date's payments. Collateral outlasts the last of them by the margin period.
    times = np.array([time + TODAY if time else _NOW for time in query.times])
    end = maturity and maturity + setting.rates.margin_period
    found, wanted = np.zeros((len(times), 2, 3)), np.flatnonzero(times < end)
    while len(wanted):
        leading = leading_normals((task.seed, 2), len(setting.law.loadings), range(count))
        schedules = [Schedule(setting, times[[k]], np.linspace(0.0, times[k], _NODES + 1)[:-1]) for k in wanted]
        work = sum([each.work() for each in schedules]) * count
        found[wanted] = list(workers.map(partial(_at, task, setting, query, leading), iter(schedules), work))
        values, errors = found[:, 0], found[:, 1]
        # A share of the peak of epe and ene is promised, and twice that of pfe's, at three standard errors.
        share = tuning.OF_THE_ADJUSTMENT[setting.law.gaussian > 1]
        aims = share / 1.5 * np.array([values[:, :2].max()] * 2 + [2 * values[:, 2].max()])
        wanted, count = np.flatnonzero((errors > aims).any(axis=1)), 4 * count
        if count > _MOST_PATHS or 4 * workers.spent > tuning.SPARE_EFFORT * SECOND:
            break
    epe, ene, pfe = map(tuple, found[:, 0].T.tolist())
    rounding = 10 * tuning.SERIES_PRECISION * sum([np.abs(each).sum() for each in setting.clean.sizes.flows])
    rounding += sum(
        [each.at_start(after_payments=True).errors[0] * setting.law.spots[each.currency] for each in setting.stopped]
    )
    rounding += sum([each.error.worst for each in setting.on_prices]) + tuning.BRIDGE_BIAS * found[
        :, 0, :2
    ].max() * bool(setting.on_prices)
    return Exposure(query.times, epe, ene, pfe, float(found[:, 1].max() + rounding + floor_error(setting)))


def _at(task: Task, setting: Setting, query: ExposureQuery, leading: Array, schedule: Schedule) -> Array:
    """epe, ene and pfe at the schedule's one row, and then their errors."""
    random, size = np.random.default_rng((task.seed, 2)), max(_BATCH_NUMBERS // schedule.width, 1)
    sides = positive_part(query.uncovered - query.received), positive_part(-query.uncovered - query.posted)
    tape, names, directions = (
        Tape([*sides, query.uncovered]),
        sides[0].names | sides[1].names,
        PrincipalAxes.plain(setting.law),
    )

    def valued(chosen: slice) -> CleanPaths:
        modes = _modes(setting, schedule, int(np.abs(directions.factors[:, 0]).argmax()))
        draws = draw(setting, schedule, Batch(leading[..., chosen], random), directions.motions, modes, tilt=0.0)
        return CleanPaths(MarketPaths(setting, schedule, draws), task.deadline)

    if setting.law.gaussian > 1:
        directions = PrincipalAxes.of(setting.law, valued(slice(-_SURVEY_PATHS, None)).moves)
    batches, gaps = [], np.zeros(2)
    for first in range(0, leading.shape[-1], size):
        clean = valued(slice(first, first + size))
        figures = [each.ravel() for each in tape(clean.inputs(names))]
        batches.append(np.broadcast_arrays(*figures, clean.paths.discount[0]))
        if any(each.is_bent for each in setting.on_prices):
            rough = tape(CleanPaths(clean.paths, task.deadline, is_rough=True).inputs(names))
            gaps += [
                (each.ravel() - own) @ clean.paths.discount[0] for each, own in zip(rough[:2], figures, strict=False)
            ]
    positive, negative, uncovered, discount = np.concatenate(batches, axis=1)
    pfe = np.quantile(positive, query.quantile, method="hazen")
    samples = np.array([discount * positive, discount * negative, positive <= pfe])
    values, errors = mean_of(samples.reshape(3, -1, REPLICATES).mean(axis=1).T)
    # The share of paths below the quantile is uncertain by so much, and by one path at least.
    doubt = max(errors[2], 1 / len(discount))
    ends = np.quantile(positive, np.clip([query.quantile - doubt, query.quantile + doubt], 0.0, 1.0), method="hazen")
    # So is the mean, by what no path has reached.
    errors += uncovered.std() * unseen_share(setting.widest_price, len(discount))
    errors += 2 * max([0.0, *[each.error.size for each in setting.on_prices]]) / len(discount)
    errors[:2] += np.abs(gaps) / len(discount)
    values[2], errors[2] = pfe, np.abs(ends - pfe).max()
    return np.array([values, errors])


def _modes(setting: Setting, schedule: Schedule, factor: int) -> Array:
    """By step: the factor's move within any margin period, its whole move, and then waves along the way."""
    deviations = np.sqrt(np.maximum(np.diff(setting.law.deviations(schedule.nodes)[factor] ** 2), 0.0))
    places = (np.arange(len(deviations)) + 0.5) * (math.pi / len(deviations))
    waves = np.cos(np.outer(places, np.arange(tuning.SOBOL_MODES)))
    if len(schedule.times) > 1:
        waves = np.column_stack([schedule.nodes[1:] > schedule.times[0], waves[:, :-1]])
    return deviations[:, None] * waves
