"""The pilot: paths of its own on which each iterate is regressed, so that later paths are judged without foresight."""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Array, power_of_two
from core.engines.monte_carlo.statistics.workers import Workers
from core.engines.rates import tuning
from core.engines.rates.figures import default_share
from core.engines.rates.iteration import converged_tail_share, has_converged, has_failed
from core.engines.rates.sampling.cells import Cells
from core.engines.rates.sampling.clean import CleanPaths
from core.engines.rates.sampling.draws import Batch, PrincipalAxes, draw, karhunen_loeve
from core.engines.rates.sampling.generator import GeneratorTapes, PathGenerator
from core.engines.rates.sampling.paths import MarketPaths
from core.engines.rates.sampling.regression import TYPICAL, Regression, finer_features
from core.engines.rates.sampling.replicates import leading_normals
from core.engines.rates.sampling.schedule import Schedule
from core.engines.rates.sampling.schemes import Iteration, TaylorSeries
from core.engines.rates.sampling.spikes import SpikeControl, SpikeProfile
from core.engines.rates.sampling.valuation import PathValuation
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.errors import NotConverged
from core.formulas.variables import LAGGED_CLEAN, clean_value

# Each batch takes another time in every cell, so that a fit holds throughout the cell. Half as many do for a large
# book at a loose tolerance.
_BATCHES = 8

# The paths of the survey, which only sizes things up, and the fewest of a batch.
_SURVEY_PATHS, _LEAST_PATHS = 16, 32

# The numbers in the largest arrays of all its paths; and the nanoseconds that it may take in any case, and at most.
_MOST_NUMBERS, _FREE_WORK, _MOST_WORK = 8_000_000, 5e7, 1e9

# The paths that it needs, times the tolerance over the gross adjustment. The fit's bias is then a tenth of that.
_PATHS_BY_SHARE = 2.0

# A fit is kept once the iterates change by less than this share. Further fits would only flip single paths to and fro.
_SETTLED = 0.002

# The mesh is refined until the bias of its cells is this share of the gross adjustment, or this many times.
_STEP_BIAS, _MOST_LEVELS = 3e-4, 3


class CellSurvey(NamedTuple):
    """What a first few paths show: the `cells`, a typical `schedule` in them, and the `directions` that matter.

    `step_bias` and `tolerance` are shares of the gross adjustment.
    """

    cells: Cells
    schedule: Schedule
    directions: PrincipalAxes
    step_bias: float
    tolerance: float


class Pilot(NamedTuple):
    """The orders that are `asked` for, and the iteration that has converged at its `limit`, with a `tail` beyond.

    `fit` is the regression of the solution, and `rough` another. `steepest` is the generator's largest slope, on
    any side of its kinks, and `typical` the adjustment of a typical exposure at such a slope. `size` is
    the integral over time of a typical clean value, and `response` the same times g's own slope in such a move.
    """

    asked: Iteration | TaylorSeries
    limit: Iteration
    fit: Array
    rough: Array
    tail: float
    steepest: float
    typical: float
    size: float
    response: float
    control: SpikeControl | None


def run_survey(task: Task, setting: Setting, tapes: GeneratorTapes) -> CellSurvey:
    # The 1 and the 4 keep their numbers apart from those of the later paths.
    leading, lag = (
        leading_normals((task.seed, 4), len(setting.law.loadings), range(_SURVEY_PATHS)),
        setting.rates.margin_period,
    )
    for level in range(_MOST_LEVELS + 1):
        cells = Cells(setting.dates.mesh(level, tuning.SAMPLING_DATES >> level).edges, lag)
        batch = Batch(leading, np.random.default_rng((task.seed, 4)))
        schedule = Schedule(setting, cells.times(batch.random.random(cells.rows)))
        valuation = _valuation(task, setting, tapes, (cells, schedule, PrincipalAxes.plain(setting.law)), batch)
        slopes = np.abs(valuation.newton(None)[1])
        weights = valuation.integrated(slopes * valuation.features[:, TYPICAL])
        step_bias = float(weights @ cells.biases(slopes.mean(axis=1)) / (weights.sum() or 1.0))
        tolerance = default_share(task.problem)
        if not task.has_default_tolerance:
            tolerance = task.tolerance / (np.abs(valuation.shares(valuation.first, None)).sum() + 1e-300)
        if not step_bias > max(_STEP_BIAS, min(tolerance, 1.0) / 20 * (lag > 0)):
            break
    directions = PrincipalAxes.of(setting.law, valuation.clean.moves * np.sqrt(cells.lengths.whole)[:, None])
    return CellSurvey(cells, schedule, directions, step_bias, tolerance)


def run_pilot(task: Task, setting: Setting, tapes: GeneratorTapes, survey: CellSurvey, workers: Workers) -> Pilot:
    batches = _batches(task, setting, tapes, survey, workers)
    features, is_newton = [each.features for each in batches], task.scheme == "newton"
    regression, control = Regression(features), _control(setting, survey.cells, batches)
    own = run = _Run(task, batches, regression, is_newton)
    if not (own.limit or is_newton) and (task.order is not None or task.has_default_scheme):
        run = _Run(task, batches, regression, is_newton=True)
    if not run.limit:
        advice = "the solution may blow up before the maturity" if run.is_newton else 'use the scheme "newton"'
        raise NotConverged(f"The iteration does not converge on the paths; {advice}.")
    limit = Iteration(run.is_newton, run.fits[: run.limit])
    asked: Iteration | TaylorSeries = limit if task.order is None else Iteration(is_newton, own.fits[: task.order])
    if task.scheme == "series" and task.order and task.order > 1:
        asked = TaylorSeries(task.order, own.fits[1:3])
    rough = Regression(features, finer_features(survey.directions.factors)).fit(run.futures)
    tail = run.changes[run.limit - 1] * converged_tail_share(run.changes[: run.limit])
    steepest = float(max(np.abs(batches[0].newton(None)[1]).max(), batches[0].generator.steepest().mean()))
    size, response = np.mean([_sizes(each) for each in batches], axis=0).tolist() if setting.on_prices else (0.0, 0.0)
    return Pilot(asked, limit, run.fit, rough, tail, steepest, _typical(batches[0], tapes), size, response, control)


class _Run:
    """One iteration on the pilot's batches, to the order that is asked for and until it has converged or failed.

    `limit` is the order at which it converged, or 0. `fits` are of each iterate from 0, and `fit` is the last of them.
    """

    def __init__(self, task: Task, batches: list[PathValuation], regression: Regression, is_newton: bool) -> None:
        self.is_newton, self.limit, self.changes, is_lost = is_newton, 0, list[float](), False
        iterates, scheme = [each.first for each in batches], Iteration(is_newton, ())
        self.fits = [
            None if batches[0].generator.spread is None else regression.fit([each.future for each in iterates])
        ]
        # Few paths may outlive a barrier or reach it, so one batch does not stand for all, and none may show anything.
        setting = batches[0].clean.paths.setting
        is_sparse = any(not each.has_stopped for each in setting.on_prices)
        judged = batches if is_sparse else batches[:1]
        blind = _orders_for(batches[0].generator.steepest().mean() * setting.problem.maturity) if is_sparse else 0
        while not (self.limit or is_lost) or len(self.changes) < (task.order or 0):
            task.deadline.check()
            befores, fit = [each.future for each in iterates], self.fits[-1]
            iterates = [scheme.following(batch, iterate, fit) for batch, iterate in zip(batches, iterates, strict=True)]
            self.futures = [each.future for each in iterates]
            self.changes.append(max([each.norm(self.futures[k] - befores[k]) for k, each in enumerate(judged)]))
            size = max([each.norm(self.futures[k]) for k, each in enumerate(judged)])
            is_lost = is_lost or (not self.limit and has_failed(self.changes, size))
            is_done = (
                not is_lost and has_converged(task, self.changes, size) and (size > 0 or len(self.changes) >= blind)
            )
            self.limit = self.limit or len(self.changes) * is_done
            self.fit = regression.fit(self.futures) if fit is None or self.changes[-1] >= _SETTLED * size else fit
            self.fits.append(self.fit)


def _orders_for(reach: float) -> int:
    """Those after which Picard's increments are negligible, for a slope of g times the maturity."""
    order, left = 1, reach / 2
    while left > tuning.TAIL_OF_ADJUSTMENT and order < tuning.MOST_ORDERS:
        order, left = order + 1, left * reach / (order + 2)
    return order


def _control(setting: Setting, cells: Cells, batches: list[PathValuation]) -> SpikeControl | None:
    if not setting.dates.has_loose_spikes or not setting.generator.names:
        return None
    volatilities = np.mean([each.discounted(each.clean.volatility) for each in batches], axis=0)
    profile = SpikeProfile(setting, cells.edges, cells.means(volatilities) * math.sqrt(setting.rates.margin_period))
    rates = [[each.discounted(rate) for rate, _ in each.generator.by_term(None)] for each in batches]
    return SpikeControl.fitted(profile, np.array([each.clean.times for each in batches]), np.array(rates))


def _sizes(valuation: PathValuation) -> list[float]:
    """The pilot's `size` and `response`, on one batch."""
    size, generator = valuation.features[:, TYPICAL], valuation.generator
    slopes = generator.at(None)[1] + sum(generator.slopes_in_clean(None)[:2])
    return [valuation.integrated(each).sum() for each in (size, np.abs(slopes) * size)]


def _typical(valuation: PathValuation, tapes: GeneratorTapes) -> float:
    """Collateral follows the clean value, so under a margin period a typical move of both may change little.

    The move within that period is new at every row, so a rare one is that many times less likely to go unseen.
    """
    generator, clean, size = valuation.generator, valuation.clean, valuation.features[:, TYPICAL]
    if not (lag := clean.paths.setting.rates.margin_period):
        return float(valuation.integrated(generator.steepest() * size).sum())
    changes = []
    for move in (size, -size):
        moved = {clean_value(): (clean.value + move)[:, None], LAGGED_CLEAN: (clean.lagged + move)[:, None]}
        changes.append(np.abs(PathGenerator(tapes, {**valuation.inputs, **moved}).at(None)[0] - generator.at(None)[0]))
    within = generator.steepest() * clean.volatility * math.sqrt(lag) / len(size)
    return float(valuation.integrated(np.maximum(*changes) + within).sum())


def _batches(
    task: Task, setting: Setting, tapes: GeneratorTapes, survey: CellSurvey, workers: Workers
) -> list[PathValuation]:
    cells, work = survey.cells, survey.schedule.work()
    wanted = min(max(_PATHS_BY_SHARE / survey.tolerance, _FREE_WORK / work), _MOST_WORK / work)
    wanted = min(wanted, tuning.PILOT_PATHS, _MOST_NUMBERS / survey.schedule.width)
    batches = _BATCHES if wanted >= _BATCHES * _LEAST_PATHS else _BATCHES // 2
    count, key = max(power_of_two(wanted / batches), _LEAST_PATHS), (task.seed, 1)
    leading = leading_normals(key, len(setting.law.loadings), range(count * batches))
    shares = np.random.default_rng(key).random(cells.rows)

    def valued(number: int) -> PathValuation:
        schedule = Schedule(setting, cells.times((shares + number / batches) % 1))
        batch = Batch(leading[..., number::batches], np.random.default_rng((*key, 1 + number)))
        return _valuation(task, setting, tapes, (cells, schedule, survey.directions), batch)

    return list(workers.map(valued, iter(range(batches)), work * count * batches))


def _valuation(
    task: Task, setting: Setting, tapes: GeneratorTapes, plan: tuple[Cells, Schedule, PrincipalAxes], batch: Batch
) -> PathValuation:
    cells, schedule, directions = plan
    draws = draw(setting, schedule, batch, directions.motions, karhunen_loeve(schedule.nodes), tuning.TILT)
    clean = CleanPaths(MarketPaths(setting, schedule, draws), task.deadline)
    return PathValuation(clean, tapes, cells.lengths, directions.factors)
