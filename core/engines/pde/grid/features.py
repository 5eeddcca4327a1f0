"""What the narrow features of a formula ask of a grid: time steps around each, and cells as narrow as it is."""

import math
from collections.abc import Sequence

from core.analysis.dates import breaks_in_time
from core.analysis.features import Feature, curved_parts, features_of
from core.engines.pde import tuning
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.grid.axis import Axis
from core.engines.pde.kernels.meshing import LOG
from core.formulas.expression import Expression, constant, piecewise
from core.formulas.functions import smooth, substituted
from core.formulas.piecewise import interpolant
from core.formulas.variables import TIME

# Standard deviations on each side of the centre that are searched; less than a path in a million goes further.
_SEARCHED = 5.0


def feature_dates(scalar: ScalarProblem, axes: Sequence[Axis]) -> list[float]:
    """Times that enclose each feature which the centre of the moving frame passes through."""
    maturity = scalar.problem.maturity
    is_carried = any(abs(axis.offset(maturity)) > axis.spread for axis in axes)
    parts = [part for part in curved_parts(scalar.rates) if is_carried or "t" in part.names]
    if not parts:
        return []
    centre = {x: _centre_in_time(axis, maturity) for x, axis in zip(scalar.factors, axes, strict=True)}
    return breaks_in_time([substituted(part, centre) for part in parts], maturity)


def resolving_levels(scalar: ScalarProblem, axes: Sequence[Axis]) -> tuple[float, float]:
    """The level whose cells are as narrow as every peak in the state, and the level that its steep steps ask for."""
    searched = [(each.time, [each.amount]) for each in scalar.payments]
    peaks, steps = [0.0], [0.0]
    for time, roots in [(scalar.problem.maturity / 2, scalar.rates), *searched]:
        # A bare power, such as the square root of a variance, has no feature of its own.
        parts = [part for part in curved_parts(roots) if part.op != "power" or part.args[0].op != "variable"]
        for number, axis in enumerate(axes if parts else ()):
            low, high = (axis.inside(axis.centre + side * _SEARCHED * axis.spread) for side in (-1, 1))
            for place, width, is_peak in _features_along(parts, scalar.factors, axes, number, (time, low, high)):
                cell = axis.spacing * math.hypot(axis.width, low + place * (high - low) - axis.centre)
                (peaks if is_peak else steps).append(cell / (2 * width * (high - low)))
    return max(peaks), min(max(steps), tuning.FINEST_FOR_A_STEP)


def _features_along(
    parts: Sequence[Expression],
    factors: Sequence[Expression],
    axes: Sequence[Axis],
    number: int,
    line: tuple[float, float, float],
) -> list[Feature]:
    """Those on the line through the centre along one axis, at a time and between two places."""
    (time, low, high), axis, x = line, axes[number], factors[number]
    fixed = {each: constant(a.chart.state(a.centre, a.offset(time))) for each, a in zip(factors, axes, strict=True)}
    fixed |= {x: x, TIME: constant(time)}
    parts = [substituted(part, fixed) for part in parts if x in part.walk()]
    if not parts or not axis.moves:
        return []
    return features_of(parts, x, lambda shares: axis.chart.states(low + shares * (high - low), axis.offset(time)))


def _centre_in_time(axis: Axis, maturity: float) -> Expression:
    """The factor at the centre of its frame, in straight pieces."""
    times = [piece[0] for piece in axis.path] + [maturity]
    offset, chart = piecewise(interpolant(times, list(map(axis.offset, times))), TIME), axis.chart
    if chart.kind == LOG:
        return chart.origin + chart.unit * smooth("exp", offset + axis.centre)
    return offset + chart.state(axis.centre)
