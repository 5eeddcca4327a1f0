"""The tuned numbers of the engines for rates, each with its reason."""

# Both engines

# The least volatility on which the adjustment is solved. Below it the slopes of the modes drown in rounding.
LEAST_VOLATILITY = 1e-8

# The widest deviation of a bond's logarithm. Beyond it the mean of a price rests on states that are never reached.
WIDEST_BOND = 4.0

# The same for an exchange rate or an asset. At 3, a tenth of its mean lies beyond the furthest of 100,000 paths.
WIDEST_PRICE = 3.0

# Greeks owe most to early times, so a factor's typical move is that over this share of the maturity.
TYPICAL_TIME = 0.125

# The relative size of the first term that the clean value's Hermite series leaves out.
SERIES_PRECISION = 1e-11

# Cells of equal length in √t on level 0. Exposure starts as √t, and 24 integrate it to about 0.05%.
CELLS = 24

# The orders left out may be worth this share of a stated tolerance, or by default of the adjustment itself.
TAIL_OF_TOLERANCE, TAIL_OF_ADJUSTMENT = 0.1, 1e-4

# Picard's increments peak near order κT, and past a κT of 20 they cancel to fewer digits than a tolerance may ask for.
MOST_ORDERS, CANCELLATION = 80, 1e7

# The default tolerance as a share of the gross adjustment, with one factor and with several.
OF_THE_ADJUSTMENT = (0.005, 0.02)

# A sensitivity's relative error, as a multiple of the value's over the gross adjustment.
OF_A_SLOPE = 3.0

# The grid

# The dates of the largest payments that level 0 steps on. The rest of 100 swaps' dates then cost under 0.05%.
GRID_DATES = 600

# The nodes of level 0 in deviations, their reach, and how each level shrinks their spacing and adds modes.
SPACING, REACH, SPACING_RATIO = 0.42, 5.2, 0.72
MODES, MORE_MODES = 12, 4

# The kernel that blurs a kink, in cells. At 0.8 the place of a kink within its cell moves an integral by under 1e-5.
BLUR = 0.8

# The least width of a series' impulse on level 0, as a share of the clean value's size. The terms are good to 1e-4.
NARROWEST_IMPULSE = 0.02

# The nodes of all the rows of one level, which then takes about 400 MiB.
MOST_NODES = 1_500_000

# The same for a level that only the outputs ask for. Beyond it their errors are mostly the projection's.
MOST_NODES_FOR_OUTPUTS = 100_000

# Each exercise doubles the rest of the grid. With more of them, sampling is quicker.
MOST_EXERCISES = 5

# The modes that carry a jump from one expiry to the next on level 0. Their error falls only as the root of their
# number, so each level has four times as many.
JUMP_MODES = 128

# No more of them are taken than leave e to minus this power of a jump at the expiry before.
JUMP_DECAY = 20.0

# Beyond this many deviations nothing is left of a mode.
FAR = 12.0

# The dates at which a book with Bermudans may be exercised. That is monthly for ten years, or quarterly for thirty.
MOST_EXPIRIES = 120

# With Bermudans the adjustment has a jump in every period, so level 0 has these modes and each level twice as many.
BERMUDAN_MODES = 24

# Exercise on the adjusted value reads the modes up to this many deviations from the last node, where they are wild.
WILD_TAIL = 1.75

# A boundary of such exercise claims this multiple of its move, and this share of its distance beyond those deviations.
BOUNDARY_MOVES, OF_A_STRAIGHT_LINE = 2.0, 0.25

# It also claims this multiple of the residual's effect near it, which is what errs at the last date of a physical one.
OF_A_LOCAL_ERROR = 1.0

# A term of the series that holds an impulse converges erratically, and claims this multiple of its move and this share.
IMPULSE_MOVES, IMPULSE_SHARE = 3.0, 0.02

# No two levels agree more closely than this share of the gross adjustment but by chance; it shrinks with the level.
LEAST_CLAIM = 2e-4

# With Bermudans it is this multiple of that. Their levels have agreed by chance at an error of 1.5 times the share.
CLAIM_WITH_BERMUDANS = 2.0

# Near its expiry an option's kink is narrower than a cell, and its error moves erratically from level to level. Delta
# and gamma then claim these multiples, and a sensitivity this further share of itself, which cover the worst misses.
GREEKS_WITH_OPTIONS, SLOPES_WITH_OPTIONS = (3.0, 12.0), 2e-3

# What the residual's memory, taken to second order, leaves out of the adjustment's delta and gamma, as a share.
GREEK_BIAS = 5e-4

# A derivative of the error from a residual's shape has been up to 1.2 times that of its estimate.
SHAPE_MARGIN = 1.5

# The share of the residual's effect on a kink that a boundary of exercise turns into error. The most seen is 0.02, for
# a swaption on one yearly period that is far out of the money.
OF_A_CUT_KINK = 0.025

# The far tails are cut off, and hold up to this share of an exposure. It may be all of a share that is next to nothing.
OF_THE_TAILS = 1e-6

# What the adjoint leaves out of a marginal or a bucket, as a share of the largest of its kind.
ADJOINT_BIAS = 1e-3

# Sampling

# The least tolerance, over the gross adjustment, for which it is tried after the grid. Its biases are about as large.
SAMPLING_REACH = 2e-5

# The dates that part its cells. Times are drawn at random within those, so other dates only add noise.
SAMPLING_DATES = 96

# With more dates under a margin period, a control variate takes the spikes. For 500 trades, more cells or dates than
# these cost more time than they save.
CELLS_AMONG_SPIKES, DATES_AMONG_SPIKES = 60, 20

# The most paths on which the adjustment is regressed. The noise of the fit then biases the value by about 0.01%.
PILOT_PATHS = 2048

# The paths of each replicate in the first round, which is enough for most swaps at the default tolerance.
FIRST_PATHS = 128

# The paths drift this share of the way from the risk-neutral measure to the horizon's, and are weighted back. Under
# either of those the discount of a fifty-year swap's exposure has a long tail.
TILT = 0.5

# Near an expiry a moved start or curve is scaled by this multiple of the deviation then, which biases that swaption's
# part of a slope by about 0.5%; or by this share of the distance to its boundary, if that is more; or at least by this.
OF_AN_EXPIRY, OF_A_DISTANCE, LEAST_EXERCISE_SCALE = 1.5, 0.5, 1e-4

# The leading modes of each Brownian motion, which come from Sobol points.
SOBOL_MODES = 12

# The principal components of the Brownian motions that have such modes.
SOBOL_MOTIONS = 16

# Many options share one Hermite series of so many terms, for as long as the state's variance is below this share of
# that at their expiry. What it leaves out then has a mean of 0, and is at most about 1e-4 of a time value.
OPTION_TERMS, OPTION_VARIANCE = 97, 0.92

# The times at which options may leave that series, which are 4% apart.
OPTION_LADDER = 176

# With fewer flows of options, the series takes longer than they do. With wider bonds, paths drift into its tail.
WORTH_AN_OPTION_SERIES, WIDEST_OPTION_SERIES = 100, 1.5

# The replicates' scatter shows most of what a lognormal price's tail holds. This share of it is added to the error.
OF_A_TAIL = 0.1

# What the paths that a wide move may fail to take across a boundary of exercise are worth together, as a share of one
# path's typical adjustment. A bucket has been off by half of what this allows.
OF_A_JUMP = 0.2

# A swap's mean exposure on either side, as a share of its slope today times the deviation at its end. It is about 0.17
# for a plain swap that starts at the money.
OF_A_SWAP = 0.4

# The allowance for a remote boundary falls by a factor of e with so many paths that are expected beyond it.
TRUSTED_CROSSINGS = 3.0

# The seconds of one core that the default tolerance is worth, and the other figures beyond the value.
DEFAULT_EFFORT, SPARE_EFFORT = 24.0, 4.0

# The steps a year of a CIR hazard rate, and their bias per unit of correlation as a share of the gross adjustment.
CIR_STEPS, CIR_BIAS = 24, 2e-3

# Legs on a price that may stop

# Each has a grid and a table, and so many take about half a minute.
MOST_STOPPED_PRICES = 500

# By its factors, an own grid's tolerance as a share of the leg's size: as a rule, which takes about 10 ms, 0.1 s and a
# second; and the least that a default tolerance asks of it, which takes about twenty times as long.
OWN_PRECISION = {1: (1e-6, 2e-8), 2: (2e-5, 2e-6), 3: (1e-4, 2e-5)}

# The netting set's tolerance over what all its own grids may use up.
OVER_THE_OWN_GRIDS = 4.0

# Its table's cells in a rate are so many times wider than its grid's, since the value is nearly straight in a rate. An
# American boundary is not, so it has the second number for one rate and the third for two.
RATE_CELLS = 3.0, 1.0, 2.0

# The levels of its table by its factors, of which the first only measures the error of the second.
TABLE_LEVELS = {1: (4, 8, 16, 32), 2: (4, 8, 16), 3: (2, 4, 8)}

# A table's error may be this share of the default tolerance, each over its own size.
TABLE_SHARE = 0.1

# The numbers in the tables of one problem, and in those of all its bumps: 160 MB and 600 MB. One table has at most the
# last number, which takes about two seconds.
MOST_IN_TABLES, MOST_IN_BUMPED_TABLES, MOST_IN_A_TABLE = 40_000_000, 150_000_000, 6_000_000

# The fewest steps in which a continuous boundary is watched, and what their bridges leave as a share of the adjustment.
WATCHES, BRIDGE_BIAS = 16, 3e-4

# The same for a boundary of exercise that a random rate bends, whose bias is measured against the usual steps. It falls
# as the root of the step, so what remains is at most that difference.
BENT_WATCHES = 128

# Between two barriers, a step's variance is at most the square of their distance over the first number. A bridge then
# meets both with a chance below 1e-4, and after the second number of steps 1e-7 of the paths are left.
STEPS_IN_A_CORRIDOR, CORRIDOR_STEPS = 16, 56

# A start is moved by at most this share of the scale on which a date's rule acts, as any factor is of its deviation.
OF_A_SCALE = 0.12
