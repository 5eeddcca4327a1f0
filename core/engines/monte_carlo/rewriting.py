"""The problem in the form that is sampled: no theta, and no feedback into the drift."""

from dataclasses import replace

from core.engines.monte_carlo.laws.matrix import applied_to
from core.formulas.expression import ZERO
from core.formulas.functions import reduced
from core.formulas.variables import gradient
from core.problem import Problem, Term

FEEDBACK = "feedback"


def without_theta(problem: Problem) -> Problem:
    """Appendix A's weight is the density of a change of measure, so paths are drawn under that measure instead.

    The weight is then 1 on every path, where it would have had the variance exp(∫|θ|² dt) − 1.
    """
    if problem.theta == ZERO:
        return problem
    process, feedback = problem.process, problem.diffusion_feedback
    process = replace(process, drift=process.drift - applied_to(process.diffusion, problem.theta))
    pull = problem.drift_feedback - applied_to(feedback, problem.theta) if feedback else problem.drift_feedback
    return replace(problem, process=process, theta=ZERO, drift_feedback=pull)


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
