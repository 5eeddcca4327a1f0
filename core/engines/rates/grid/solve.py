"""A task on the grid: solve a level, compare it with the one before, and go on until the errors are small enough."""

import numpy as np

from core.analysis.structure import has_jumps, has_kinks
from core.engines.rates import tuning
from core.engines.rates.figures import AdjustmentEstimate, falls_short
from core.engines.rates.generator import SplitGenerator
from core.engines.rates.grid.cache import Cache
from core.engines.rates.grid.errors import Reading, estimated
from core.engines.rates.grid.histories import Histories
from core.engines.rates.grid.level import HermiteLevel
from core.engines.rates.grid.outputs import add_outputs, are_rough
from core.engines.rates.grid.schemes import DERIVATIVES, OrderPlan, Orders, Sum
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.errors import NotConverged
from core.expansion import Scheme
from core.formulas.variables import MARGIN_NAMES

_HIGHEST_LINEAR_ORDER = 50

_MOST_WAYS = 2**tuning.MOST_EXERCISES


def objection(task: Task, setting: Setting) -> str | None:
    generator = setting.generator
    if setting.rates.margin_period or generator.reads & MARGIN_NAMES:
        return "it takes no margin period or initial margin"
    if task.problem.process.dimension > setting.law.gaussian:
        return "with a short rate or currencies it takes no CIR hazard rate"
    if len(setting.law.spots) > 1:
        return "under cross_asset it takes one factor, and no buckets where that is a price"
    if any("clean" in each.names for each in generator.formulas.values()):
        return "with a short rate it takes no collateral on the clean value"
    if reason := _objection_to_exercise(task, setting):
        return reason
    if "z" in setting.generator.reads and (task.outputs.by_leg or task.outputs.buckets):
        return "with a short rate it gives no by_leg or buckets for a generator that reads z"
    if task.scheme == "series" and (task.order or 0) > (highest := _highest_order(setting.generator)):
        return f'a series with this generator stops at order {highest}; the scheme "recursive" has every order'
    return None


def solve(task: Task, setting: Setting) -> AdjustmentEstimate:
    cache = Cache(task, setting)
    # Many regimes would not leave room for two levels on all the dates.
    dates = tuning.GRID_DATES // max(_histories(setting).ways // 8, 1)

    def orders_on(number: int) -> Orders:
        mesh = setting.dates.mesh(number, dates)
        return Orders(HermiteLevel(setting, mesh, number, task.deadline, cache.of_level(number)))

    levels = [orders_on(0)]
    while True:
        levels.append(orders_on(len(levels)))
        plan = _plan(task, levels[-1])
        adjustment = estimated(task, plan, *[Reading.of(each, plan.asked) for each in levels[-2:]])
        # The next level has twice the rows, and half as many nodes again.
        nodes = 3 * levels[-1].level.size
        if falls_short(task, setting, adjustment) and nodes <= tuning.MOST_NODES:
            continue
        add_outputs(task, adjustment, plan, levels[-2:])
        if not (task.has_default_tolerance and nodes <= tuning.MOST_NODES_FOR_OUTPUTS and are_rough(adjustment)):
            break
    adjustment.cached = cache.flags(levels, plan.asked)
    cache.put(levels)
    return adjustment


def _objection_to_exercise(task: Task, setting: Setting) -> str | None:
    histories = _histories(setting)
    if histories.ways > _MOST_WAYS:
        most = f"{_MOST_WAYS} ways, as {tuning.MOST_EXERCISES} with different expiries can"
        return f"it takes physically settled or Bermudan swaptions that can be exercised in at most {most}"
    # Today and the end of time are among the dates.
    if setting.book.bermudans and len(histories.dates) - 2 > tuning.MOST_EXPIRIES:
        return f"with Bermudan swaptions it takes at most {tuning.MOST_EXPIRIES} dates of exercise"
    if histories.on_value and task.scheme == "series" and task.order != 0:
        return 'under exercise_on "adjusted" the series stops at order 0; the scheme "recursive" has every order'
    return None


def _histories(setting: Setting) -> Histories:
    return Histories(setting.book, setting.problem.exercises_on_value, _MOST_WAYS)


def _highest_order(generator: SplitGenerator) -> int:
    """That of the series. Of a formula with kinks or in z, only the first derivatives are known."""
    formulas = list(generator.formulas.values())
    if "z" in generator.reads or has_kinks(formulas, {"v"}):
        return 1 if has_jumps(formulas, {"v", "z"}) else 2
    return DERIVATIVES if formulas or generator.knots("v") else _HIGHEST_LINEAR_ORDER


def _plan(task: Task, orders: Orders) -> OrderPlan:
    schemes: list[Scheme] = ["newton"] if task.scheme == "newton" else ["recursive", "newton"]
    limit = next((Sum(each, order) for each in schemes if (order := orders.converged_order(task, each))), None)
    if task.order is not None:
        return OrderPlan(Sum(task.scheme, task.order), limit)
    if limit and task.scheme == "series":
        return OrderPlan(Sum("series", _close_enough(task, orders, limit)), limit)
    if limit and (limit.scheme == task.scheme or task.has_default_scheme):
        return OrderPlan(limit, limit)
    advice = 'use the scheme "newton"' if limit else "the solution may blow up before the maturity"
    raise NotConverged(f"The iteration does not converge for this problem; {advice}.")


def _close_enough(task: Task, orders: Orders, limit: Sum) -> int:
    """The first order of the series whose sum is near the limit, or else its last."""
    highest, goal = _highest_order(orders.level.setting.generator), orders.function(*limit).figures[0]
    allowed = task.tolerance / 4
    if task.has_default_tolerance:
        allowed = min(allowed, tuning.OF_THE_ADJUSTMENT[0] / 4 * orders.changes(*limit)[0])
    gaps = (np.abs(orders.terms("series", order)[:, 0].sum() - goal) for order in range(1, highest))
    return next((order for order, gap in enumerate(gaps, 1) if gap <= allowed), highest)
