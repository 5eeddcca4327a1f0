"""From the closed form and an adjustment to the solution."""

from dataclasses import replace

import numpy as np

from core.analysis.clean_value import CleanValue, total_of
from core.analysis.closed_form import ROUNDING
from core.analysis.scales import starting_diffusion
from core.arrays import Array
from core.engines.figures import error_of_quotient
from core.engines.rates.boundaries import exercise_boundaries
from core.engines.rates.figures import AdjustmentEstimate, Estimated, tolerance_of
from core.engines.rates.parts import bucket_bump, bumped_buckets
from core.engines.rates.setting import Setting
from core.engines.task import EXERCISE, Task
from core.expansion import Bump
from core.formulas.evaluation import evaluate, evaluate_all
from core.formulas.variables import (
    CLEAN_VOLATILITY,
    LAGGED_CLEAN,
    clean_value,
    martingale_part,
    value,
)
from core.solution import FigureErrors, LegValue, Order, Solution

# The move of a rate over which the clean value of a normal asset or of a stopped leg is differenced.
_RATE_STEP = 1e-5


def solution_of(task: Task, setting: Setting, engine: str, adjustment: AdjustmentEstimate) -> Solution:
    dimension, known = task.problem.process.dimension, setting.clean.at_start
    (terms, errors), of_sum = (each.copy() for each in adjustment.orders), adjustment.numerical.copy()
    terms[0] += known.figures
    errors[0] += known.errors
    of_sum += known.errors
    diffusion, deltas = starting_diffusion(task.problem.process), slice(1, 1 + dimension)
    cached = adjustment.cached or [False] * len(terms)
    z = map(tuple, (terms[:, deltas] @ diffusion).tolist())
    orders = map(Order, terms[:, 0].tolist(), z, errors[:, 0].tolist(), cached)
    sums, whole = terms.sum(axis=0), of_sum + adjustment.truncation
    # Where the adjusted value has had no choice to make, the share of exercise is 0.
    names = setting.generator.names + [EXERCISE] * task.problem.exercises_on_value
    shares, of_shares = (dict(zip(names, [*each.tolist(), 0.0], strict=False)) for each in adjustment.shares)
    of_greeks = whole[deltas] @ np.abs(diffusion), whole[deltas], whole[deltas.stop :]
    is_attributed = task.outputs.attribution
    of_z, of_deltas, of_gammas = (tuple(each.tolist()) for each in of_greeks)
    solution = Solution(
        tuple(orders),
        delta=tuple(sums[deltas].tolist()),
        gamma=tuple(sums[deltas.stop :].tolist()),
        numerical_error=of_sum[0].item(),
        truncation_error=adjustment.truncation[0].item(),
        tolerance=tolerance_of(task, adjustment),
        engine=engine,
        scheme=adjustment.scheme,
        warnings=adjustment.warnings,
        attribution=shares if is_attributed else None,
        error_of=FigureErrors(of_z, of_deltas, of_gammas, of_shares if is_attributed else None),
    )
    if task.outputs.exercise_boundary:
        solution = replace(solution, exercise_boundary=exercise_boundaries(setting, adjustment.ranges))
    if task.outputs.bumps or task.outputs.time_decay:
        solution = _with_sensitivities(solution, task, setting, adjustment)
    return _with_parts(solution, task, setting, adjustment)


def _with_sensitivities(solution: Solution, task: Task, setting: Setting, adjustment: AdjustmentEstimate) -> Solution:
    found = {}
    values, errors = adjustment.sensitivities or np.zeros((2, len(task.outputs.bumps)))
    for bump, slope, error in zip(task.outputs.bumps, values, errors, strict=True):
        task.deadline.check()
        clean, of_clean = _clean_slope(setting, bump)
        found[bump.name] = clean + slope, error + of_clean
    if task.outputs.time_decay:
        found["theta"] = _theta(setting, adjustment)
    figures, of_figures = ({name: float(pair[k]) for name, pair in found.items()} for k in (0, 1))
    return replace(solution, sensitivities=figures, error_of=replace(solution.error_of, sensitivities=of_figures))


def _clean_slope(setting: Setting, bump: Bump) -> tuple[float, float]:
    """With its error."""
    moved = [Setting(each, setting) for each in (bump.up, bump.down)]
    up, down = (each.clean for each in moved)
    sides = [(*each.amounts.flows, each.amounts.claims) for each in (up, down)]
    gaps = [(higher - lower).sum() for higher, lower in zip(*sides, strict=True)]
    slope = np.array(sum(gaps) / bump.width)
    clean = setting.on_rates
    error = error_of_quotient(slope, clean.at_start.errors[0], bump.width)
    of_stopped, its_error = _stopped_slope(clean, up, down, bump.width) + _slope_on_prices(setting, moved, bump.width)
    return float(slope + of_stopped), float(error + its_error)


def _slope_on_prices(setting: Setting, moved: list[Setting], width: float) -> Array:
    """That of the stopped legs on prices, and its error. Their own grids take it on fixed meshes."""
    legs = zip(setting.on_prices, *[each.on_prices for each in moved], strict=True)
    return sum([leg.slope(up, down, width) for leg, up, down in legs], np.zeros(2))


def _stopped_slope(clean: CleanValue, up: CleanValue, down: CleanValue, width: float) -> Array:
    """That of the stopped legs on rates, with its error. The errors of their two values do not cancel."""
    if not (clean.stopped or up.stopped):
        return np.zeros(2)
    # A swaption is tabulated only under a volatility, which a bump may give it or take away.
    (base, higher, lower), legs = (each.amounts.stopped for each in (clean, up, down)), clean.flows[0].book.legs
    slopes = (np.resize(higher, legs) - np.resize(lower, legs)) / width
    errors = error_of_quotient(slopes, 0.0, width)
    if len(base) == len(higher) == len(lower) and not (np.array_equal(base, lower) or np.array_equal(base, higher)):
        # The third derivative, which biases a central quotient, is taken as the second's square over the first.
        bends = np.abs(higher + lower - 2 * base) * 2 / width
        errors += bends**2 / np.maximum(np.abs(slopes) + bends, np.finfo(float).tiny)
    rounding = ROUNDING * (up.sizes.stopped.sum() + down.sizes.stopped.sum()) / width
    return np.array([slopes.sum(), errors.sum() + rounding])


def _theta(setting: Setting, adjustment: AdjustmentEstimate) -> tuple[float, float]:
    """∂V/∂t from the equation itself, with the state and the collateral held and today's payments made.

    Overnight coupons accrue.
    """
    process, equation, clean = setting.problem.process, setting.problem.equations[0], setting.clean.after_payments
    dimension, diffusion, drift = process.dimension, starting_diffusion(process), evaluate(process.drift, setting.today)
    covariance, errors = diffusion @ diffusion.T, adjustment.numerical + adjustment.truncation
    figures, motion = adjustment.orders.values.sum(axis=0), adjustment.motion
    rates = np.concatenate([drift + np.zeros(dimension), covariance.diagonal() / 2])
    if motion is None:
        weights = np.append(0.0, rates)
        motion = Estimated(figures[None] @ weights, errors[None] @ np.abs(weights))
    # The figures as they are, and then with each moved by its error.
    cases = figures + np.vstack([np.zeros(len(errors)), np.diag(errors)])
    v, deltas = clean.value + cases[:, :1], clean.gradient + cases[:, 1 : 1 + dimension]
    inputs = setting.today | {value(): v, clean_value(): clean.value, martingale_part(dimension): deltas @ diffusion}
    inputs |= {LAGGED_CLEAN: clean.value, CLEAN_VOLATILITY: np.linalg.norm(clean.gradient @ diffusion)}
    discount, generator = evaluate_all((equation.discount, equation.generator), inputs)
    of_clean = np.array([(clean.gradient * drift).sum(), np.vdot(clean.hessian, covariance) / 2])
    thetas: Array = (discount * v - generator)[:, 0] - of_clean.sum() - motion.values[0]
    error = np.abs(thetas[1:] - thetas[0]).sum() + motion.errors[0] + ROUNDING * np.abs(of_clean).sum()
    if setting.stopped:
        error += setting.clean.at_start.errors @ np.abs(np.append(np.abs(discount).max(), rates))
    return thetas[0], error


def _with_parts(solution: Solution, task: Task, setting: Setting, adjustment: AdjustmentEstimate) -> Solution:
    of, clean = solution.error_of, setting.clean
    if task.outputs.by_leg:
        cleans, of_cleans = clean.by_leg(clean.amounts), ROUNDING * clean.by_leg(clean.sizes)
        marginals, errors = adjustment.marginals or np.zeros((2, len(cleans)))
        errors = errors + of_cleans
        solution = replace(solution, legs=tuple(map(LegValue, cleans.tolist(), marginals.tolist(), of_cleans.tolist())))
        of = replace(of, legs=tuple(errors.tolist()))
    if query := task.outputs.buckets:
        buckets, errors = np.array(adjustment.buckets or np.zeros((2, len(query.bumps), len(query.times) + 1)))
        if setting.law.is_lognormal:
            buckets[: len(setting.books)] += clean.rate_buckets(clean.amounts, query.times)
        for place in bumped_buckets(setting, task.outputs) if setting.stopped or not setting.law.is_lognormal else ():
            task.deadline.check()
            bump = bucket_bump(setting, query.times, place, _RATE_STEP)
            if setting.law.is_lognormal:
                up, down = moved = [Setting(each, setting) for each in (bump.up, bump.down)]
                slope, error = _stopped_slope(setting.on_rates, up.clean, down.clean, bump.width) + _slope_on_prices(
                    setting, moved, bump.width
                )
            else:
                slope, error = _clean_slope(setting, bump)
            buckets[place], errors[place] = buckets[place] + slope, errors[place] + error
        last = max([each.part.book.flows.payment.max(initial=task.problem.maturity) for each in setting.books])
        errors += ROUNDING * total_of(clean.sizes) * last
        names = [bump.name for bump in query.bumps]
        solution = replace(solution, buckets=dict(zip(names, map(tuple, buckets.tolist()), strict=True)))
        of = replace(of, buckets=dict(zip(names, map(tuple, errors.tolist()), strict=True)))
    return replace(solution, error_of=of)
