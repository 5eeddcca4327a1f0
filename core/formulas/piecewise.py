"""Piecewise linear functions of one number: the only source of kinks and jumps in an expression."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from math import fsum, inf
from typing import NamedTuple

Numbers = tuple[float, ...]

# A gap this small beside the terms that make it is rounding, not a jump.
_ROUNDING = 1e-13


class Piecewise(NamedTuple):
    """A piecewise linear function of one number.

    f(a) = intercepts[i] + slopes[i]·a between knots i − 1 and i, and points[i] at knot i itself.

    With no knots it is a straight line. Every entry is a plain float.
    """

    knots: Numbers
    intercepts: Numbers
    slopes: Numbers
    points: Numbers

    def __call__(self, a: float) -> float:
        piece = bisect_left(self.knots, a)
        if piece < len(self.knots) and self.knots[piece] == a:
            return self.points[piece]
        return self.intercepts[piece] + self.slopes[piece] * a

    def scaled(self, factor: float, offset: float = 0.0) -> "Piecewise":
        """factor·f + offset."""
        return Piecewise(
            self.knots,
            tuple([factor * intercept + offset for intercept in self.intercepts]),
            tuple([factor * slope + 0.0 for slope in self.slopes]),
            tuple([factor * point + offset for point in self.points]),
        )

    def jumps(self) -> Numbers:
        """The rise of f across each knot."""
        knots, intercepts, slopes, _ = self
        rises = []
        for i, knot in enumerate(knots):
            parts = (intercepts[i + 1], -intercepts[i], slopes[i + 1] * knot, -slopes[i] * knot)
            rise = fsum(parts)
            rises.append(rise if rise and abs(rise) > _ROUNDING * sum(map(abs, parts)) else 0.0)
        return tuple(rises)

    def bends(self) -> Numbers:
        """The rise of f′ across each knot."""
        return tuple([right - left for left, right in pairwise(self.slopes)])

    def derivative(self) -> "Piecewise":
        """f′ without its impulses; at a knot, the mean of both sides."""
        means = tuple([(left + right) / 2 for left, right in pairwise(self.slopes)])
        return _pruned(self.knots, self.slopes, (0.0,) * len(self.slopes), means)

    def after(self, inner: "Piecewise") -> "Piecewise":
        """a ↦ f(inner(a))."""
        if not self.knots:
            return inner.scaled(self.slopes[0], self.intercepts[0])
        points = {knot: self(point) for knot, point in zip(inner.knots, inner.points, strict=True)}
        for (low, high), intercept, slope in zip(_spans(inner.knots), inner.intercepts, inner.slopes, strict=True):
            for knot, point in zip(self.knots, self.points, strict=True) if slope else ():
                if low < (crossing := (knot - intercept) / slope + 0.0) < high:
                    points[crossing] = point
        knots = sorted(points)
        intercepts, slopes = [], []
        for a in _inside(knots):
            intercept, slope = inner.line_at(a)
            outer_intercept, outer_slope = self.line_at(intercept + slope * a) if slope else (self(intercept), 0.0)
            intercepts.append(outer_intercept + outer_slope * intercept)
            slopes.append(outer_slope * slope + 0.0)
        return _pruned(knots, intercepts, slopes, [points[knot] for knot in knots])

    def gated(self, steps: "Piecewise") -> "Piecewise":
        """f times a function that is constant between its knots."""
        knots = sorted({*self.knots, *steps.knots})
        lines = [(self.line_at(a), steps.line_at(a)[0]) for a in _inside(knots)]
        return _pruned(
            knots,
            [intercept * level + 0.0 for (intercept, _), level in lines],
            [slope * level + 0.0 for (_, slope), level in lines],
            [self(knot) * steps(knot) + 0.0 for knot in knots],
        )

    def line_at(self, a: float) -> tuple[float, float]:
        """The intercept and slope of the piece that holds a."""
        piece = bisect_left(self.knots, a)
        return self.intercepts[piece], self.slopes[piece]


def line(slope: float, intercept: float = 0.0) -> Piecewise:
    return Piecewise((), (intercept + 0.0,), (slope + 0.0,), ())


def steps(knots: Sequence[float], levels: Sequence[float]) -> Piecewise:
    """levels[i] up to and at knots[i], and the one further level beyond the last knot."""
    heights = [float(level) + 0.0 for level in levels]
    return _pruned([float(knot) for knot in knots], heights, [0.0] * len(heights), heights[:-1])


def interpolant(knots: Sequence[float], values: Sequence[float]) -> Piecewise:
    """Straight lines through the given points, flat beyond both ends."""
    xs, ys = [float(knot) for knot in knots], [float(value) for value in values]
    slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(zip(xs, ys, strict=True))]
    intercepts = [y - slope * x for x, y, slope in zip(xs, ys, slopes, strict=False)]
    return _pruned(xs, [ys[0], *intercepts, ys[-1]], [0.0, *slopes, 0.0], ys)


def summed(functions: Sequence[Piecewise]) -> Piecewise:
    """The sum, in one sweep over the knots, and the same to the last bit in any sequence."""
    if len(functions) == 1:
        return functions[0]
    changes: defaultdict[float, list[tuple[float, float, float]]] = defaultdict(list)
    for f in functions:
        for i, knot in enumerate(f.knots):
            offset = f.points[i] - (f.intercepts[i] + f.slopes[i] * knot)
            changes[knot].append((f.intercepts[i + 1] - f.intercepts[i], f.slopes[i + 1] - f.slopes[i], offset))
    knots = sorted(changes)
    intercepts, slopes = [fsum([f.intercepts[0] for f in functions])], [fsum([f.slopes[0] for f in functions])]
    points = []
    for knot in knots:
        rises, bends, offsets = zip(*changes[knot], strict=True)
        points.append(intercepts[-1] + slopes[-1] * knot + fsum(offsets))
        intercepts.append(fsum((intercepts[-1], *rises)))
        slopes.append(fsum((slopes[-1], *bends)))
    return _pruned(knots, intercepts, slopes, points)


def _spans(knots: Sequence[float]) -> list[tuple[float, float]]:
    return list(pairwise((-inf, *knots, inf)))


def _inside(knots: Sequence[float]) -> list[float]:
    """One point inside each piece."""
    if not knots:
        return [0.0]
    middles = [low / 2 + high / 2 for low, high in pairwise(knots)]
    return [knots[0] - 1 - abs(knots[0]), *middles, knots[-1] + 1 + abs(knots[-1])]


def _pruned(
    knots: Sequence[float], intercepts: Sequence[float], slopes: Sequence[float], points: Sequence[float]
) -> Piecewise:
    """The function without the knots at which nothing happens."""
    kept = [
        i
        for i, knot in enumerate(knots)
        if intercepts[i] != intercepts[i + 1]
        or slopes[i] != slopes[i + 1]
        or abs(points[i] - intercepts[i] - slopes[i] * knot) > _ROUNDING * (abs(points[i]) + abs(intercepts[i]))
    ]
    pieces = [*kept, len(knots)]
    return Piecewise(
        tuple([knots[i] for i in kept]),
        tuple([intercepts[i] for i in pieces]),
        tuple([slopes[i] for i in pieces]),
        tuple([points[i] for i in kept]),
    )


IDENTITY = line(1.0)
POSITIVE_PART = Piecewise((0.0,), (0.0, 0.0), (0.0, 1.0), (0.0,))
ABSOLUTE = Piecewise((0.0,), (0.0, 0.0), (-1.0, 1.0), (0.0,))
