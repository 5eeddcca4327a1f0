"""The tolerance of a request that names none, and how far it may be relaxed."""

import math
from dataclasses import replace

from core.analysis.scales import size_of
from core.problem import Problem
from core.solution import Notice, Solution

# A smaller size is the far tail of an amount that was missed.
_SMALLEST = 1e-20

# Sampling's default tolerance as a share of the gross adjustment. Where that would be below so small a share of three
# digits, the adjustment is rounding, and counts as none.
_OF_THE_ADJUSTMENT, _NO_ADJUSTMENT = 0.01, 1e-8


def default_tolerance(problem: Problem, sampling: bool) -> float:
    """Five digits of the problem's size, or three when sampling."""
    return _digits(size_of(problem), 3 if sampling else 5)


def following_the_adjustment(tolerance: float, gross: float, share: float = _OF_THE_ADJUSTMENT) -> float:
    """A price's default tolerance when sampling, or with rates: at most a share of its shares' sizes, in two digits."""
    if not _NO_ADJUSTMENT * tolerance < (aim := share * gross) < tolerance:
        return tolerance
    unit = 10.0 ** (math.floor(math.log10(aim)) - 1)
    return float(f"{math.floor(aim / unit) * unit:.1e}")


def bounded_error(solution: Solution, order: int | None) -> float:
    """What a tolerance bounds: the whole error or, with a numeric order, that of each term and of their sum."""
    if order is None:
        return solution.numerical_error + solution.truncation_error
    return max(solution.numerical_error, *[each.error for each in solution.orders])


def relaxed(solution: Solution, problem: Problem, order: int | None) -> Solution:
    """A solution that missed the default tolerance with the one that it met, if that is still three digits."""
    error = bounded_error(solution, order)
    if error <= solution.tolerance:
        return solution
    # The value shows a size that the amounts near the start may not.
    loosest = _digits(max(size_of(problem), abs(solution.value) if order is None else 0.0), 3)
    if not error <= loosest:
        return solution
    # Rounded up to two digits.
    met = min(float(f"{error + 10 ** math.floor(math.log10(error) - 1) * 0.51:.1e}"), loosest)
    message = f"The default tolerance of {solution.tolerance:.2g} is out of reach; the answer meets {met:.1e}."
    return replace(solution, tolerance=met, warnings=(*solution.warnings, Notice("tolerance_relaxed", message)))


def _digits(size: float, count: int) -> float:
    """The size is rounded to a power of ten, so that a small move of the market leaves the tolerance as it was."""
    decade = round(math.log10(size)) if _SMALLEST < size < math.inf else 0
    return float(f"1e{decade - count}")
