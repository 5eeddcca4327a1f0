"""What the form of the coefficients says about each factor: its bounds, its best coordinate, and whether a frame that
moves with it leaves the operator unchanged."""

import math
from collections.abc import Sequence

import numpy as np

from core.analysis.structure import degree_in, is_stepwise_in_time
from core.arrays import Array
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.grid.axis import STILL, Axis, Chart
from core.engines.pde.kernels.meshing import LOG
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import ZERO, walk
from core.formulas.variables import TIME
from core.problem import UNBOUNDED, Bounds

# Where a bound that the problem does not declare is looked for.
_USUAL_BOUNDS = (0.0, 1.0)

# The least power of the distance from a bound at which a diffusion counts as proportional to it.
_PROPORTIONAL = 0.9


def is_proportional(scalar: ScalarProblem, axis: int) -> bool:
    """Whether the factor's drift and diffusion are multiples of it."""
    parts = (scalar.drift[axis], *scalar.diffusion[axis])
    return all(part == ZERO or degree_in(part, scalar.factors[axis]) == 1 for part in parts)


def is_steady(scalar: ScalarProblem, axes: Sequence[Axis]) -> bool:
    """Whether the operator in the moving frame changes only at the knots of curves."""
    coefficients = scalar.coefficients()
    for number, axis in enumerate(axes):
        if axis.path == STILL:
            continue
        if any(piece[3] or piece[4] for piece in axis.path):
            return False
        others = coefficients
        if axis.chart.kind == LOG:
            if axis.chart.origin or not is_proportional(scalar, number):
                return False
            rest = [i for i in range(scalar.dimension) if i != number]
            others = [part for i in rest for part in (scalar.drift[i], *scalar.diffusion[i])]
            others += [equation.discount for equation in scalar.equations]
        if (varying := [part for part in others if part.names]) and scalar.factors[number] in walk(varying):
            return False
    return is_stepwise_in_time(coefficients)


def bounds_of(scalar: ScalarProblem, axis: int) -> Bounds:
    """The declared bounds, or else those at which the diffusion vanishes and the drift does not point out."""
    process = scalar.problem.process
    (low, high), start = process.bounds(axis), process.start[axis]
    if (low, high) != UNBOUNDED:
        return low, high
    for bound in _USUAL_BOUNDS:
        drift, noise = _local_motion(scalar, axis, bound)
        if not (noise > 0).any() and not np.isnan(drift).all():
            if bound <= start and not (drift < 0).any() and (bound < start or (drift > 0).any()):
                low = max(low, bound)
            elif bound >= start and not (drift > 0).any() and (bound > start or (drift < 0).any()):
                high = min(high, bound)
    return low, high


def log_chart(scalar: ScalarProblem, axis: int, bounds: Bounds) -> Chart | None:
    """The chart of a factor with one bound, from which its diffusion grows in proportion to the distance."""
    low, high = bounds
    if math.isinf(low) == math.isinf(high):
        return None
    bound = low if math.isinf(high) else high
    distance = scalar.problem.process.start[axis] - bound
    degrees = [degree_in(entry, scalar.factors[axis]) for entry in scalar.diffusion[axis] if entry != ZERO]
    if not distance or (not bound and any(degree is not None and degree < _PROPORTIONAL for degree in degrees)):
        return None
    if bound or not is_proportional(scalar, axis):
        # A volatility that merely wanders, or grows as a logarithm, passes; a power below one does not.
        near, far = (_local_motion(scalar, axis, bound + distance * share, False)[1].max() for share in (1e-8, 1e-4))
        if not near < far * 1e-4**_PROPORTIONAL:
            return None
    return Chart(LOG, bound, math.copysign(1.0, distance))


def _local_motion(scalar: ScalarProblem, axis: int, place: float, with_feedback: bool = True) -> tuple[Array, Array]:
    """The drift and the variance of a factor at one place, for a few values of everything else."""
    drifts, rows = (scalar.whole_drift, scalar.whole_diffusion) if with_feedback else (scalar.drift, scalar.diffusion)
    roots = (drifts[axis], *rows[axis])
    variations = np.array([[1.0], [0.7], [1.3]])
    inputs = {node: variations * [[1], [-1], [1]] for node in walk(roots) if node.op == "variable"}
    inputs[TIME] = scalar.problem.maturity * np.array([[0.01], [0.5], [0.99]])
    for factor, start in zip(scalar.factors, scalar.problem.process.start, strict=True):
        inputs[factor] = start * variations + (not start) * (variations - 1) ** 2
    inputs[scalar.factors[axis]] = np.full((3, 1), place)
    drift, *loadings = evaluate_all(roots, inputs)
    return drift, np.sqrt(sum(np.broadcast_arrays(*[np.square(np.clip(entry, -1e150, 1e150)) for entry in loadings])))
