"""The outermost integral over time, which alone is adaptive."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import roots_jacobi

from core.arrays import Array
from core.engines.analytic.frame import Frame, graded

# A boundary that starts near the spot makes a thin layer in Z just after time 0.
_FIRST_CUTS = (1 / 16, 1 / 4)

_MOST_HALVINGS = 12
_MOST_ROUGH_INTERVALS = 8


def integral(rates: Callable[[Array], Array], frame: Frame) -> tuple[Array, Array]:
    """The integral of figures by equation and derivative from 0 to the maturity, and the error left in the values.

    An interval is halved where the figures are rough, as where a switching boundary is born or dies.
    """
    dates = frame.law.dates
    shares, to_legendre = _lobatto_rule(frame.outer_points)
    cuts = _FIRST_CUTS if frame.level else ()
    spans = np.array([0] * len(cuts) + list(range(len(dates) - 1)))
    lows = np.pad([0.0, *cuts], (0, len(dates) - 2))
    widths = np.pad(np.diff([0.0, *cuts, 1.0]), (0, len(dates) - 2), constant_values=1.0)
    totals, unresolved = [], []
    for halvings in range(_MOST_HALVINGS + 1):
        times, slopes = graded(dates[spans, None], dates[spans + 1, None], lows[:, None] + widths[:, None] * shares)
        series = rates(times) * (slopes * widths[:, None]) @ to_legendre
        errors = _rule_error(series[:, :2]) * frame.law.units[:, None]
        rough = (errors > frame.time_accuracy).any(axis=(0, 1))
        rough &= halvings < _MOST_HALVINGS and rough.sum() <= _MOST_ROUGH_INTERVALS * len(dates)
        totals.append(series[:, :, ~rough, 0].sum(axis=-1))
        unresolved.append(errors[:, 0, ~rough].sum(axis=-1))
        if not rough.any():
            break
        lows = np.column_stack([lows, lows + widths / 2])[rough].ravel()
        spans, widths = np.repeat(spans[rough], 2), np.repeat(widths[rough] / 2, 2)
    return np.sum(totals, axis=0), np.sum(unresolved, axis=0)


@cache
def _lobatto_rule(count: int) -> tuple[Array, Array]:
    """Points on [0, 1], and the map from values there to Legendre coefficients.

    Unlike Gauss's points they all but touch the ends, so nothing can begin unseen between two intervals.
    """
    points = np.array([1e-6 - 1, *roots_jacobi(count - 2, 1, 1)[0], 1 - 1e-6])
    return (points + 1) / 2, np.linalg.inv(legvander(points, count - 1)).T


def _rule_error(series: Array) -> Array:
    """The size of the Legendre coefficient that the rule first misses, if they go on falling as they have."""
    sizes = np.maximum(np.abs(series[..., 1:]), np.abs(series[..., :-1]))
    last, middle = sizes[..., -1], sizes[..., sizes.shape[-1] // 2]
    fall = last / np.maximum(np.maximum(middle, last), 1e-300)
    return np.where(last > 1e-12 * sizes.max(axis=-1), last * np.minimum(3 * fall, 1.0) ** 2 / 3, 0.0)
