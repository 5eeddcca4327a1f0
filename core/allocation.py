"""Marginals by leg and sensitivities by bucket, made to add up to the wholes that they are parts of.

Engines compute the parts apart from the wholes, so the two differ by their errors.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import fsum

from core.analysis.structure import is_homogeneous
from core.engines.figures import summing_to
from core.problem import Problem
from core.solution import LegValue, Solution, Vector


def reconciled(solution: Solution, problem: Problem) -> Solution:
    """Each part is moved in proportion to its error, and the move is added to that."""
    if solution.legs:
        solution = _with_legs_summed(solution, solution.legs, problem)
    if not (solution.buckets and solution.error_of.buckets and solution.sensitivities):
        return solution
    buckets, errors = {}, {}
    for name, parts in solution.buckets.items():
        whole = solution.sensitivities[_parallel(name)]
        buckets[name], errors[name] = _summing_to(whole, parts, solution.error_of.buckets[name])
    return replace(solution, buckets=buckets, error_of=replace(solution.error_of, buckets=errors))


def _parallel(curve: str) -> str:
    """The name of the sensitivity to a parallel move of the curve."""
    return "rho" if curve == "rate" else f"rho.{curve}" if curve.startswith("rate:") else curve


def _with_legs_summed(solution: Solution, legs: Sequence[LegValue], problem: Problem) -> Solution:
    """Marginals sum to the adjustment by Euler's theorem, where doubling all legs doubles the generator."""
    cleans, of_cleans = tuple([leg.clean for leg in legs]), tuple([leg.clean_error for leg in legs])
    marginals, errors = tuple([leg.marginal for leg in legs]), solution.error_of.legs or ()
    if problem.clean_measure is None:
        cleans, of_cleans = _summing_to(solution.orders[0].value, cleans, of_cleans)
    if is_homogeneous(problem.equations[0].generator):
        marginals, errors = _summing_to(solution.value - fsum(cleans), marginals, errors)
    error_of = replace(solution.error_of, legs=errors)
    return replace(solution, legs=tuple(map(LegValue, cleans, marginals, of_cleans)), error_of=error_of)


def _summing_to(whole: float, parts: Vector, errors: Vector) -> tuple[Vector, Vector]:
    moved, widened = summing_to(whole, dict(enumerate(parts)), dict(enumerate(errors)))
    return tuple(moved.values()), tuple(widened.values())
