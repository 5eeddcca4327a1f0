"""Bounds on the slopes of a piecewise linear generator, read off its form. Most generators of finance are such."""

from typing import NamedTuple

from core.formulas.expression import Expression
from core.formulas.variables import TIME

Range = tuple[float, float]

_NONE: Range = (0.0, 0.0)


class Slopes(NamedTuple):
    """The ranges of ∂g/∂v, and of ∂g/∂(xᵖ·∇v) for the `power` p."""

    value: Range
    gradient: Range
    power: int


def slopes_of(root: Expression, unknowns: int) -> Slopes | None:
    """`None` if the form does not tell. The first `unknowns` rows are V; only one factor's gradient is understood."""
    found: dict[bytes, Slopes] = {}
    for node in root.walk():
        if "v" in node.names or "gradient" in node.names:
            if (slopes := _slopes(node, [found.get(arg.digest) for arg in node.args], unknowns)) is None:
                return None
            found[node.digest] = slopes
    return found.get(root.digest, Slopes(_NONE, _NONE, 0))


def _slopes(node: Expression, args: list[Slopes | None], unknowns: int) -> Slopes | None:
    moving = [each for each in args if each]
    if node.op == "variable":
        name, row = node.data
        return (
            Slopes((1.0, 1.0) if row < unknowns else _NONE, _NONE, 0) if name == "v" else Slopes(_NONE, (1.0, 1.0), 0)
        )
    if node.op == "piecewise" and not (node.data.knots and any(node.data.jumps())):
        return _scaled(moving[0], (min(node.data.slopes), max(node.data.slopes)), 0)
    if node.op == "mul" and len(moving) == 1:
        factor = _coefficient(node.args[args.index(None)])
        return factor and _scaled(moving[0], *factor)
    powers = {each.power for each in moving if each.gradient != _NONE}
    if node.op != "add" or len(powers) > 1:
        return None
    values, gradients, _ = zip(*moving, strict=True)
    return Slopes(_sum(values), _sum(gradients), max(powers, default=0))


def _coefficient(node: Expression) -> tuple[Range, int] | None:
    """The range of c and the power p, for a node that is c(t)·xᵖ with c a step function."""
    if node.op == "variable":
        return None if node == TIME else ((1.0, 1.0), 1)
    if node.op == "mul":
        left, right = map(_coefficient, node.args)
        return left and right and (_product(left[0], right[0]), left[1] + right[1])
    if node.op != "piecewise":
        return None
    _, intercepts, slopes, _ = node.data
    if not any(slopes):
        return (min(intercepts), max(intercepts)), 0
    inner = _coefficient(node.args[0]) if intercepts == (0.0,) else None
    return inner and (_product(inner[0], (slopes[0], slopes[0])), inner[1])


def _scaled(slopes: Slopes, factor: Range, power: int) -> Slopes | None:
    if power and slopes.value != _NONE:
        return None
    return Slopes(_product(slopes.value, factor), _product(slopes.gradient, factor), slopes.power + power)


def _product(left: Range, right: Range) -> Range:
    corners = (left[0] * right[0], left[0] * right[1], left[1] * right[0], left[1] * right[1])
    return min(corners), max(corners)


def _sum(ranges: tuple[Range, ...]) -> Range:
    lows, highs = zip(*ranges, strict=True)
    return sum(lows), sum(highs)
