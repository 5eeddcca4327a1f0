"""The problem in the form that is sampled: no theta, and no feedback into the drift."""

from dataclasses import replace

from core.analysis.measure import without_theta
from core.engines.task import FEEDBACK
from core.formulas.expression import ZERO
from core.formulas.functions import reduced
from core.formulas.variables import gradient
from core.problem import Problem, Term


def decoupled(problem: Problem) -> Problem:
    """A feedback μ into the drift moves X by appendix B's X⁽¹⁾, and so V by ∫ ∇v·μ dt: a term of the generator.

    Both forms are the same PDE at every ε, and so have the same series.
    """
    problem = without_theta(problem)
    if problem.drift_feedback == ZERO:
        return problem
    dimension, equations = problem.process.dimension, []
    for index, equation in enumerate(problem.equations):
        rate = reduced("sum", problem.drift_feedback * gradient(dimension, index), dimension)
        equations.append(replace(equation, terms=(*equation.terms, Term(FEEDBACK, rate))))
    return replace(problem, equations=tuple(equations), drift_feedback=ZERO)
