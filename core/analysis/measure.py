"""Girsanov's change of measure, which moves the backward equation's θ·Z into the drift (paper, appendix A)."""

from dataclasses import replace

from core.formulas.expression import ZERO
from core.problem import Problem


def without_theta(problem: Problem) -> Problem:
    """The problem with the same V and Z and no theta.

    Paths drawn from it need no weight, where they would have had one with the variance exp(∫|θ|² dt) − 1.
    """
    if problem.theta == ZERO:
        return problem
    process, feedback = problem.process, problem.diffusion_feedback
    process = replace(process, drift=process.drift - process.diffusion.times(problem.theta))
    drift_feedback = problem.drift_feedback - feedback.times(problem.theta) if feedback else problem.drift_feedback
    return replace(problem, process=process, theta=ZERO, drift_feedback=drift_feedback)
