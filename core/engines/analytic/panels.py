"""Functions of one number as polynomials on panels, split at every switching boundary and wherever rough."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from core.arrays import Array, Indices
from core.engines.analytic.kernels.polynomials import TERMS, crossings

# Chebyshev's extreme points, drawn in a little so that a jump at the end of a panel lies outside it.
_NODES = chebyshev.chebpts2(TERMS) * (1 - 1e-9)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1)).T
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly(np.eye(n + 1)[n]), (0, TERMS - 1 - n)) for n in range(TERMS)])
_DENSE = np.linspace(-1, 1, 66)[1:-1]
_ON_DENSE = chebyshev.chebvander(_DENSE, TERMS - 1).T

_ROUNDS = 40
_MOST_GROWTH = 200
_ROUNDING = 1e-14
_FINEST = 1e-12

# The misfit of a smooth function all but averages out, and that of a kink does not.
_KINK_SHARE = 1e-3

# A boundary that has not been caught after this many rounds is hemmed in by halving as well.
_PATIENCE = 3


class Panels(NamedTuple):
    """Intervals, each belonging to the function that `rows` numbers."""

    rows: Indices
    lows: Array
    highs: Array

    def points(self) -> Array:
        return ((self.lows + self.highs)[:, None] + (self.highs - self.lows)[:, None] * _NODES) / 2

    def only(self, chosen: Indices) -> "Panels":
        return Panels(self.rows[chosen], self.lows[chosen], self.highs[chosen])


class Curves(NamedTuple):
    """Piecewise polynomials, one for each row.

    Function i has the panels from starts[i] to starts[i + 1], each mapped to [−1, 1].

    `coefficients` runs over panel, output and power.
    """

    starts: Indices
    lows: Array
    highs: Array
    coefficients: Array


class Switch(NamedTuple):
    """An argument, by panel and point, and the levels at which the function turns or jumps."""

    argument: Array
    knots: Sequence[float]


class Sample(NamedTuple):
    """A function sampled on panels.

    `values` by output, panel and point. `allowance` is the error that each panel may have.
    """

    values: Array
    switches: Sequence[Switch]
    allowance: Array


def between(rows: Indices, edges: Array, narrowest: Array | float = 0.0) -> Panels:
    """The panels between the edges of each row, given in any sequence."""
    ranked = np.lexsort((edges, rows))
    rows, edges = rows[ranked], edges[ranked]
    floor = np.broadcast_to(narrowest, ranked.shape)[ranked[1:]]
    kept = np.flatnonzero((rows[1:] == rows[:-1]) & (np.diff(edges) > floor))
    return Panels(rows[kept], edges[kept], edges[kept + 1])


def fitted(sample: Callable[[Panels], Sample], panels: Panels) -> tuple[Curves, Array]:
    """The functions on a refinement of the panels, and the places at which a switch split one."""
    count, most = panels.rows[-1] + 1, _MOST_GROWTH * len(panels.rows)
    done: list[tuple[Panels, Array]] = []
    boundaries, easing = [np.empty(0)], 1.0
    for attempt in range(_ROUNDS):
        values, switches, allowance = sample(panels)
        series = values @ _TO_CHEBYSHEV
        misfit = np.abs(series[..., -2:]).max(axis=(0, 2)) - _ROUNDING * np.abs(values).max(axis=(0, 2))
        # An allowance that rounding puts out of reach is eased.
        easing = max(easing, _FINEST * (np.abs(values).min(axis=2) / np.maximum(allowance, 1e-300)).max())
        allowance = allowance * easing
        rough = misfit > allowance
        # A feature may hide between the points, so at first a switch splits even a panel that looks smooth.
        searched = misfit > _KINK_SHARE * allowance if attempt else np.ones_like(rough)
        with np.errstate(all="ignore"):
            owners, cuts = _cuts(switches, searched, allowance)
        split = rough.copy()
        split[owners] = True
        most -= len(rough)
        if not split.any() or most < 0 or attempt == _ROUNDS - 1:
            done.append((panels, series))
            break
        done.append((panels.only(np.flatnonzero(~split)), series[:, ~split]))
        rough[owners] &= attempt >= _PATIENCE
        boundaries.append(_placed(panels, owners, cuts))
        panels = _divided(panels, np.flatnonzero(split), np.flatnonzero(rough), owners, boundaries[-1])
    return _gathered(done, count), np.concatenate(boundaries)


def _cuts(switches: Sequence[Switch], searched: Array, allowance: Array) -> tuple[Indices, Array]:
    """The panel and the place in it of each cut that a switch asks for."""
    found = [(np.empty(0, dtype=np.int64), np.empty(0))]
    for switch in switches:
        # Rounding flips the sign of an argument that is all but 0.
        noise = 1e-10 * np.nanmax(np.abs(switch.argument).max(axis=1) / allowance, initial=0) * allowance
        pieces, series = np.searchsorted(switch.knots, switch.argument), switch.argument @ _TO_CHEBYSHEV
        found.append(_crossings(switch, pieces, series, np.where(searched, noise, np.inf)))
        found.append(_peaks(switch, pieces, series, noise))
    owners, places = zip(*found, strict=True)
    return np.concatenate(owners), np.concatenate(places)


def _crossings(switch: Switch, pieces: Indices, series: Array, noise: Array) -> tuple[Indices, Array]:
    """Where the argument passes a knot between two points."""
    rises = np.diff(switch.argument)
    panel, gap = np.nonzero((pieces[:, 1:] != pieces[:, :-1]) & (np.abs(rises) > noise[:, None]))
    below, above = gap + (rises[panel, gap] < 0), gap + (rises[panel, gap] > 0)
    levels = np.take(switch.knots, (pieces[panel, below] + pieces[panel, above] - 1) // 2)
    return panel, crossings(series[panel] @ _TO_POWERS, levels, _NODES[below], _NODES[above])


def _peaks(switch: Switch, pieces: Indices, series: Array, noise: Array) -> tuple[Indices, Array]:
    """Where it passes a knot and comes back between two points. A cut at the peak brings both crossings to light."""
    dense, doubt = series @ _ON_DENSE, 3 * np.abs(series[:, -2:]).sum(axis=1) + noise
    over = np.searchsorted(switch.knots, dense.max(axis=1) - doubt) > pieces.max(axis=1)
    under = np.searchsorted(switch.knots, dense.min(axis=1) + doubt) < pieces.min(axis=1)
    panel = np.flatnonzero((over | under) & np.isfinite(doubt))
    return panel, _DENSE[np.where(over[panel], dense[panel].argmax(axis=1), dense[panel].argmin(axis=1))]


def _placed(panels: Panels, owners: Indices, places: Array | float) -> Array:
    lows, highs = panels.lows[owners], panels.highs[owners]
    return (lows + highs + (highs - lows) * places) / 2


def _divided(panels: Panels, split: Indices, halved: Indices, owners: Indices, cuts: Array) -> Panels:
    parents = np.concatenate([split, split, halved, owners])
    edges = np.concatenate([panels.lows[split], panels.highs[split], _placed(panels, halved, 0.0), cuts])
    parts = between(parents, edges, 1e-12 * (panels.highs - panels.lows)[parents])
    return parts._replace(rows=panels.rows[parts.rows])


def _gathered(done: list[tuple[Panels, Array]], count: int) -> Curves:
    rows, lows, highs = (np.concatenate(column) for column in zip(*[panels for panels, _ in done], strict=True))
    ranked = np.lexsort((lows, rows))
    series = np.concatenate([each for _, each in done], axis=1).transpose(1, 0, 2)[ranked]
    starts = np.searchsorted(rows[ranked], np.arange(count + 1))
    return Curves(starts, lows[ranked], highs[ranked], np.ascontiguousarray(series @ _TO_POWERS))
