"""Narrow features of a formula, such as a pulse, which every coarse rule would step over and so agree with the next.

The range is bisected until each curved part of the formula is close to a polynomial on every panel, and interval
arithmetic shows that nothing hides between the samples. So a feature is found however it was written.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from core.analysis.intervals import enclosures
from core.arrays import Array
from core.errors import Unsupported
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import CURVED_OPERATIONS, Expression, constant, walk
from core.formulas.functions import components, substituted

# Halvings of the whole range: the first panels, the last beside a pole, and the last of all, which is 1.5e-8 of it.
_FIRST_DEPTH, _SINGULAR_DEPTH, _LAST_DEPTH = 3, 8, 26

# The samples keep just inside a panel, since a curve may jump at its end.
_SAMPLES = np.linspace(1e-6, 1 - 1e-6, 24)
_POLYNOMIALS = np.linalg.qr(chebyshev.chebvander(2 * _SAMPLES - 1, 7))[0]

# As shares of a part's size: how far it may be from a polynomial, and how far its bounds may pass its ends.
_MISFIT, _OVERSHOOT = 1e-3, 0.25

# A part has a pole if on the narrowest panels its bounds still pass its size by this factor.
_POLE = 1e3

# A few dozen pulses fit within this; more cuts would cost more than any engine has time for.
_MOST_CUTS = 1000

# A feature's width is the distance over which it changes by this share of its height: one deviation of a Gaussian.
_FALL = 0.4

# Widths that are tried, as shares of the range. Anything wider is seen by the coarsest grid.
_WIDTHS = 2.0 ** -np.arange(6, _LAST_DEPTH + 6, 0.5)

# What stands for V, Z or the gradient: no round number, at which a formula might have a pole.
_ANY_VALUE = constant(0.73)

_Placement = Callable[[Array], Array]
_Mask = NDArray[np.bool_]


class Feature(NamedTuple):
    """A peak or a steep step. Its place and its width are shares of the range that was searched."""

    place: float
    width: float
    is_peak: bool


class _Panels(NamedTuple):
    """The panels of one depth: their ends, the samples by part, panel and point, and the bounds by part and panel."""

    ends: Array
    values: Array
    bounds: Array


def curved_parts(roots: Sequence[Expression]) -> list[Expression]:
    """The nodes that may have a narrow feature in time or the state, with a plain number in place of the solution."""
    nodes = [node for node in walk([root for root in roots if root.is_curved]) if node.is_curved]
    parts = [node for node in nodes if node.op in CURVED_OPERATIONS or (_is_kinked(node) and _is_nonlinear(node))]
    parts = [part for part in parts if part.names & {"t", "x"}]
    unknown = {leaf: _ANY_VALUE for leaf in walk(parts) if leaf.op == "variable" and not leaf.names & {"t", "x"}}
    return [substituted(part, unknown) for part in parts] if unknown else parts


def cuts_of(
    parts: Sequence[Expression], variable: Expression, placed: _Placement, knots: Sequence[float] = ()
) -> list[float]:
    """Shares of a range between which parts that read one variable alone are smooth, beside the known `knots`.

    `placed` maps [0, 1] to the range. Raises `Unsupported` if there are too many features to enclose.
    """
    depths, sizes, is_bounded = _bisected(
        [each for part in parts for each in components(part)], variable, placed, knots
    )
    cuts: set[float] = set()
    inner = np.empty(0)
    # From the finest up: a panel is cut if it is rough, now that the sizes are known, or holds one that is.
    for depth, panels in reversed(list(enumerate(depths, _FIRST_DEPTH))):
        is_rough = _is_rough(panels, sizes)[is_bounded | (depth <= _SINGULAR_DEPTH)].any(axis=0)
        lows, highs = panels.ends
        is_cut = is_rough | (np.searchsorted(inner, lows) < np.searchsorted(inner, highs))
        inner = np.sort((lows + highs)[is_cut] / 2)
        cuts.update(panels.ends[:, is_cut].ravel().tolist(), inner.tolist())
    if len(cuts := cuts - {0.0, 1.0, *knots}) > _MOST_CUTS:
        raise Unsupported("a formula has more narrow features, such as pulses or waves, than can be resolved")
    return sorted(cuts)


def features_of(parts: Sequence[Expression], variable: Expression, placed: _Placement) -> list[Feature]:
    """The narrowest peak of each scalar part that has no pole, and the steepest step of each that has no kink."""
    is_smooth = np.array([not any(map(_is_kinked, part.walk())) for part in parts])
    depths, _, is_bounded = _bisected(parts, variable, placed, (), is_smooth)
    places = np.concatenate([_shares(panels.ends).ravel() for panels in depths])
    rising, found = places.argsort(), []
    places = places[rising]
    for part in np.flatnonzero(is_bounded) if len(depths) > 1 else ():
        values = np.concatenate([panels.values[part].ravel() for panels in depths])[rising]
        if not np.isfinite(values).all():
            continue
        left, right = (values - np.interp(places + side * _WIDTHS[:, None], places, values) for side in (-1, 1))
        peaks = np.minimum(np.abs(left), np.abs(right)) * (np.sign(left) == np.sign(right))
        for is_peak, changes in ((True, peaks), (False, np.abs(right - left) / 2 * is_smooth[part])):
            if len(widths := np.flatnonzero(changes.max(axis=1) > _FALL * np.ptp(values))):
                found.append(Feature(places[changes[widths[-1]].argmax()].item(), _WIDTHS[widths[-1]].item(), is_peak))
    return found


def _is_kinked(node: Expression) -> bool:
    return node.op == "piecewise" and bool(node.data.knots)


def _is_nonlinear(kink: Expression) -> bool:
    return any(node.op in CURVED_OPERATIONS or node.op == "mul" for node in kink.walk())


@np.errstate(all="ignore")
def _bisected(
    parts: Sequence[Expression],
    variable: Expression,
    placed: _Placement,
    knots: Sequence[float],
    fitted: _Mask | None = None,
) -> tuple[list[_Panels], Array, _Mask]:
    """The panels by depth, each part's size, and whether it has no pole. Only `fitted` parts must be polynomials."""
    edges = np.union1d(np.linspace(0, 1, 2**_FIRST_DEPTH + 1), knots)
    ends, depths, sizes = np.array([edges[:-1], edges[1:]]), [], np.zeros(len(parts))
    for _ in range(_FIRST_DEPTH, _LAST_DEPTH + 1):
        depths.append(panels := _sampled(parts, variable, placed, ends))
        sizes = np.fmax(sizes, np.abs(np.nan_to_num(panels.values, posinf=0, neginf=0)).max(axis=(1, 2)))
        is_split = _is_rough(panels, sizes)[fitted if fitted is not None else slice(None)].any(axis=0)
        lows, highs = ends[:, is_split | _may_hide(panels, sizes).any(axis=0)]
        if not len(lows) or len(lows) > _MOST_CUTS:
            break
        ends = np.array([[lows, (lows + highs) / 2], [(lows + highs) / 2, highs]]).reshape(2, -1)
    return depths, sizes, np.abs(np.nan_to_num(panels.bounds)).max(axis=(1, 2)) <= _POLE * sizes


def _sampled(parts: Sequence[Expression], variable: Expression, placed: _Placement, ends: Array) -> _Panels:
    points = placed(_shares(ends))
    values = [
        np.broadcast_to(each[..., 0], points.shape) for each in evaluate_all(parts, {variable: points[..., None]})
    ]
    return _Panels(ends, np.array(values), enclosures(parts, np.sort(points[:, [0, -1]]).T))


def _shares(ends: Array) -> Array:
    return ends[0, :, None] + (ends[1] - ends[0])[:, None] * _SAMPLES


@np.errstate(all="ignore")
def _is_rough(panels: _Panels, sizes: Array) -> _Mask:
    misfits = np.abs(panels.values - panels.values @ _POLYNOMIALS @ _POLYNOMIALS.T).max(axis=-1)
    return misfits > _MISFIT * sizes[:, None]


def _may_hide(panels: _Panels, sizes: Array) -> _Mask:
    """Whether a part's bounds pass the values at both ends of a panel by much."""
    ends = panels.values[..., [0, -1]]
    below, above = ends.min(axis=-1) - panels.bounds[:, 0], panels.bounds[:, 1] - ends.max(axis=-1)
    return np.maximum(below, above) > _OVERSHOOT * sizes[:, None]
