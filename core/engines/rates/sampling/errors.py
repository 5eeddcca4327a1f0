"""From the replicates to the adjustment and its errors: two standard errors, and the biases that more paths leave."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from core.analysis.scales import starting_diffusion
from core.arrays import Array
from core.engines.figures import GREEK_PRECISION
from core.engines.rates import tuning
from core.engines.rates.figures import AdjustmentEstimate, Estimated, default_share, floor_error
from core.engines.rates.iteration import is_diverging
from core.engines.rates.sampling.replicates import Replicates, mean_of
from core.engines.rates.sampling.sampler import BatchSampler, Extra
from core.engines.rates.sampling.starts import CURVE_BIAS, SLOPE_BIAS
from core.engines.task import SCHEME_CHANGED, SERIES_DIVERGING, Task
from core.expansion import Scheme


def estimated(task: Task, sampler: BatchSampler, replicates: Replicates) -> AdjustmentEstimate:
    pilot, dimension, is_adjusted = sampler.pilot, task.problem.process.dimension, sampler.order > 0
    gross = float(np.abs(replicates["limit of shares"].mean(axis=0)).sum())
    of_steps, of_regression = _step_bias(sampler, gross), float(_distance(replicates["regression"]))
    of_steps += float(_distance(replicates["watches"]))
    # A few paths that reach a remote barrier may mislead both fits alike. No fit at all then does better than either.
    move, overshoot = replicates["unfitted"].mean(axis=0)
    of_regression = max(of_regression, -move * np.sign(overshoot))
    bias = of_steps * (is_adjusted or sampler.is_regressed) + of_regression * sampler.is_regressed
    unseen = pilot.typical * unseen_share(sampler.setting.widest_price, replicates.paths * replicates.count)
    unseen += _of_a_path(sampler) / (replicates.paths * replicates.count)
    unseen += sampler.remote.unseen(replicates.paths * replicates.count).value
    relative = min((of_steps + of_regression + unseen) / (gross or np.inf), 1.0)
    of_bumps = np.repeat([0.0, SLOPE_BIAS + relative, CURVE_BIAS + relative], [1, dimension, dimension])
    # By replicate, then the value and each greek, then each order and the limit.
    figures = np.concatenate([replicates["orders"][:, None], sampler.starts.greeks @ replicates["started"]], axis=1)
    sums = figures[..., :-1].sum(axis=-1)
    orders, numerical = _widened(figures[..., :-1].swapaxes(1, 2), of_bumps), _widened(sums, of_bumps).errors
    orders.errors[1:2, 0] += of_steps + unseen
    # The higher orders' biases alternate and grow as the orders two below do, so they may pass that of their sum.
    growth = np.maximum(np.abs(orders.values[:-2, 0]) / (gross or np.inf), 1.0)
    orders.errors[2:, 0] += 2 * growth * (of_steps + of_regression) * sampler.is_regressed
    of_series = _distance(replicates["series step"])
    orders.errors[:, 0] += of_series
    lasting = float(np.abs(replicates["series step"].mean(axis=0)).sum())
    numerical[0] += bias + unseen * is_adjusted + of_series.sum()
    of_greeks, of_motion = sampler.starts.unseen(pilot.steepest, replicates.total("share started"))
    remote = sampler.remote.unseen(replicates.total("share started"))
    numerical[1:] += (of_greeks + remote.greeks) * is_adjusted
    truncation = _distance(figures[..., -1] - sums)
    truncation[0] += pilot.tail + of_steps + of_regression - bias + unseen * (not is_adjusted)
    shares, of_shares = mean_of(replicates["shares"])
    of_shares += _distance(replicates["shares"] - replicates["limit of shares"]) + bias + unseen + pilot.tail
    is_changed = task.order is None and pilot.limit.is_newton and task.scheme != "newton"
    scheme: Scheme = "newton" if is_changed else task.scheme
    warnings = (SCHEME_CHANGED,) * is_changed + (SERIES_DIVERGING,) * is_diverging(
        task, orders.values[1:, 0], truncation[0]
    )
    adjustment = AdjustmentEstimate(
        orders, numerical, bias + lasting, truncation, Estimated(shares, of_shares), scheme, warnings
    )
    _add_outputs(adjustment, sampler, replicates, relative, unseen, of_motion + remote.motion)
    return adjustment


def rough_extras(sampler: BatchSampler, replicates: Replicates) -> Iterator[Extra]:
    """Those that have more noise than they may have."""
    setting, bumps, share = sampler.setting, sampler.bumps, default_share(sampler.setting.problem)
    if sampler.parts.is_asked:
        values, errors = mean_of(replicates["parts"])
        # Half of what is promised, since their biases add to it.
        if (errors > share * sampler.parts.largest(values)).any():
            yield "parts"

    def slopes(weights: Array, name: str) -> Estimated:
        """With errors of 0 where they are only rounding, which no more paths would cure."""
        values, errors = mean_of((weights @ replicates[name])[..., -1])
        rounding = setting.clean.at_start.errors[0] / 100 * np.abs(weights).sum(axis=1)
        return Estimated(values, errors * (errors > rounding))

    by_kind = [slopes(weights, "bumped") for weights in bumps.by_kind]
    # Twice the share is promised, at three standard errors.
    if any((errors > 2 * share / 1.5 * np.abs(values).max(initial=0.0)).any() for values, errors in by_kind):
        yield "bumps"
    # The deltas, each over a typical move, against the largest.
    count = setting.law.gaussian
    steps, clean = sampler.starts.steps[:count], setting.clean.at_start.figures[1 : 1 + count]
    deltas, errors = slopes(sampler.starts.greeks[:count], "started")
    if (errors * steps).max() > GREEK_PRECISION * (np.maximum(np.abs(deltas), np.abs(deltas + clean)) * steps).max():
        yield "starts"
    elif setting.on_prices and sampler.starts.is_held.any():
        # Paths that cross a boundary make theta the noisiest figure. It is set against the clean value's diffusion.
        variances = (starting_diffusion(setting.problem.process) ** 2).sum(axis=1)
        typical = np.abs(setting.clean.at_start.figures[1 + len(variances) :]) @ variances / 2
        if slopes(sampler.starts.motion, "started").errors[0] > GREEK_PRECISION * typical:
            yield "starts"


def unseen_share(deviation: float, paths: int) -> float:
    """That of a typical amount in what no path has reached: a branch of the generator, or a lognormal tail."""
    return max(1 / paths, tuning.OF_A_TAIL * float(ndtr(deviation + ndtri(1 / paths))))


def _step_bias(sampler: BatchSampler, gross: float) -> float:
    law = sampler.setting.law
    correlation = float(np.abs(law.loadings[law.gaussian :, 0]).max(initial=0.0))
    share = sampler.survey.step_bias + tuning.CIR_BIAS * correlation
    return share * gross + floor_error(sampler.setting, sampler.pilot.steepest) + _table_bias(sampler, gross)


def _table_bias(sampler: BatchSampler, gross: float) -> float:
    """That of the stopped legs on prices: their tables' errors as a share of the clean value, and their bridges."""
    legs, pilot = sampler.setting.on_prices, sampler.pilot
    if not legs:
        return 0.0
    share = min(sum([each.error.mean * each.maturity for each in legs]) / (pilot.size or np.inf), 1.0)
    return share * max(gross, pilot.response) + tuning.BRIDGE_BIAS * gross * sampler.survey.schedule.has_bridges


def _of_a_path(sampler: BatchSampler) -> float:
    """What one path's adjustment may gain where a leg on a price outlives its rule, as it may on no sampled path."""
    return sampler.pilot.steepest * max([0.0, *[each.error.size * each.maturity for each in sampler.setting.on_prices]])


def _add_outputs(
    adjustment: AdjustmentEstimate,
    sampler: BatchSampler,
    replicates: Replicates,
    relative: float,
    unseen: float,
    of_motion: float,
) -> None:
    """`relative` is the value's bias as a share, and `unseen` and `of_motion` allow for what no path has reached."""

    def slopes(weights: Array, bias: float, name: str = "bumped", rare: Array | float = 0.0) -> Estimated:
        found = weights @ replicates[name]
        sums = found[..., :-1].sum(axis=-1)
        values, errors = _widened(sums, bias + tuning.OF_A_SLOPE * relative)
        return Estimated(values, errors + _distance(found[..., -1] - sums) + rare)

    bumps, parts = sampler.bumps, sampler.parts
    # A wide move may have taken no path across a remote boundary of exercise, where the adjustment jumps.
    crossed = (tuning.OF_A_JUMP * sampler.pilot.typical + 2 * _of_a_path(sampler)) / replicates.paths_of("bumped")
    crossed += sampler.remote.unseen(replicates.paths_of("bumped")).bump
    # About half of the tables' errors differs between the two sides.
    crossed += _table_bias(sampler, float(np.abs(adjustment.shares.values).sum())) / 2
    of_moves, of_buckets = (crossed * each for each in bumps.per_crossing)
    adjustment.motion = slopes(sampler.starts.motion, CURVE_BIAS, "started", of_motion)
    adjustment.sensitivities = slopes(bumps.sensitivities, SLOPE_BIAS, rare=unseen * bumps.per_value + of_moves)
    if parts.is_asked:
        values, errors = mean_of(replicates["parts"])
        errors += _distance(replicates["rough parts"]) + _distance(replicates["parts"] - replicates["limit of parts"])
        of_hazards = np.full(len(parts.hazards), unseen / (sampler.pilot.steepest or 1.0))
        errors += 2 * relative * parts.largest(values) + parts.by_kind(unseen, of_hazards)
        parts.add_to(adjustment, Estimated(values, errors), slopes(bumps.buckets, SLOPE_BIAS, rare=of_buckets))


def _widened(replicates: Array, bias: Array | float) -> Estimated:
    """With a bias that is a share of the figure."""
    values, errors = mean_of(replicates)
    return Estimated(values, errors + bias * np.abs(values))


def _distance(differences: Array) -> Array:
    """How far from 0 their mean may be."""
    values, errors = mean_of(differences)
    return np.abs(values) + errors
