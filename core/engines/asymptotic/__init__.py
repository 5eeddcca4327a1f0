"""A smooth diffusion in any dimension, expanded to second order in its volatility δ (paper, §4 and §6)."""

from contextlib import suppress

import numpy as np

from core.engines.asymptotic.answer import solutions
from core.engines.asymptotic.basis import Basis, Shape
from core.engines.asymptotic.coefficients import TOO_LARGE, first_order
from core.engines.asymptotic.jets import Jet
from core.engines.asymptotic.reach import KINK_WITHIN_REACH
from core.engines.asymptotic.screening import fourth_order_term, meets_a_kink
from core.engines.asymptotic.truncation import cutoff_for
from core.engines.derived import objection_to_outputs, with_outputs
from core.engines.task import Task
from core.errors import InvalidInput, NotConverged, Unsupported
from core.solution import Solution


def objection(task: Task) -> str | None:
    if task.problem.process.jumps:
        return "it takes no jumps"
    if cutoff_for(task, first_order(task)) is None:
        return TOO_LARGE
    if reason := objection_to_outputs(task):
        return reason
    # What is wrong with the path itself is for `solve` to say.
    with suppress(InvalidInput, NotConverged, Unsupported):
        return KINK_WITHIN_REACH if meets_a_kink(task) else None
    return None


def is_promising(task: Task) -> bool:
    """Whether the volatility looks small enough for the tolerance; quick to tell."""
    if cutoff_for(task, first_order(task)) is None:
        return False
    with suppress(InvalidInput, NotConverged, Unsupported):
        return fourth_order_term(task) <= task.tolerance
    return False


def solve(task: Task) -> tuple[Solution, ...]:
    return with_outputs(solutions, task)


def warm_up() -> None:
    one = Jet.constant(Basis(Shape(1, 2, 2, 0, False)), np.ones(1))
    one.dot(one)
