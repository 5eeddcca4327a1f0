"""A generator that reads ∇v moves the factor. The orders average over the law without that move, so past a few
deviations they would not see what it brings in, and tiny terms would pass for convergence."""

from collections.abc import Sequence

import numpy as np

from core.engines.analytic.formulas import Field, lower
from core.engines.analytic.law import GaussianLaw, X
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import Expression
from core.formulas.variables import TIME

_TIMES = 8

# No change to the gradient, and two huge ones of each sign: a drift that is the same at both is a bounded one.
_NUDGES = np.array([0.0, 1e30, 2e30, -1e30, -2e30])[:, None]


def furthest_move(induced_drifts: Sequence[Expression], law: GaussianLaw, linear: Field) -> float:
    """The move in deviations, under the drift at order 0 or on any other side of the generator's kinks."""
    times = (np.arange(_TIMES) + 0.5) / _TIMES * law.dates[-1]
    now, centre = law.at(times), np.zeros((_TIMES, 1))
    x, stretch = law.state(now.level[:, None], now.stretch[:, None], centre)
    inputs = {TIME: times[:, None], X: x}
    for equation, (value, slope, _) in enumerate(linear.at(times)(np.arange(_TIMES), centre)):
        inputs[lower("v", 0, equation)] = value
        inputs[lower("gradient", 0, equation)] = slope / stretch + _NUDGES[..., None]
    drifts = np.array(
        [np.broadcast_to(each, (len(_NUDGES), *x.shape)) for each in evaluate_all(induced_drifts, inputs)]
    )
    bounded = np.where(np.isclose(drifts[:, 1::2], drifts[:, 2::2], atol=0), drifts[:, 1::2], 0.0)
    fastest = np.abs(np.nan_to_num(np.concatenate([drifts[:, :1], bounded], axis=1) / stretch)).max(axis=(0, 1))
    return float(fastest.mean() * law.dates[-1] / law.deviation)
