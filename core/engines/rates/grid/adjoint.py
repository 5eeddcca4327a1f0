"""The adjoint on one level."""

from collections.abc import Sequence

import numpy as np

from core.analysis.clean_value import Amounts
from core.arrays import Array
from core.engines.rates.grid.level import HermiteLevel
from core.engines.rates.kernels.pending import DRIFT, FIGURES, VARIANCE
from core.engines.rates.parts import Adjoint
from core.engines.rates.setting import Setting


def adjoint(level: HermiteLevel, adjustment: Array | None) -> Adjoint:
    """At the solution or, with no adjustment, that of order 1."""
    whole, in_value = level.generator.at(adjustment, 3)
    weights = level.linear_weights if adjustment is None else level.weights(in_value[1])
    plain, drifted = weights
    slope, curve, deflator = whole[1], whole[2], level.deflator
    if (spread := level.generator.spread) is not None:
        slope = slope - spread
    of_figures = np.zeros((FIGURES, *plain.shape))
    of_figures[VARIANCE], of_figures[DRIFT] = plain * curve / (2 * deflator**2), drifted * slope / deflator
    of_mean = (plain * slope + drifted * level.residual(DRIFT) * curve) / deflator
    book = level.setting.book
    by_flow, by_leg = np.zeros(len(book.flows.value)), np.zeros(book.part.book.legs if book.bermudans else 0)
    for regime in level.regimes:
        regime.add_sums(by_flow, by_leg, of_mean, of_figures, level.deadline)
    if book.bermudans and level.setting.problem.exercises_on_value:
        # The rule is the best, so its move changes nothing. But the clean value that it gives up scales with the leg.
        by_leg[book.bermudans[0].leg] += level.of_exercise(
            None if adjustment is None else in_value[1], with_clean=False
        )
    # By Euler's theorem the discount factor acts only on the part of g that does not scale with the amounts.
    scaling = level.clean * whole[1] + level.residual(VARIANCE) * curve
    if adjustment is not None:
        scaling += adjustment * in_value[1]

    def integral(setting: Setting) -> Array:
        return level.integral(
            whole if setting is level.setting else level.bound(setting).at(adjustment, 2).whole, weights
        )

    def in_buckets(by_row: Array, times: Sequence[float]) -> Array:
        totals = np.append(0.0, np.cumsum(np.bincount(level.cells, by_row)))
        return np.diff(np.interp([0.0, *times, np.inf], level.mesh.edges, totals))

    return Adjoint(
        Amounts([by_flow], stopped=by_leg),
        (plain * (whole[0] - scaling)).sum(axis=1),
        level.at.time,
        integral,
        in_buckets,
    )
