"""The tables that describe a mesh to the kernels.

Nodes are numbered with the last axis running fastest. A factor is x = shift(t) + scale(t)·ξ at the fixed node ξ.

- `sizes[axis]`: whole numbers that describe an axis.
- `axes[axis, row, node]`: ξ, and the weights of the neighbours' differences in the first derivative, the second,
  and the second times half a cell.
- `clock[slice]`: a time and the frame at it. Step n leads from slice n + 1 to slice n.
"""

from core.arrays import Array, Indices
from core.compiled import inlined

Tables = tuple[Indices, Array, Array]

# Columns of `sizes`. The box is the range of nodes over which convergence is judged.
COUNT, STRIDE, SMOOTHS, CLOSED_FIRST, CLOSED_LAST, BOX_START, BOX_END = range(7)
SIZE_COLUMNS = 7

NODE, SLOPE_BELOW, SLOPE_ABOVE, CURVE_BELOW, CURVE_ABOVE, BEND_BELOW, BEND_ABOVE = range(7)
AXIS_ROWS = 7

# Columns of `clock`. Formulas are read one bit inside the step that ends at the slice, since curves jump on slices.
# The implicitness is the weight of a step's near end, and the splitting that of the solves along each axis.
TIME, READ_TIME, IMPLICITNESS, SPLITTING, FRAME = range(5)
SHIFT, SCALE, LOG_SCALE = range(3)
FRAME_COLUMNS = 3


@inlined
def frame_of(moment: Array, axis: int, column: int) -> float:
    return moment[FRAME + FRAME_COLUMNS * axis + column]
