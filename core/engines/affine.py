"""Coefficients that are straight lines in the state and step functions of time, for which much is known exactly."""

from collections.abc import Iterable, Sequence

from core.formulas.expression import Expression, constant, linear_form, walk
from core.formulas.functions import substituted
from core.formulas.variables import TIME

Line = tuple[float, float]


def time_knots(roots: Iterable[Expression], maturity: float) -> list[float]:
    """The times inside (0, maturity), in order, at which an expression has a kink or a jump in t."""
    if not (timed := [root for root in roots if "t" in root.names]):
        return []
    curves = [node for node in walk(timed) if node.op == "piecewise" and node.args[0] == TIME]
    return sorted({knot for curve in curves for knot in curve.data.knots if 0 < knot < maturity})


def is_stepwise_in_time(roots: Iterable[Expression]) -> bool:
    """Whether t enters only through step functions."""
    if not (timed := [root for root in roots if "t" in root.names]):
        return True
    readers = [node for node in walk(timed) if TIME in node.args]
    return TIME not in timed and all(node.op == "piecewise" and not any(node.data.slopes) for node in readers)


def lines_in(root: Expression, factor: Expression, times: Sequence[float]) -> list[Line] | None:
    """The intercept and slope of the expression in one factor at each time, or `None` if it is no such line."""
    if "t" not in root.names:
        line = _line_in(root, factor)
        return None if line is None else [line] * len(times)
    lines = [_line_in(substituted(root, {TIME: constant(time)}), factor) for time in times]
    return None if None in lines else [line for line in lines if line]


def _line_in(root: Expression, factor: Expression) -> Line | None:
    if root.op == "constant":
        return root.data, 0.0
    function, base = linear_form(root)
    return (function.intercepts[0], function.slopes[0]) if base == factor and not function.knots else None
