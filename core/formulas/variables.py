"""The variables that the parts of a problem may read."""

from core.formulas.expression import Expression, variable

TIME = variable("t")

# r, in a problem that has a short rate.
SHORT_RATE = variable("r")

# The clean value one margin period ago, after that date's payments; within the first margin period, after today's.
LAGGED_CLEAN = variable("lagged_clean")

# The length of the clean value's Z, in currency per square root of a year.
CLEAN_VOLATILITY = variable("clean_volatility")

# What only a problem with `rates` may read, and only sampling can give.
MARGIN_NAMES = LAGGED_CLEAN.names | CLEAN_VOLATILITY.names

# The variables through which the solution feeds back into its own equation.
SOLUTION_NAMES = frozenset({"v", "z", "gradient"})


def state(dimension: int = 1) -> Expression:
    """X, a component per factor."""
    return variable("x", dimension)


def value(equation: int = 0) -> Expression:
    """V."""
    return variable("v", 1, equation)


def martingale_part(noises: int = 1, equation: int = 0) -> Expression:
    """Z, a component per Brownian motion."""
    return variable("z", noises, equation)


def gradient(dimension: int = 1, equation: int = 0) -> Expression:
    """∇v, a component per factor."""
    return variable("gradient", dimension, equation)


def clean_value(equation: int = 0) -> Expression:
    """M, the value with no adjustments."""
    return variable("clean", 1, equation)
