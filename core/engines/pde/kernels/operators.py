"""The linear operator of each time step, in the moving frame."""

from core.arrays import Array
from core.compiled import inlined, lean_kernel
from core.engines.pde.kernels.tables import (
    BOX_END,
    BOX_START,
    CLOSED_FIRST,
    CLOSED_LAST,
    COUNT,
    CURVE_ABOVE,
    CURVE_BELOW,
    IMPLICITNESS,
    LOG_SCALE,
    NODE,
    SCALE,
    SHIFT,
    SLOPE_ABOVE,
    SLOPE_BELOW,
    STRIDE,
    TIME,
    Tables,
    frame_of,
)

# An operator has these three rows for each axis, and then, if any two are correlated, a row for each pair of axes.
BELOW, DIAGONAL, ABOVE = range(3)
BANDS = 3

# Up to about this cell Péclet number, central differences ripple too little to mislead Newton's choice of branch.
_CENTRAL_PECLET = 8.0


@lean_kernel
def fill_operators(
    operators: Array, rates: Array, coefficients: Array, tables: Tables, first: int, upwinded: bool
) -> None:
    """The operators of the steps from `first` on, less the discount rate at the centre, which is applied exactly.

    `coefficients[row, k]` holds, at slice `first + k`, the discount, then each factor's drift and variance, then each
    pair's covariance. A step takes them from its two ends, as it does the source. If they are `upwinded`,
    diffusion is added where the drift dwarfs it, as much as keeps the differences monotone.
    """
    sizes, _, clock = tables
    dimension = len(sizes)
    centre = 0
    for axis in range(dimension):
        centre += sizes[axis, STRIDE] * ((sizes[axis, BOX_START] + sizes[axis, BOX_END]) // 2)
    for k in range(len(operators)):
        near, far = clock[first + k], clock[first + k + 1]
        weight = near[IMPLICITNESS]
        other = k if weight == 1 else k + 1
        rates[k] = weight * coefficients[0, k, centre] + (1 - weight) * coefficients[0, other, centre]
        for axis in range(dimension):
            bands = operators[k, BANDS * axis : BANDS * (axis + 1)]
            _fill_bands(bands, coefficients, tables, (axis, first + k, k, other), rates[k], upwinded)
        pair = 0
        for axis in range(dimension if operators.shape[1] > BANDS * dimension else 0):
            for second in range(axis):
                near_weight = weight / (frame_of(near, axis, SCALE) * frame_of(near, second, SCALE))
                far_weight = (1 - weight) / (frame_of(far, axis, SCALE) * frame_of(far, second, SCALE))
                row, covariance = operators[k, BANDS * dimension + pair], coefficients[1 + 2 * dimension + pair]
                for i in range(len(row)):
                    row[i] = near_weight * covariance[k, i] + far_weight * covariance[other, i]
                pair += 1


@lean_kernel
def _fill_bands(
    bands: Array, coefficients: Array, tables: Tables, at: tuple[int, int, int, int], rate: float, upwinded: bool
) -> None:
    sizes, axes, clock = tables
    axis, step, k, other = at
    near, far = clock[step], clock[step + 1]
    weight = near[IMPLICITNESS]
    near_unit, far_unit = 1 / frame_of(near, axis, SCALE), 1 / frame_of(far, axis, SCALE)
    slide, log_growth = _speed(near, far, axis, SHIFT), _speed(near, far, axis, LOG_SCALE)
    discount, drift, variance = coefficients[0], coefficients[1 + 2 * axis], coefficients[2 + 2 * axis]
    weights, count, stride = axes[axis], sizes[axis, COUNT], sizes[axis, STRIDE]
    i = 0
    while i < bands.shape[1]:
        for j in range(count):
            for _ in range(stride):
                velocity = weight * near_unit * drift[k, i] + (1 - weight) * far_unit * drift[other, i]
                velocity -= slide + log_growth * weights[NODE, j]
                spread = weight * near_unit**2 * variance[k, i] + (1 - weight) * far_unit**2 * variance[other, i]
                if upwinded and 0 < j < count - 1:
                    cell = max(
                        abs(weights[NODE, j + 1] - weights[NODE, j]), abs(weights[NODE, j] - weights[NODE, j - 1])
                    )
                    spread = max(spread, abs(velocity) * cell - _CENTRAL_PECLET * spread)
                below = velocity * weights[SLOPE_BELOW, j] + spread / 2 * weights[CURVE_BELOW, j]
                above = velocity * weights[SLOPE_ABOVE, j] + spread / 2 * weights[CURVE_ABOVE, j]
                # Nothing drifts out through a natural bound.
                if j == 0 and sizes[axis, CLOSED_FIRST] and above < 0:
                    above = 0.0
                if j == count - 1 and sizes[axis, CLOSED_LAST] and below < 0:
                    below = 0.0
                loss = weight * discount[k, i] + (1 - weight) * discount[other, i] - rate
                bands[BELOW, i], bands[ABOVE, i] = below, above
                bands[DIAGONAL, i] = -below - above - loss / len(sizes)
                i += 1


@inlined
def _speed(near: Array, far: Array, axis: int, column: int) -> float:
    span = far[TIME] - near[TIME]
    return (frame_of(far, axis, column) - frame_of(near, axis, column)) / span if span else 0.0
