"""How the state moves: exactly where its law is known, and by Euler steps elsewhere."""

from core.engines.monte_carlo.laws.exact import exact_law
from core.engines.monte_carlo.laws.jumping import JumpingLaw
from core.engines.monte_carlo.laws.law import Law
from core.engines.monte_carlo.laws.stepped import SteppedLaw
from core.problem import Problem


def law_of(problem: Problem) -> Law:
    law, jumps = exact_law(problem) or SteppedLaw(problem), problem.process.jumps
    return JumpingLaw(law, jumps, problem.maturity) if jumps else law
