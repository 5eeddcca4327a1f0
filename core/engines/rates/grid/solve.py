"""A task on the grid: solve a level, compare it with the one before, and go on until the errors are small enough."""

from typing import NamedTuple

import numpy as np

from core.analysis.structure import has_jumps, has_kinks
from core.arrays import Array
from core.engines.figures import summing_to
from core.engines.rates import tuning
from core.engines.rates.figures import Adjustment, Estimated, bucket_bumps, tolerance_of
from core.engines.rates.grid.adjoint import adjoint
from core.engines.rates.grid.cache import Cache
from core.engines.rates.grid.level import Level
from core.engines.rates.grid.projection_error import ProjectionError, projection_error
from core.engines.rates.grid.schemes import DERIVATIVES, Orders
from core.engines.rates.parts import Parts
from core.engines.rates.setting import Setting
from core.engines.task import SCHEME_CHANGED, SERIES_DIVERGING, Task
from core.errors import NotConverged
from core.expansion import Scheme
from core.problem import Problem

_BUCKET_STEP = 1e-5


class _Sum(NamedTuple):
    """The orders of a scheme up to one."""

    scheme: Scheme
    order: int


class _Solved(NamedTuple):
    """One level's functions, the figures of each order that is asked for, and each term's sources and share."""

    orders: Orders
    terms: Array
    sources: Array
    shares: Array


def objection(task: Task, setting: Setting) -> str | None:
    generator, formulas = setting.generator, list(setting.generator.formulas.values())
    if task.problem.process.dimension > 1:
        return "under hull_white it takes no CIR hazard rate"
    if len(setting.swaptions) > tuning.MOST_EXERCISES:
        return f"it takes at most {tuning.MOST_EXERCISES} physically settled swaptions"
    if "z" in generator.reads and (task.outputs.by_leg or task.outputs.buckets):
        return "under hull_white it gives no by_leg or buckets for a generator that reads z"
    highest = DERIVATIVES if formulas or generator.knots("v") else 50
    if "z" in generator.reads or has_kinks(formulas, {"v"}):
        highest = 1 if has_jumps(formulas, {"v", "z"}) else 2
    if task.scheme == "series" and (task.order or 0) > highest:
        return f'a series with this generator stops at order {highest}; the scheme "recursive" has every order'
    return None


def solve(task: Task, setting: Setting) -> Adjustment:
    cache = Cache(task, setting)
    first = _orders(task, setting, 0, cache)
    limit = _limit(task, first)
    asked = _asked(task, first, limit)
    solved, levels = [_solved(first, asked)], [first]
    while True:
        levels.append(_orders(task, setting, len(levels), cache))
        solved = [solved[-1], _solved(levels[-1], asked)]
        adjustment, projection = _estimated(task, *solved, asked, limit)
        error, fixed = adjustment.numerical[0], projection.first + projection.higher * (asked.order > 1)
        room = tolerance_of(task, adjustment.shares.values) - (adjustment.truncation[0] if task.order is None else 0)
        # The next level has twice the rows, and half as many nodes again.
        if error <= room or not error > 1.2 * fixed or 3 * levels[-1].level.size > tuning.MOST_NODES:
            break
    adjustment.cached = cache.flags(levels, asked.scheme, asked.order)
    cache.put(levels)
    _add_outputs(task, adjustment, levels[-2:], asked, limit)
    return adjustment


def _orders(task: Task, setting: Setting, number: int, cache: Cache) -> Orders:
    level = Level(setting, setting.dates.mesh(number, tuning.GRID_DATES), number, task.deadline)
    level.stored = cache.of_level(number)
    return Orders(level)


def _limit(task: Task, orders: Orders) -> _Sum | None:
    """An iteration that converges, if there is one, and the order at which it does."""
    schemes: list[Scheme] = ["newton"] if task.scheme == "newton" else ["recursive", "newton"]
    for scheme in schemes:
        if order := orders.converged_order(task, scheme):
            return _Sum(scheme, order)
    return None


def _asked(task: Task, orders: Orders, limit: _Sum | None) -> _Sum:
    if task.order is not None:
        return _Sum(task.scheme, task.order)
    if limit and task.scheme == "series":
        # The last order that it has, unless an earlier one is close enough.
        highest = next(k for k in range(50, 0, -1) if not objection(_with_order(task, k), orders.level.setting))
        goal, allowed = orders.function(*limit).figures[0], orders.tail(*limit)[0] + task.tolerance / 4
        allowed = min(allowed, 1e-3 * orders.changes(*limit)[0]) if task.has_default_tolerance else allowed
        is_close = (k for k in range(1, highest) if abs(orders.terms("series", k)[:, 0].sum() - goal) <= allowed)
        return _Sum("series", next(is_close, highest))
    if limit and (limit.scheme == task.scheme or task.has_default_scheme):
        return limit
    advice = 'use the scheme "newton"' if limit else "the solution may blow up before the maturity"
    raise NotConverged(f"The iteration does not converge for this problem; {advice}.")


def _with_order(task: Task, order: int) -> Task:
    return Task(task.problem, order, task.scheme, task.tolerance, task.seed, task.outputs, task.store, task.deadline)


def _solved(orders: Orders, asked: _Sum) -> _Solved:
    """Order 0 has no shares, so those of order 1 stand for the size of the adjustment."""
    level, sources = orders.level, orders.sources_by_term(asked.scheme, max(asked.order, 1))
    return _Solved(orders, orders.terms(*asked), sources, level.integral(sources, level.linear_weights).sum(axis=-1))


def _estimated(
    task: Task, coarse: _Solved, fine: _Solved, asked: _Sum, limit: _Sum | None
) -> tuple[Adjustment, ProjectionError]:
    """The finer level's figures. They are off by about a third of their move from the coarser one, and claim it all."""
    orders, level, moves = fine.orders, fine.orders.level, np.abs(fine.terms - coarse.terms)
    at = limit if limit and asked.order > 1 else _Sum("recursive", 0)
    derivatives = fine.sources if asked == limit else orders.generator_at(*at, by_term=True).whole
    projection = projection_error(level, derivatives, orders.function(*at).values)
    gross, of_shares = np.abs(fine.shares).sum(), np.abs(fine.shares - coarse.shares)
    # The shares' errors may cancel in their sum on one level, and not on the next.
    of_grid = max(of_shares.sum(), tuning.LEAST_CLAIM * gross / 4 ** (level.number - 1))
    # A value's error over the deviation of a typical time, and over its square, stands for those of the greeks.
    deviation = max(np.sqrt(np.median(level.at.variance * level.setting.law.decay(level.at.time) ** 2)) / 2, 1e-3)
    units, count = deviation ** -np.arange(3.0), len(moves)
    errors = np.maximum(moves, np.abs(fine.terms) * (of_grid / (gross or 1.0)))
    errors[1:2] = np.maximum(errors[1:2], of_grid * units) + projection.first * units
    errors[2:] += (
        projection.higher
        * units
        * np.abs(fine.terms[2:, :1])
        / (np.abs(fine.terms[2:3, :1]) + 1e-300).clip(np.abs(fine.terms[2:, :1]))
    )
    fixed = (projection.first + projection.higher * (count > 2)) * (count > 1)
    numerical = (
        np.maximum(np.abs((fine.terms - coarse.terms).sum(axis=0)), of_grid * units * (count > 1)) + fixed * units
    )
    truncation, is_diverging = _truncation(task, orders, fine.terms, asked, limit)
    if asked != limit:
        truncation += (of_grid * (count == 1) + projection.first + projection.higher - fixed) * units
    shares, of_shares = summing_to(
        fine.terms[1:, 0].sum(),
        dict(enumerate(fine.shares * (count > 1))),
        dict(enumerate(np.maximum(of_shares, of_grid * np.abs(fine.shares) / (gross or 1.0)) + projection.shares)),
    )
    left_out = (
        truncation[0]
        if asked == limit or not limit
        else np.abs(_solved(orders, limit).shares - fine.shares * (count > 1))
    )
    estimated = Estimated(np.array([*shares.values()]), np.array([*of_shares.values()]) + left_out)
    warnings = (SCHEME_CHANGED,) * (asked.scheme != task.scheme) + (SERIES_DIVERGING,) * is_diverging
    return Adjustment(
        Estimated(fine.terms, errors), numerical, truncation, estimated, asked.scheme, [], warnings
    ), projection


def _truncation(task: Task, orders: Orders, terms: Array, asked: _Sum, limit: _Sum | None) -> tuple[Array, bool]:
    """The distance to the iteration's limit or, with none, twice the nearby terms; and whether the terms still grow."""
    if limit is None:
        nearby = np.abs([terms[-1], *orders.terms("recursive", asked.order + 2)[-2:]])
        return 2 * np.where(np.isfinite(nearby), nearby, 0.0).max(axis=0), True
    error = np.abs(orders.function(*limit).figures - terms.sum(axis=0)) * (asked != limit) + orders.tail(*limit)
    sizes = np.abs(terms[1:, 0])
    return error, bool(len(sizes) > 1 and sizes[-1] >= sizes[-2] and error[0] > max(sizes[-1] / 2, task.tolerance))


def _add_outputs(task: Task, adjustment: Adjustment, levels: list[Orders], asked: _Sum, limit: _Sum | None) -> None:
    setting, outputs = levels[0].level.setting, task.outputs
    gross = np.abs(adjustment.shares.values).sum() or np.inf
    # What the value's own relative error does to a figure that comes from the same functions.
    relative = min((adjustment.numerical[0] + (asked == limit) * adjustment.truncation[0]) / gross, 1.0)

    def slopes(pairs: list[tuple[Problem, Problem]], widths: Array) -> Estimated:
        sums = [asked] if asked == limit or limit is None else [asked, limit]
        coarse, fine = (np.array([_difference(each.level, pair, sums) for pair in pairs]).T / widths for each in levels)
        return Estimated(
            fine[0], np.abs(fine - coarse)[0] + np.abs(fine[-1] - fine[0]) + 3 * relative * np.abs(fine[-1])
        )

    if outputs.bumps:
        pairs = [(bump.up, bump.down) for bump in outputs.bumps]
        adjustment.sensitivities = slopes(pairs, np.array([bump.width for bump in outputs.bumps]))
    if not (parts := Parts(setting, outputs)).is_asked:
        return
    at_limit = [each.function(*(limit or asked)).values for each in levels]
    coarse, fine = (parts.figures(adjoint(each.level, at)) for each, at in zip(levels, at_limit, strict=True))
    errors = np.abs(fine - coarse) + (tuning.ADJOINT_BIAS + 2 * relative) * parts.largest(fine)
    if asked.order <= 1 and asked != limit and levels[1].level.generator.spread is None:
        truncated = parts.figures(adjoint(levels[1].level, None)) * asked.order
        fine, errors = truncated, errors + np.abs(fine - truncated)
    (marginals, buckets), (of_marginals, of_buckets) = parts.split(fine), parts.split(errors)
    if outputs.buckets and len(setting.swaptions):
        # The adjoint leaves out how the rates move the boundaries of exercise.
        pairs = bucket_bumps(task.problem, outputs.buckets.times, _BUCKET_STEP)
        buckets[0, : len(pairs)], of_buckets[0, : len(pairs)] = slopes(pairs, np.array(2 * _BUCKET_STEP))
        of_buckets[0, : len(pairs)] += relative * np.abs(buckets[0]).max()
    adjustment.marginals, adjustment.buckets = Estimated(marginals, of_marginals), Estimated(buckets, of_buckets)


def _difference(base: Level, pair: tuple[Problem, Problem], sums: list[_Sum]) -> Array:
    """Between the adjustments of two bumped problems on a level's own mesh, for each of some sums of orders."""
    values = []
    for problem in pair:
        setting = Setting(problem, base.setting)
        level = Level(setting, base.mesh, base.number, base.deadline)
        level.stored = {"known": base.known} if setting.shares_flows else {}
        orders = Orders(level)
        values.append([orders.terms(*each)[:, 0].sum() for each in sums])
    return np.subtract(*values)
