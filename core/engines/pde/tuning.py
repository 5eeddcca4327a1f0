"""The grid engine's tuned numbers, each with its reason.

`python -m benchmarks.coverage` runs the sweep against closed forms that checks them, and `--set NAME=VALUE` reruns it
with one changed. A change here changes cached functions, so raise `_FORMAT_VERSION` in `core/store.py` with it.
Constants of the difference schemes themselves stand in `kernels/`, since they are compiled in.
"""

from typing import NamedTuple


class Resolution(NamedTuple):
    """The size and fineness of the grid for one number of factors.

    In standard deviations: how far an axis reaches, the width of its dense middle, and its window of starts.

    `spacing` is the step in the stretched coordinate, and `steps` the number of time steps, at level 1.
    """

    deviations: float
    width: float
    window: float
    spacing: float
    steps: float


# ---- Axes

# By the number of factors. More factors reach less far and share fewer starts, since each node costs more.
RESOLUTIONS = {
    1: Resolution(6.0, 2.0, 1.0, 0.125, 6.0),
    2: Resolution(5.5, 1.5, 0.5, 0.25, 5.0),
    3: Resolution(4.8, 1.5, 0.25, 0.4, 2.5),
}
# An axis along which nothing is paid carries a smoother function, and needs fewer nodes.
UNPAID_COARSENING = 2.0
# Even level 1 must have more nodes than the six that interpolation reads.
FEWEST_CELLS = 7
# Relative to the factor. Below the first spread no start shares an axis; the second pads an axis that has none.
TINY_SPREAD, PADDING = 1e-4, 1e-3
# In a logarithm. A wider window or middle would leave too few nodes beside the strikes.
WIDEST_LOG_WINDOW, WIDEST_LOG_MIDDLE = 0.25, 4.0
# A factor that its drift carries further than this many deviations gets a moving frame.
DRIFT_DOMINATED = 4.0
# With more jumps expected, under 1% of paths have none.
MANY_JUMPS = 5.0
# Pilot paths and their steps: enough to know a spread to about 5%, which is all that an axis needs.
PILOT_PATHS, PILOT_STEPS = 256, 32
# As a share of the window: the least spread that pilot paths count as having found.
LEAST_PILOT_SPREAD = 0.125
# A bound within this many times an axis's reach gets the axis's end, as a square root's tail is long.
NEAR_A_BOUND = 3.0
# As a share of the spread at the maturity. An early payment narrows the dense middle no further, or it would take all.
NARROWEST_MIDDLE = 0.01
# A logarithmic axis's middle narrows with the peakedness of the pilot paths, down to this share. It narrows as this
# power of it if another factor drives its drift, as in a sheared Heston model: its law then has a sharp edge.
LEAST_PEAKEDNESS, DRIVEN_PEAKEDNESS_POWER = 0.05, 2.5
# From this correlation on, a grid in coordinates that remove it is more accurate for the same work. They turn kinks
# across the axes, so they pay sooner where a kink already lies so.
DECORRELATED_FROM, DECORRELATED_IF_OBLIQUE = 0.72, 0.4
# An induced drift below this many deviations is within an axis's margin. Leaving it out lets problems share order 0.
NEGLIGIBLE_INDUCED_DRIFT = 0.75
# No induced drift extends a logarithmic axis by more: a price of e¹⁶ times the spot is past any strike.
FARTHEST_INDUCED_LOG = 16.0
# Feedback that multiplies the volatility by less than this is within an axis's margin too.
NEGLIGIBLE_MULTIPLIER = 1.15

# ---- Time steps and payments

# A jump in a payment rings longer than a kink does.
STEPS_AFTER_A_JUMP = 1.5
# Added to a period's number of steps before rounding, since one too few costs more accuracy than one more costs time.
STEPS_ROUNDED_UP = 0.4
# Splitting by axis errs most on what diffuses slowly across the axes, and under fast mean reversion. Steps grow as
# these powers of 1/(1 − ρ²) and of the reversion over the maturity beyond a fast one, up to a factor past which a
# finer level does better.
STEPS_BY_CORRELATION, STEPS_BY_REVERSION, FAST_REVERSION, MOST_STEPS_FOR_SPLITTING = 0.35, 0.4, 4.0, 3.0
# A first step this many times the time to diffuse across the smallest cell leaves ripples, so a second is implicit.
STIFF_FIRST_STEP = 1.5
# Jumps are explicit, which is stable up to about one expected jump in a step.
STEPS_PER_JUMP = 0.7
# A kink or a jump across the axes is sampled so many times more finely, by the number of factors, on up to so many
# points. Its irregular error falls as the square of that ratio.
OVERSAMPLING, OVERSAMPLING_A_JUMP, MOST_OVERSAMPLED_NODES = {2: 4, 3: 2}, {2: 8, 3: 3}, 5_000_000

# ---- Events

# The stoppings for which every regime is kept, with one factor and with more. Each doubles the time and the memory.
MOST_STOPPINGS = (6, 3)
# Backward differences err four times as much in a step as Crank–Nicolson does.
STEPS_WITH_EVENTS = 1.5
# A frame stays still beside a boundary while the drift is at most so many deviations. The cell Péclet number of level 6
# is then about 1.
FARTHEST_STILL = 12.0
# In a frame that moves further, a boundary must cross under a cell in a step, or what continues a function past it
# grows. It crosses two thirds of one with this multiple of the steps, and a middle this share of the frame's travel.
STEPS_IF_SWEPT, WIDTH_IF_SWEPT = 4.0, 0.67
# The sweeps of line relaxation after a split step beside a boundary of exercise.
RELAXATIONS = 1
# Exercise just before a dividend leaves a jump, from which the boundary starts. It would cut the jump's cell, an error
# of first order, so it is not watched for so many steps, whose length is of second order.
UNWATCHED_STEPS = 3
# The share of itself that a sensitivity is refined to at the default tolerance, on up to so many nodes in all regimes.
BUMPED_PRECISION, MOST_NODES_FOR_BUMPS = 0.003, 400_000
# A wide bump moves a curve by so much, and a volatility or a quantity by this share. A boundary then moves by a good
# part of a cell, and the bias is about a ten-thousandth of the sensitivity.
WIDE_CURVE_STEP, WIDE_SHARE = 5e-4, 0.01
# A product with the matrix of jumps costs as much as a step does for each so many nodes of the axis.
NODES_PER_JUMP_COST = 100
# As a share of the usual cell: the least that the cells between two pinned nodes shrink to.
NARROWEST_PINNED = 0.1
# A dividend may take a price to 0, which a logarithmic axis cannot reach. It goes this share below its usual end, where
# every function is straight, and follows the median down by at most so much.
LOWEST_AFTER_A_MOVE, FARTHEST_MEDIAN_FALL = 0.01, 1.0

# ---- Levels

# Each level doubles the one before the last. In three factors that would be sixteen times the work, so steps are finer.
LEVELS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
THREE_FACTOR_LEVELS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12)
# By the number of factors. Three levels give one estimate of the error; a fourth checks it, where that is cheap.
FEWEST_LEVELS = {1: 4, 2: 3, 3: 3}
# Numbers held at once on the finest level, 400 MB; and products in a pass of jumps, a few seconds.
MOST_NUMBERS, MOST_JUMP_WORK = 50_000_000, 4_000_000_000
# A smooth step that no level resolves still shows in the error, as a jump would, so it asks for no finer start.
FINEST_FOR_A_STEP = 12.0
# Past this many nodes, refining stops if the error is this many times the tolerance: no usable level would do.
LARGE_MESH, OUT_OF_REACH = 1_000_000, 2000.0
# Past this many nodes no level is added for the sake of a greek or a share alone; the next would take seconds.
MOST_NODES_FOR_FIGURES = 2_500_000
# The same for a marginal or a bucket, whose level takes about four times as long.
MOST_NODES_FOR_PARTS = 600_000

# By the number of factors: the seconds of a whole solve per node of level 4, as measured on books of 2 to 100 legs.
SECONDS_PER_NODE = {1: 0.15e-6, 2: 0.3e-6, 3: 0.6e-6}
# The time of each output, and of a linear problem, as a multiple of that.
COST_OF_SENSITIVITIES, COST_OF_PARTS, COST_OF_SHARES, COST_OF_EXPOSURE, COST_IF_LINEAR = 20.0, 3.0, 1.0, 1.0, 0.25

# ---- Shares of the tolerance

# For the orders left out, and for the mesh's error in the sum.
TAIL_SHARE, SUM_SHARE = 0.1, 0.9
# The lowest orders get less, so that their levels also serve the next order or another counterparty: order 0 of an
# automatic order, orders 0 and 1 of a numeric one, and those where order 2 reads the gradient and errs nine times more.
FIRST_SHARE, LOWEST_SHARE, STEEP_SHARE = 0.5, 0.4, 0.1
# From this many nodes on, high orders whose errors come to this share are refined no further.
WORTH_FREEZING, FROZEN_SHARE = 20_000, 0.3
# The tail of the iteration that a truncated sum is compared with. Extrapolation magnifies it.
REFERENCE_SHARE = 0.02

# ---- Error estimates

# With three levels, the one difference between extrapolated values is multiplied by this.
THREE_LEVEL_SAFETY = 1.5
# A boundary that crosses cells leaves noise, and an error that falls as log(m)/m² near an expiry. With 2 in its
# place, one American value in a hundred is outside its error.
MOVING_BOUNDARY_SAFETY = 3.0
# The most that a difference is multiplied by when it is no smaller than the one before: going on, and turning back.
SLOWEST, NOISY = 4.0, 1.25
# By the number of factors: no value's error is claimed below this share of the tolerance, unless Richardson's
# correction is too. Three levels agree by chance more often than four, and such a floor costs no further level.
# At a half, a value that is within its tolerance is also within twice its claim.
LEAST_CLAIM = {1: 0.02, 2: 0.5, 3: 0.5}
# The same for a greek or a share, as a part of itself, well below what refining aims at. With only three levels, the
# figure's whole move over them stands for the correction.
LEAST_DERIVATIVE_CLAIM = 0.002
# A derivative's error is at least these multiples of its last difference and of the one before.
DERIVATIVE_OF_LATEST, DERIVATIVE_OF_EARLIER = 1.5, 0.75
# And this multiple of Richardson's correction, by the number of factors. Beside a narrow collateral threshold three
# extrapolated gammas can agree and be wrong. In more factors so wide a margin would cost a level for nothing.
DERIVATIVE_OF_CORRECTION = {1: 0.75, 2: 0.2, 3: 0.2}
# And this multiple of the spread between stencils beside a switching boundary, where gamma drifts with the boundary's
# place in its cell. On 1,500 collateralised forwards at six levels each, no true error was then 1.6 times its claim.
# In more factors the line that is read was itself interpolated across the boundary.
DERIVATIVE_OF_SPREAD = {1: 0.5, 2: 1.0, 3: 1.0}
# On a larger mesh the worst place in the window is no longer worth refining for, only the start's surroundings.
WINDOW_NODES = 250_000
# Twice the largest shares of a thin layer's bound that were seen to be missed, through the slope and the value.
LAYER_THROUGH_SLOPE, LAYER_THROUGH_VALUE = 0.16, 0.05
# A bucket that ends inside a step is off by up to 1.2 times what the slope adds, if the rate grows as a square root.
SPLIT_STEP_SAFETY = 1.5
# A remainder is known well enough once its own error is this share of it.
CLEAR_REMAINDER = 0.25
# A term that has grown only at the start is a sign of divergence if this share of it is still left out.
DIVERGING_REMAINDER = 0.35

# ---- Iterations

# Levels in a row on which an iteration may fail before the problem is blamed, or more while they have so few nodes:
# with little diffusion, a kink disturbs the start only through coarse cells.
ATTEMPTS, CHEAP_MESH = 3, 30_000
# Past this slope times maturity, Picard's increments reach e²⁵ and drown in rounding on any mesh.
HOPELESS_GROWTH = 25.0
# Newton's operator holds the slope, so its steps may be longer; those near a payment are short in any case.
NEWTON_STIFFNESS_RESOLVED = 0.125
# A damped step moves V by at most this times its size at the node and around the start, so that V at most doubles.
NEWTON_TRUST = 0.5
# How often a step is halved to keep the generator defined. A shorter one would pass for convergence.
NEWTON_HALVINGS = 4
# Newton's method needs about ten steps where it converges at all, and a few dozen where it is damped.
MOST_NEWTON_STEPS = 60
