"""Sensitivities, marginals, buckets and a chosen boundary of exercise, on the last two levels."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.rates import tuning
from core.engines.rates.figures import AdjustmentEstimate, Estimated
from core.engines.rates.grid.adjoint import adjoint
from core.engines.rates.grid.boundary import chosen_ranges
from core.engines.rates.grid.level import KNOWN, HermiteLevel
from core.engines.rates.grid.projection_error import shape_error
from core.engines.rates.grid.schemes import OrderPlan, Orders
from core.engines.rates.parts import Parts
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.errors import Unsupported
from core.expansion import Bump

_BUCKET_STEP = 1e-5


def add_outputs(task: Task, adjustment: AdjustmentEstimate, plan: OrderPlan, levels: Sequence[Orders]) -> None:
    setting, outputs = levels[0].level.setting, task.outputs
    # The value's own error as a share of the gross adjustment, which every figure from the same functions has too.
    error = adjustment.numerical[0] + plan.is_whole * adjustment.truncation[0]
    relative = min(error / (np.abs(adjustment.shares.values).sum() or np.inf), 1.0)
    if outputs.exercise_boundary and levels[1].level.chooses:
        adjustment.ranges = chosen_ranges(plan, levels, error)
    if outputs.time_decay and levels[1].following(*plan.asked).changes_today:
        raise Unsupported(
            "The adjusted value decides today's expiry of the Bermudan swaption against its clean rule, and theta is "
            "not given then. Send the swap if it is exercised, or leave today out of its expiries if it is not."
        )
    if outputs.bumps:
        adjustment.sensitivities = _slopes(outputs.bumps, plan, levels, relative)
    if not (parts := Parts(setting, outputs)).is_asked:
        return
    coarse, fine = (
        parts.figures(adjoint(each.following(*plan.solution), each.function(*plan.solution).values)) for each in levels
    )
    errors = np.abs(fine - coarse) + (tuning.ADJOINT_BIAS + 2 * relative) * parts.largest(fine)
    level, at = levels[1].following(*plan.solution), levels[1].function(*plan.solution).values
    bends = [level.bound(each).at(at, 3).whole[2] - level.generator.at(at, 3).whole[2] for each in parts.hazards]
    of_tails = tuning.OF_THE_TAILS * level.norms(level.clean, level.clean)[1] * task.problem.maturity
    of_shape = tuning.SHAPE_MARGIN * shape_error(level, np.reshape(bends, (-1, *at.shape)))
    errors += parts.by_kind(adjustment.lasting, of_shape + of_tails)
    if parts.are_linear(task):
        truncated = parts.figures(adjoint(levels[1].following(*plan.asked), None)) * plan.asked.order
        fine, errors = truncated, errors + np.abs(fine - truncated)
    bumps = parts.bumps([_BUCKET_STEP])
    parts.add_to(adjustment, Estimated(fine, errors), _slopes(bumps, plan, levels, relative) if bumps else None)


def are_rough(adjustment: AdjustmentEstimate) -> bool:
    """Whether a sensitivity, a marginal or a bucket is less accurate than the default promises, beside its kind."""
    kinds = [adjustment.sensitivities, adjustment.marginals]
    kinds += [Estimated(*curve) for curve in zip(*adjustment.buckets, strict=True)] if adjustment.buckets else []
    share = 2 * tuning.OF_THE_ADJUSTMENT[0]
    return any((each.errors > share * np.abs(each.values).max(initial=0.0)).any() for each in kinds if each)


def _slopes(bumps: Sequence[Bump], plan: OrderPlan, levels: Sequence[Orders], relative: float) -> Estimated:
    coarse, fine = (np.array([_slope(bump, plan, each.level) for bump in bumps]).T for each in levels)
    (values, limits, projections), moves = fine, np.abs(fine[0] - coarse[0])
    has_options = levels[0].level.setting.book.has_options
    share = tuning.OF_A_SLOPE * relative + tuning.SLOPES_WITH_OPTIONS * has_options
    errors = moves + np.abs(limits - values) + tuning.SHAPE_MARGIN * np.abs(projections) + share * np.abs(limits)
    return Estimated(values, errors)


def _slope(bump: Bump, plan: OrderPlan, base: HermiteLevel) -> Array:
    """On a level's own mesh: those of the orders that are asked for, of their limit, and of the projection's error."""
    values = []
    for problem in (bump.up, bump.down):
        setting = Setting(problem, base.setting)
        stored = {KNOWN: base.known} if setting.book is base.setting.book else {}
        orders = Orders(HermiteLevel(setting, base.mesh, base.number, base.deadline, stored))
        sums = [orders.terms(*each)[:, 0].sum() for each in (plan.asked, plan.solution)]
        bends = orders.generator_at(*plan.solution).whole[2:]
        values.append([*sums, *shape_error(orders.following(*plan.solution), bends)])
    return np.subtract(values[0], values[1]) / bump.width
