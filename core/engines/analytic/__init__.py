"""One factor with a normal or lognormal law: order 0 in closed form, orders 1 and 2 by quadrature (paper, §3)."""

from core.analysis.dates import amounts, fixed_dates
from core.analysis.structure import is_linear
from core.deadline import Deadline
from core.engines.analytic.answer import HIGHEST_ORDER, UNKNOWN_LAW, solutions
from core.engines.analytic.law import X, coefficients_of
from core.engines.derived import objection_to_outputs, with_outputs
from core.engines.task import Task
from core.expansion import Outputs
from core.formulas.expression import ONE, ZERO, walk
from core.formulas.functions import positive_part
from core.formulas.variables import value
from core.problem import Diffusion, Equation, Payment, Problem, Process, Term
from core.solution import Solution
from core.store import NoStore

# Each span between dates costs about as much as this many strikes add to it.
_STRIKES_PER_SPAN = 20

# Spans times strikes, by order.
_MOST_WORK = (20_000, 10_000, 2_000)


def objection(task: Task) -> str | None:
    problem = task.problem
    if problem.process.dimension > 1:
        return "it takes one factor"
    if problem.is_coupled:
        return "it takes no feedback into the forward process"
    if problem.process.jumps or coefficients_of(problem) is None:
        return UNKNOWN_LAW
    if any("x" in equation.discount.names for equation in problem.equations):
        return "it needs a discount rate that does not depend on the factor"
    return (None if is_linear(problem) else _objection_to_order(task)) or objection_to_outputs(task)


def solve(task: Task) -> tuple[Solution, ...]:
    return with_outputs(solutions, task)


def warm_up() -> None:
    equation = Equation((Payment(1.0, X),), (Term("kink", positive_part(value())),))
    problem = Problem(Process((0.5,), ZERO, Diffusion(ONE)), (equation,), 1.0)
    solve(Task(problem, 0, "series", 1.0, 0, Outputs(), NoStore(), Deadline()))


def _objection_to_order(task: Task) -> str | None:
    order = HIGHEST_ORDER if task.order is None else task.order
    if order > HIGHEST_ORDER:
        return f"it stops at order {HIGHEST_ORDER}"
    strikes = sum(len(node.data.knots) for node in walk(amounts(task.problem)) if node.op == "piecewise")
    dates = len(fixed_dates(task.problem))
    if dates * (strikes + _STRIKES_PER_SPAN) > _MOST_WORK[order]:
        return f"{dates} dates and {strikes} strikes are too many for order {order}"
    return None
