"""A task on paths: a pilot, a first round with every bump, and rounds of twice the paths until the errors are small."""

import math

from core.analysis.structure import has_jumps
from core.engines.monte_carlo.kernels.sobol import REPLICATES
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.engines.rates import tuning
from core.engines.rates.figures import AdjustmentEstimate, falls_short
from core.engines.rates.sampling.errors import are_parts_rough, are_slopes_rough, estimated
from core.engines.rates.sampling.replicates import Replicates
from core.engines.rates.sampling.sampler import BatchSampler
from core.engines.rates.setting import Setting
from core.engines.task import Task

# The adjoint's work, in valuations.
_PARTS_WORK = 1.5

# The fewest paths of a replicate in the first round. With fewer, a batch's own set-up would be most of its work.
_LEAST_PATHS = 8

# The power of the number of paths as which the errors have been seen to fall.
_RATE = 0.6


def objection(task: Task, setting: Setting) -> str | None:
    generator = setting.generator
    if task.scheme == "newton":
        return 'it has no scheme "newton"'
    if "z" in generator.reads or has_jumps(generator.formulas.values(), {"v"}):
        return "under hull_white it takes no generator that reads z, or that jumps in v"
    highest = 1 if task.problem.clean_measure else 2
    if task.scheme == "series" and (task.order is None or task.order > highest):
        return f'its series stops at order {highest} here; the scheme "recursive" has every order'
    return None


def solve(task: Task, setting: Setting, rival: float = math.inf) -> AdjustmentEstimate:
    """It stops early if it has no hope of an error below that of a `rival` answer."""
    workers, sampler = Workers(task.seed, task.deadline), BatchSampler(task, setting)
    replicates, steps = Replicates(task, workers), len(sampler.pilot.schedule.steps)
    effort = min(tuning.DEFAULT_EFFORT * SECOND, workers.capacity)
    budget = effort if task.has_default_tolerance else workers.capacity
    # What each kind of round costs, in valuations.
    with_parts = 1 + _PARTS_WORK * sampler.parts.is_asked
    with_bumps = 2 * with_parts + len(sampler.bumps.settings) - 2
    paths = tuning.FIRST_PATHS
    while paths > _LEAST_PATHS and with_bumps * sampler.work(paths) * paths * REPLICATES > effort / 3:
        paths //= 2
    replicates.add(sampler.with_bumps, paths, steps, with_bumps * sampler.work(paths))
    spare = workers.spent + tuning.SPARE_EFFORT * SECOND
    while True:
        adjustment, paths = estimated(task, sampler, replicates), replicates.paths
        work, excess = sampler.work(paths), falls_short(task, setting, adjustment)
        plain = work * paths * REPLICATES
        if adjustment.numerical[0] * (plain / budget) ** _RATE > rival:
            return adjustment
        # Errors fall no faster than 1/paths, so a stated tolerance that is beyond even that is not approached.
        is_affordable = workers.spent + plain * (1.0 if task.has_default_tolerance else max(excess - 1, 1.0)) <= budget
        if workers.spent + with_bumps * plain <= spare and are_slopes_rough(sampler, replicates):
            replicates.add(sampler.with_bumps, paths, steps, with_bumps * work)
        elif workers.spent + with_parts * plain <= spare and are_parts_rough(sampler, replicates):
            replicates.add(sampler.with_parts, paths, steps, with_parts * work)
        elif excess and is_affordable:
            replicates.add(sampler.plain, paths, steps, work)
        else:
            return adjustment
