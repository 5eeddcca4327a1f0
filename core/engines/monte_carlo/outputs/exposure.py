"""The exposure profile, from the clean value at the ends of outer paths. What has no closed form takes inner ones."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from core.analysis.measure import without_theta
from core.arrays import Array, Indices
from core.engines.monte_carlo.generator import Generator
from core.engines.monte_carlo.kernels.sobol import REPLICATES
from core.engines.monte_carlo.laws.law import Span
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.picard import PARTS, Increment, MultilevelPicard
from core.engines.monte_carlo.start import repeated
from core.engines.monte_carlo.statistics.goal import Goal
from core.engines.monte_carlo.statistics.multilevel import estimated
from core.engines.monte_carlo.statistics.tally import Cell, Draw, Exact, by_replicate
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.engines.monte_carlo.transitions import SINGLE
from core.engines.task import Task
from core.expansion import ExposureQuery
from core.formulas.evaluation import evaluate
from core.formulas.functions import positive_part
from core.formulas.variables import TIME, clean_value
from core.solution import Exposure

# The error of the quantile that is aimed at, in tolerances; by default it may also be `_PRECISION` of itself.
_QUANTILE_ALLOWANCE = 5.0

# Replicates may agree by chance on a count of a few paths, so no more than a tenfold gain is believed.
_LEAST_VARIANCE = 0.1

# EPE and ENE aim at the tolerance, or at this share of the larger of them down to this share of the tolerance.
_PRECISION, _FINEST = 0.01, 0.05

# The work that the means may take beyond that of the value, over all dates; the quantiles may take as much.
_SPARE = 2 * SECOND

_FEWEST_PATHS, _MOST_PATHS = 512, 2**20


class _OnDate:
    """A sampler of EPE and ENE on one date. Each level has four times the inner paths of the one before."""

    families: Sequence[Indices] = ()
    known = Exact()

    def __init__(self, picard: MultilevelPicard, sides: Generator, start: Sequence[float], date: float) -> None:
        self._picard, self._sides, self._start, self.date = picard, sides, start, date
        self.is_exact, self.first_depth = picard.flows.law.is_exact, 2 if date < picard.flows.end else 0

    def draw(self, level: int, noise: Noise) -> Draw:
        return Draw(self._increment(level, noise).of(self._sides, with_slopes=False)[0, :, 0, 0])

    def clean_values(self, level: int, noise: Noise) -> Array:
        """Independent estimates at the end of each outer path, which together have the level's inner paths."""
        inner = self._increment(level, noise).inner
        return (inner.whole[None] if inner.parts is None else inner.parts)[:, 0, 0, 0, 0]

    def batch_size(self, level: int, resolution: int) -> int:
        return self._picard.batch_size(level, resolution)

    def work(self, level: int, resolution: int) -> float:
        return self._picard.work(1, resolution) + PARTS**level * self._picard.flows.work(resolution, with_slopes=False)

    def _increment(self, level: int, noise: Noise) -> Increment:
        count = len(noise.samples)
        span = Span(np.zeros(count), np.full(count, self.date), 0.0, self.date)
        moved = self._picard.moved(span, 1.0, repeated(self._start, count), noise, SINGLE)
        return Increment(moved, self._picard.estimates(level, span.end, moved.states, noise))


def exposure(task: Task, query: ExposureQuery, effort: float, workers: Workers) -> Exposure:
    """Nothing is left at the maturity or after it."""
    clean = without_theta(task.problem.clean_part())
    sides = Generator(clean, [positive_part(query.uncovered), positive_part(-query.uncovered)], [0, 0])
    picard, dates = MultilevelPicard(clean), [date for date in query.times if date < clean.maturity]
    effort, by_date = (effort + _SPARE) / max(len(dates), 1), {}

    def goal(means: Array) -> Goal:
        allowed = np.clip(_PRECISION * means.max(), _FINEST * task.tolerance, task.tolerance)
        return Goal.at_best(np.full(2, allowed), effort)

    for date in dates:
        sampler = _OnDate(picard, sides, clean.process.start, date)
        means = estimated(sampler, goal, workers)
        high, error = means.means[0], 0.0
        if date:
            high, error = _quantile(sampler, query, task, effort, workers)
        by_date[date] = np.maximum([*means.means, high, max(error, *means.errors)], 0.0).tolist()
    epe, ene, pfe, errors = zip(*[by_date.get(date, [0.0] * 4) for date in query.times], strict=True)
    return Exposure(query.times, epe, ene, pfe, max(errors))


def _quantile(
    sampler: _OnDate, query: ExposureQuery, task: Task, effort: float, workers: Workers
) -> tuple[float, float]:
    """PFE and its error. Each round takes four times of what it is most short of."""

    def quantile(clean_values: Array, shift: float = 0.0) -> float:
        # What collateral leaves uncovered rises with the clean value, so their quantiles correspond.
        high = np.quantile(clean_values, np.clip(share + shift, 0, 1))
        return max(evaluate(query.uncovered, {TIME: sampler.date, clean_value(): high}).item(), 0.0)

    share, allowed = query.quantile, _QUANTILE_ALLOWANCE * task.tolerance
    precision = _PRECISION * task.has_default_tolerance
    count = min(max(_FEWEST_PATHS, 2 ** math.ceil(math.log2(10 / min(share, 1 - share)))), _MOST_PATHS)
    level, resolution = sampler.first_depth, 0 if sampler.is_exact else 1
    while True:
        fine, *coarse = np.concatenate(list(_clean_values(sampler, level, resolution, count, workers)), axis=-1)
        # Sobol points know the share below the quantile better than independent ones would.
        below = by_replicate((values := fine.mean(axis=0)) <= np.quantile(values, share)) * (REPLICATES / count)
        independent = share * (1 - share) / count
        width = 2 * math.sqrt(max(below.var(ddof=1) / REPLICATES, _LEAST_VARIANCE * independent))
        low, middle, high = (quantile(values, shift) for shift in (-width, 0.0, width))
        noise, inner_bias = (high - low) / 2, abs(quantile(fine) - middle) / 2
        step_bias = abs(quantile(coarse[0].mean(axis=0)) - middle) if coarse else 0.0
        error, work = noise + inner_bias + step_bias, 4 * count * sampler.work(level, resolution)
        if (
            error <= max(allowed, precision * middle)
            or work > effort
            or not workers.can_afford(work)
            or 4 * count > _MOST_PATHS
        ):
            return middle, error
        if noise >= max(inner_bias, step_bias):
            count *= 4
        elif inner_bias >= step_bias:
            level += 1
        else:
            resolution += 1


def _clean_values(sampler: _OnDate, level: int, resolution: int, count: int, workers: Workers) -> Iterator[Array]:
    """Batches by resolution (the finer first), part and outer path."""

    def batch(noise: Noise) -> Array:
        streams = (noise, noise.coarsened()) if resolution else (noise,)
        return np.array([sampler.clean_values(level, each) for each in streams])

    jobs = workers.streams(Cell(level, resolution), range(count), sampler.batch_size(level, resolution))
    return workers.map(batch, jobs, count * sampler.work(level, resolution))
