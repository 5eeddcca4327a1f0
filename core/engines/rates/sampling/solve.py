"""A task on paths: a pilot, a first round with every bump, and rounds of twice the paths until the errors are small."""

import math
from functools import partial
from typing import get_args

from core.analysis.structure import has_jumps
from core.blas import one_blas_thread
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.engines.rates import tuning
from core.engines.rates.figures import AdjustmentEstimate, falls_short, tolerance_of
from core.engines.rates.sampling.errors import estimated, rough_extras
from core.engines.rates.sampling.replicates import Replicates
from core.engines.rates.sampling.sampler import BatchSampler, Extra
from core.engines.rates.sampling.schemes import HIGHEST_SERIES_ORDER
from core.engines.rates.setting import Setting
from core.engines.task import Task

# The fewest paths of a replicate in the first round. With fewer, a batch's own set-up would be most of its work.
_LEAST_PATHS = 8

# The greeks take a time that grows as the square of the factors: about 20 seconds of one core for so many.
_MOST_FACTORS = 250

# The power of the number of paths as which the errors have been seen to fall.
_RATE = 0.6


def objection(task: Task, setting: Setting) -> str | None:
    generator = setting.generator
    if generator.reads & {"z", "gradient"} or has_jumps(generator.formulas.values(), {"v"}):
        return "with a short rate or margin it takes no generator that reads z, or that jumps in v"
    if task.problem.exercises_on_value and setting.stopped:
        return 'its paths follow each leg\'s clean rule, so it takes no exercise_on "adjusted"'
    if (task.outputs.bumps or task.outputs.buckets) and any(each.is_swept for each in setting.on_prices):
        return "it gives no sensitivities or buckets where a price with next to no volatility drifts into a boundary"
    if setting.law.gaussian > _MOST_FACTORS:
        return f"with currencies or margin it takes a netting set that reads at most {_MOST_FACTORS} factors"
    highest = 1 if task.problem.clean_measure else HIGHEST_SERIES_ORDER
    if task.scheme == "series" and (task.order is None or task.order > highest):
        return f'its series stops at order {highest} here; the scheme "recursive" has every order'
    return None


@one_blas_thread()
def solve(task: Task, setting: Setting, rival: float = math.inf) -> AdjustmentEstimate:
    """It stops early if it has no hope of an error below that of a `rival` answer."""
    workers = Workers(task.seed, task.deadline)
    sampler = BatchSampler(task, setting, workers)
    replicates = Replicates(task, workers, sampler.replicates, sampler.survey.cells.rows)
    effort = min(tuning.DEFAULT_EFFORT * SECOND, workers.capacity)
    budget = effort if task.has_default_tolerance else workers.capacity

    def work_of(paths: int, extras: set[Extra]) -> float:
        size = min(paths, sampler.most_paths)
        return sampler.work(size, extras) * paths / size * replicates.count

    def add(paths: int, extras: set[Extra]) -> None:
        size = min(paths, sampler.most_paths)
        replicates.add(partial(sampler.sample, extras), paths, size, sampler.work(size, extras))

    paths, everything = min(tuning.FIRST_PATHS, sampler.most_paths), set(get_args(Extra))
    while paths > _LEAST_PATHS and work_of(paths, everything) > effort / 3:
        paths //= 2
    add(paths, everything)
    if setting.on_prices:
        setting.refine(tolerance_of(task, estimated(task, sampler, replicates)))
    # For a large book the other figures may take twice what the first round did.
    spare = workers.spent + max(tuning.SPARE_EFFORT * SECOND, min(2 * workers.spent, effort))
    while True:
        adjustment, paths = estimated(task, sampler, replicates), replicates.paths
        plain, excess = work_of(paths, set()), falls_short(task, setting, adjustment)
        if max(adjustment.numerical[0] * (plain / budget) ** _RATE, adjustment.lasting) > rival:
            return adjustment
        # Errors fall no faster than 1/paths, so a stated tolerance that is beyond even that is not approached.
        is_affordable = workers.spent + plain * (1.0 if task.has_default_tolerance else max(excess - 1, 1.0)) <= budget
        extras: set[Extra] = set()
        for extra in rough_extras(sampler, replicates):
            extras |= {extra} if workers.spent + work_of(paths, extras | {extra}) <= spare else set()
        if not (extras or (excess and is_affordable)):
            return adjustment
        # The noise of the checks counts as a bias, so they go on while that matters.
        if adjustment.lasting > tolerance_of(task, adjustment) / 10 and "parts" not in extras:
            extras.add("checks")
        add(paths, extras)
