"""From the replicates to the adjustment and its errors: two standard errors, and the biases that more paths leave."""

import numpy as np

from core.arrays import Array
from core.engines.figures import GREEK_PRECISION
from core.engines.monte_carlo.kernels.sobol import REPLICATES
from core.engines.rates import tuning
from core.engines.rates.figures import AdjustmentEstimate, Estimated, default_share, floor_error
from core.engines.rates.sampling.bumps import CURVE_BIAS, SLOPE_BIAS
from core.engines.rates.sampling.replicates import Replicates, mean_of
from core.engines.rates.sampling.sampler import BatchSampler
from core.engines.task import Task


def estimated(task: Task, sampler: BatchSampler, replicates: Replicates) -> AdjustmentEstimate:
    pilot, dimension, is_adjusted = sampler.pilot, task.problem.process.dimension, sampler.order > 0
    gross = float(np.abs(replicates["limit of shares"].mean(axis=0)).sum())
    of_steps, of_regression = _step_bias(sampler, gross), float(_distance(replicates["regression"]))
    bias = of_steps * (is_adjusted or sampler.is_regressed) + of_regression * sampler.is_regressed
    # A branch of the generator that no path has reached.
    unseen = pilot.typical / (replicates.paths * REPLICATES)
    relative = min((of_steps + of_regression + unseen) / (gross or np.inf), 1.0)
    of_bumps = np.repeat([0.0, SLOPE_BIAS + relative, CURVE_BIAS + relative], [1, dimension, dimension])
    # By replicate, then the value and each greek, then each order and the limit.
    figures = np.concatenate([replicates["orders"][:, None], sampler.bumps.greeks @ replicates["bumped"]], axis=1)
    sums = figures[..., :-1].sum(axis=-1)
    orders, numerical = _widened(figures[..., :-1].swapaxes(1, 2), of_bumps), _widened(sums, of_bumps).errors
    orders.errors[1:2, 0] += of_steps + unseen
    # The higher orders' biases alternate and grow as the orders two below do, so they may pass that of their sum.
    growth = np.maximum(np.abs(orders.values[:-2, 0]) / (gross or np.inf), 1.0)
    orders.errors[2:, 0] += 2 * growth * (of_steps + of_regression) * sampler.is_regressed
    numerical[0] += bias + unseen * is_adjusted
    truncation = _distance(figures[..., -1] - sums)
    truncation[0] += pilot.tail + of_steps + of_regression - bias + unseen * (not is_adjusted)
    shares, of_shares = mean_of(replicates["shares"])
    of_shares += _distance(replicates["shares"] - replicates["limit of shares"]) + bias + unseen + pilot.tail
    adjustment = AdjustmentEstimate(orders, numerical, bias, truncation, Estimated(shares, of_shares), task.scheme)
    _add_outputs(adjustment, sampler, replicates, relative, unseen)
    return adjustment


def are_parts_rough(sampler: BatchSampler, replicates: Replicates) -> bool:
    """Whether a marginal or a bucket has more than half the noise that is promised."""
    if not sampler.parts.is_asked:
        return False
    values, errors = mean_of(replicates["parts"])
    return bool((errors > default_share(sampler.setting.problem) * sampler.parts.largest(values)).any())


def are_slopes_rough(sampler: BatchSampler, replicates: Replicates) -> bool:
    """Whether a sensitivity, a bumped bucket or the short rate's delta has more noise than it may have."""
    bumps, share = sampler.bumps, 2 * default_share(sampler.setting.problem)
    for weights in (bumps.sensitivities, bumps.buckets):
        values, errors = mean_of((weights @ replicates["bumped"])[..., -1])
        if (errors > share * np.abs(values).max(initial=0.0)).any():
            return True
    delta, error = mean_of((bumps.greeks[0] @ replicates["bumped"])[..., -1])
    return bool(error > GREEK_PRECISION * max(abs(delta), abs(delta + sampler.setting.exact.at_start.figures[1])))


def _step_bias(sampler: BatchSampler, gross: float) -> float:
    loadings = sampler.setting.problem.process.diffusion.loadings
    correlation = 0.0 if loadings is None else float(np.abs(loadings[1:, 0]).max())
    share = sampler.pilot.step_bias + tuning.CIR_BIAS * correlation
    return share * gross + floor_error(sampler.setting, sampler.pilot.steepest)


def _add_outputs(
    adjustment: AdjustmentEstimate, sampler: BatchSampler, replicates: Replicates, relative: float, unseen: float
) -> None:
    def slopes(weights: Array, bias: float) -> Estimated:
        found = weights @ replicates["bumped"]
        sums = found[..., :-1].sum(axis=-1)
        values, errors = _widened(sums, bias + tuning.OF_A_SLOPE * relative)
        return Estimated(values, errors + _distance(found[..., -1] - sums))

    bumps, parts = sampler.bumps, sampler.parts
    adjustment.crosses = slopes(bumps.crosses, CURVE_BIAS)
    adjustment.sensitivities = slopes(bumps.sensitivities, SLOPE_BIAS * bumps.are_wide)
    if parts.is_asked:
        values, errors = mean_of(replicates["parts"])
        errors += _distance(replicates["rough parts"]) + _distance(replicates["parts"] - replicates["limit of parts"])
        of_hazards = np.full(len(parts.hazards), unseen / (sampler.pilot.steepest or 1.0))
        errors += 2 * relative * parts.largest(values) + parts.by_kind(unseen, of_hazards)
        parts.add_to(adjustment, Estimated(values, errors), slopes(bumps.buckets, SLOPE_BIAS))


def _widened(replicates: Array, bias: Array | float) -> Estimated:
    """With a bias that is a share of the figure."""
    values, errors = mean_of(replicates)
    return Estimated(values, errors + bias * np.abs(values))


def _distance(differences: Array) -> Array:
    """How far from 0 their mean may be."""
    values, errors = mean_of(differences)
    return np.abs(values) + errors
