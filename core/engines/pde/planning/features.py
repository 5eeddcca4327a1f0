"""Smooth but narrow features of a formula, such as a pulse, which every coarse mesh would step over and agree.

They are found from the arguments of exp, tanh and ncdf, which vary slowly even where the function does not.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.pde.planning.axis import Axis
from core.formulas.evaluation import evaluate
from core.formulas.expression import Expression
from core.formulas.variables import TIME

SHARP_FUNCTIONS = ("exp", "tanh", "ncdf")

_SAMPLES = 49

# Breaks around a feature in time, in its widths.
_HEDGE = (-5.0, -2.0, 0.0, 2.0, 5.0)
_MOST_HEDGED = 16

# A step that no mesh resolves still shows in the error, as a jump would; a peak may not show at all.
_FINEST_FOR_A_STEP = 12.0


class _Feature(NamedTuple):
    place: float
    width: float
    is_peak: bool


def feature_dates(nodes: Sequence[Expression], maturity: float) -> list[float]:
    """Times that hedge in the features of the nodes which read time alone."""
    times = np.linspace(0, maturity, _SAMPLES)
    found = [each for node in nodes if node.names == TIME.names for each in _features(node, TIME, times, times)]
    dates = [each.place + each.width * distance for each in found[:_MOST_HEDGED] for distance in _HEDGE]
    return [date for date in dates if 0 < date < maturity]


def resolving_level(nodes: Sequence[Expression], factor: Expression, axis: Axis) -> float:
    """The level whose cells are as narrow as the features of the nodes which read that factor alone."""
    own = [node for node in nodes if all(leaf == factor for leaf in node.walk() if leaf.op == "variable")]
    if not own or not axis.moves:
        return 0.0
    ys = np.linspace(axis.inside(axis.centre - 5 * axis.spread), axis.inside(axis.centre + 5 * axis.spread), _SAMPLES)
    states, levels = np.array([axis.chart.state(y) for y in ys.tolist()]), [0.0]
    for place, width, is_peak in [each for node in own for each in _features(node, factor, states, ys)]:
        level = axis.spacing * math.hypot(axis.width, place - axis.centre) / (2 * width)
        levels.append(level if is_peak else min(level, _FINEST_FOR_A_STEP))
    return max(levels)


def _features(node: Expression, variable: Expression, values: Array, places: Array) -> list[_Feature]:
    """Those narrower than the even gaps between the places, at which the variable has those values."""
    a, gap = evaluate(node.args[0], {variable: values[:, None]})[:, 0], places[1] - places[0]
    rises = np.diff(a)
    if node.op != "exp":
        cells = np.flatnonzero((a[:-1] * a[1:] <= 0) & (np.abs(rises) > 2) & np.isfinite(rises))
        return [_Feature(float(places[i] - gap * a[i] / rises[i]), float(gap / abs(rises[i])), False) for i in cells]
    bends = -np.diff(rises)
    peaks = np.flatnonzero((rises[:-1] >= 0) & (rises[1:] < 0) & (bends > 1) & np.isfinite(bends))
    return [
        _Feature(float(places[i] + gap * (0.5 + rises[i] / bends[i])), float(gap / math.sqrt(bends[i])), True)
        for i in peaks
    ]
