"""From the closed form and an adjustment to the solution."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from core.analysis.closed_form import ROUNDING
from core.analysis.flow_values import FlowValues
from core.analysis.scales import starting_diffusion
from core.arrays import Array
from core.engines.figures import error_of_quotient
from core.engines.rates.figures import AdjustmentEstimate, Estimated, tolerance_of
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import Expression
from core.formulas.variables import SHORT_RATE, TIME, clean_value, martingale_part, state, value
from core.solution import FigureErrors, LegValue, Order, Solution

# Just after time 0, so that a curve has its first value.
_NOW = 1e-300


def solution_of(task: Task, setting: Setting, engine: str, adjustment: AdjustmentEstimate) -> Solution:
    dimension, known = task.problem.process.dimension, setting.exact.at_start
    (terms, errors), of_sum = (each.copy() for each in adjustment.orders), adjustment.numerical.copy()
    places = [0, 1, 1 + dimension]
    terms[0, places] += known.figures
    errors[0, places] += known.errors
    of_sum[places] += known.errors
    diffusion, deltas = starting_diffusion(task.problem.process), slice(1, 1 + dimension)
    cached = adjustment.cached or [False] * len(terms)
    z = map(tuple, (terms[:, deltas] @ diffusion).tolist())
    orders = map(Order, terms[:, 0].tolist(), z, errors[:, 0].tolist(), cached)
    sums, whole = terms.sum(axis=0), of_sum + adjustment.truncation
    shares, of_shares = (dict(zip(setting.generator.names, each.tolist(), strict=True)) for each in adjustment.shares)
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
    if task.outputs.bumps or task.outputs.time_decay:
        solution = _with_sensitivities(solution, task, setting, adjustment, Estimated(sums, whole))
    return _with_parts(solution, task, setting.exact, adjustment)


def _with_sensitivities(
    solution: Solution, task: Task, setting: Setting, adjustment: AdjustmentEstimate, sums: Estimated
) -> Solution:
    found, rounding = {}, setting.exact.at_start.errors[0]
    values, errors = adjustment.sensitivities or np.zeros((2, len(task.outputs.bumps)))
    for bump, slope, error in zip(task.outputs.bumps, values, errors, strict=True):
        up, down = (Setting(each, setting).exact.by_flow for each in (bump.up, bump.down))
        clean = (up - down).sum() / bump.width
        found[bump.name] = clean + slope, error + error_of_quotient(clean, rounding, bump.width)
    if task.outputs.time_decay:
        found["theta"] = _theta(task, setting, adjustment, sums)
    figures, of_figures = ({name: float(pair[k]) for name, pair in found.items()} for k in (0, 1))
    return replace(solution, sensitivities=figures, error_of=replace(solution.error_of, sensitivities=of_figures))


def _theta(task: Task, setting: Setting, adjustment: AdjustmentEstimate, sums: Estimated) -> tuple[float, float]:
    """∂V/∂t from the equation itself, with the state held and today's payments made. Overnight coupons accrue."""
    process, equation, flows = task.problem.process, task.problem.equations[0], setting.exact
    dimension, diffusion, paid = process.dimension, starting_diffusion(process), flows.by_flow[flows.life == 0].sum()
    crosses = adjustment.crosses or Estimated(*np.zeros((2, dimension * (dimension - 1) // 2)))
    figures, errors = (np.append(own, others) for own, others in zip(sums, crosses, strict=True))
    # The figures as they are, and then with each moved by its error.
    cases = figures + np.vstack([np.zeros(len(errors)), np.diag(errors)])
    v, deltas, curvatures = cases[:, :1] - paid, cases[:, 1 : 1 + dimension], cases[:, 1 + dimension :]
    inputs: dict[Expression, ArrayLike] = {TIME: _NOW, state(dimension): process.start}
    inputs |= {SHORT_RATE: setting.rates.short_rate.forwards(_NOW)}
    inputs |= {value(): v, clean_value(): flows.by_flow.sum() - paid, martingale_part(dimension): deltas @ diffusion}
    discount, generator, drift = evaluate_all((equation.discount, equation.generator, process.drift), inputs)
    covariance = diffusion @ diffusion.T
    weights = np.append(np.diag(covariance) / 2, covariance[np.triu_indices(dimension, 1)])
    thetas: Array = (discount * v - generator)[:, 0] - (deltas * drift).sum(axis=1) - curvatures @ weights
    return thetas[0], np.abs(thetas[1:] - thetas[0]).sum()


def _with_parts(solution: Solution, task: Task, flows: FlowValues, adjustment: AdjustmentEstimate) -> Solution:
    of = solution.error_of
    if task.outputs.by_leg:
        marginals, errors = adjustment.marginals or np.zeros((2, flows.book.legs))
        cleans, of_cleans = flows.by_leg(flows.by_flow), ROUNDING * flows.by_leg(np.abs(flows.by_flow))
        errors = errors + of_cleans
        solution = replace(solution, legs=tuple(map(LegValue, cleans.tolist(), marginals.tolist(), of_cleans.tolist())))
        of = replace(of, legs=tuple(errors.tolist()))
    if query := task.outputs.buckets:
        buckets, errors = np.array(adjustment.buckets or np.zeros((2, len(query.bumps), len(query.times) + 1)))
        buckets[0] += flows.rate_buckets(flows.by_flow, query.times)
        errors += ROUNDING * np.abs(flows.by_flow).sum() * flows.book.flows.payment.max(initial=0.0)
        names = [bump.name for bump in query.bumps]
        solution = replace(solution, buckets=dict(zip(names, map(tuple, buckets.tolist()), strict=True)))
        of = replace(of, buckets=dict(zip(names, map(tuple, errors.tolist()), strict=True)))
    return replace(solution, error_of=of)
