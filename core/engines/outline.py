"""What the form of a problem says before anything is solved."""

from core.engines.affine import time_knots
from core.engines.features import cuts_at_features
from core.formulas.expression import ZERO, Expression, total
from core.formulas.variables import TIME
from core.problem import Problem


def is_linear(problem: Problem) -> bool:
    """Whether every order above 0 vanishes."""
    return all(part == ZERO for part in problem.perturbations())


def fixed_dates(problem: Problem) -> list[float]:
    """The times at which something is paid, a curve steps or a formula in t turns sharply, and the maturity."""
    process, equations = problem.process, problem.equations
    roots = [process.drift, problem.theta, *process.diffusion.expressions(), *problem.perturbations()]
    roots += [part for equation in equations for part in (equation.discount, equation.coupon)]
    paid = [payment.time for equation in equations for payment in equation.payments]
    sharp = cuts_at_features(roots, TIME, lambda share: share * problem.maturity)
    return sorted({*time_knots(roots, problem.maturity), *paid, *sharp, problem.maturity})


def amounts(problem: Problem) -> list[Expression]:
    """Every amount that is paid."""
    return [payment.amount for equation in problem.equations for payment in equation.payments]


def amounts_at(problem: Problem, date: float) -> list[Expression]:
    """What each equation pays at a date."""
    return [total([paid.amount for paid in each.payments if paid.time == date]) for each in problem.equations]
