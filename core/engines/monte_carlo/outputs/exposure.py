"""The exposure profile, by nested sampling of the clean value at the ends of outer paths."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from core.analysis.measure import without_theta
from core.arrays import Array, Indices
from core.engines.monte_carlo.generator import Generator
from core.engines.monte_carlo.laws.law import Move, Span
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.picard import PARTS, MultilevelPicard, group_size, repeated
from core.engines.monte_carlo.statistics.goal import Goal
from core.engines.monte_carlo.statistics.multilevel import estimated
from core.engines.monte_carlo.statistics.tally import Draw
from core.engines.monte_carlo.statistics.workers import SECOND, Workers, batches
from core.engines.task import Task
from core.expansion import ExposureQuery
from core.formulas.evaluation import evaluate
from core.formulas.functions import positive_part
from core.formulas.variables import TIME, clean_value
from core.solution import Exposure

# The error of the quantile that is aimed at, in tolerances.
_QUANTILE_ALLOWANCE = 5.0

# The work that the means may take beyond that of the value, over all dates; the quantiles may take as much.
_SPARE = 2 * SECOND

_FEWEST_PATHS, _MOST_PATHS = 512, 2**20


class _OnDate:
    """A sampler of EPE and ENE on one date. Each level has four times the inner paths of the one before."""

    first_depth = 2
    families: Sequence[Indices] = ()

    def __init__(self, picard: MultilevelPicard, sides: Generator, start: Array, date: float) -> None:
        self._picard, self._sides, self._start, self.date = picard, sides, start, date
        self.is_exact = picard.flows.law.is_exact

    def draw(self, level: int, noise: Noise, count: int) -> Draw:
        times, move = self._outer(noise, count)
        gap = self._picard.gap(level, times, move.states[0], noise, self._sides)[0, :, 0, 0]
        samples = gap * move.discounts[0, 0, 0]
        return Draw(samples, np.eye(2), np.zeros(0), samples[:0])

    def clean_values(self, level: int, noise: Noise, count: int) -> Array:
        """Four independent estimates at the end of each outer path, which together have the level's inner paths."""
        times, move = self._outer(noise, count)
        return self._picard.parts(level - 1, times, move.states[0], noise)[:, 0, 0, 0, 0]

    def batch_size(self, level: int, resolution: int) -> int:
        return self._picard.batch_size(level, resolution) * group_size(level)

    def work(self, level: int, resolution: int) -> float:
        return (1 + PARTS**level) * self._picard.flows.work(resolution, with_slopes=False)

    def _outer(self, noise: Noise, count: int) -> tuple[Array, Move]:
        span = Span(np.zeros(count), np.full(count, self.date), 0.0, self.date)
        return span.end, self._picard.flows.law.move(span, repeated(self._start, count)[None], noise, antithetic=False)


def exposure(task: Task, query: ExposureQuery, effort: float, workers: Workers) -> Exposure:
    """Nothing is left at the maturity or after it."""
    clean = without_theta(task.problem.clean_part())
    sides = Generator(clean, [positive_part(query.uncovered), positive_part(-query.uncovered)], [0, 0])
    picard, dates = MultilevelPicard(clean), [date for date in query.times if date < clean.maturity]
    effort, by_date = (effort + _SPARE) / max(len(dates), 1), {}
    goal = Goal.at_best(np.full(2, task.tolerance), effort)
    for date in dates:
        sampler = _OnDate(picard, sides, np.array(clean.process.start), date)
        means = estimated(sampler, lambda _: goal, workers)
        high, error = means.means[0], 0.0
        if date:
            high, error = _quantile(sampler, query, _QUANTILE_ALLOWANCE * task.tolerance, effort, workers)
        by_date[date] = np.maximum([*means.means, high, max(error, *means.errors)], 0.0).tolist()
    epe, ene, pfe, errors = zip(*[by_date.get(date, [0.0] * 4) for date in query.times], strict=True)
    return Exposure(query.times, epe, ene, pfe, max(errors))


def _quantile(
    sampler: _OnDate, query: ExposureQuery, allowed: float, effort: float, workers: Workers
) -> tuple[float, float]:
    """PFE and its error. Each round takes four times of what it is most short of."""

    def quantile(clean_values: Array, shift: float = 0.0) -> float:
        # What collateral leaves uncovered rises with the clean value, so their quantiles correspond.
        high = np.quantile(clean_values, np.clip(share + shift, 0, 1))
        return max(evaluate(query.uncovered, {TIME: sampler.date, clean_value(): high}).item(), 0.0)

    share = query.quantile
    count = min(max(_FEWEST_PATHS, math.ceil(10 / min(share, 1 - share))), _MOST_PATHS)
    level, resolution = 2, 0 if sampler.is_exact else 1
    while True:
        fine, *coarse = np.concatenate(list(_clean_values(sampler, level, resolution, count, workers)), axis=-1)
        width = 2 * math.sqrt(share * (1 - share) / count)
        low, middle, high = (quantile(fine.mean(axis=0), shift) for shift in (-width, 0.0, width))
        noise, inner_bias = (high - low) / 2, abs(quantile(fine) - middle) / 2
        step_bias = abs(quantile(coarse[0].mean(axis=0)) - middle) if coarse else 0.0
        error, work = noise + inner_bias + step_bias, 4 * count * sampler.work(level, resolution)
        if error <= allowed or work > effort or not workers.can_afford(work) or 4 * count > _MOST_PATHS:
            return middle, error
        if noise >= max(inner_bias, step_bias):
            count *= 4
        elif inner_bias >= step_bias:
            level += 1
        else:
            resolution += 1


def _clean_values(sampler: _OnDate, level: int, resolution: int, count: int, workers: Workers) -> Iterator[Array]:
    """Batches by resolution (the finer first), part and outer path."""

    def batch(job: tuple[Noise, int]) -> Array:
        noise, size = job
        return np.array(
            [sampler.clean_values(level, each, size) for each in (noise, noise.coarsened())[: 1 + resolution]]
        )

    jobs = ((workers.noise(resolution), size) for size in batches(count, sampler.batch_size(level, resolution)))
    return workers.map(batch, jobs, count * sampler.work(level, resolution))
