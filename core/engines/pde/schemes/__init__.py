"""The ways of splitting V into orders, behind one interface."""

from core.engines.pde.schemes.iteration import Iteration
from core.engines.pde.schemes.newton import DampedNewton, Newton
from core.engines.pde.schemes.picard import Picard
from core.engines.pde.schemes.scheme import Scheme
from core.engines.pde.schemes.series import Series
from core.engines.task import Task

PICARD, DAMPED_NEWTON = Picard(), DampedNewton()
SERIES, NEWTON = Series(limit=PICARD), Newton(limit=DAMPED_NEWTON)

__all__ = ["NEWTON", "PICARD", "SERIES", "Iteration", "Scheme", "scheme_of"]


def scheme_of(task: Task) -> Scheme:
    """Newton's steps are damped on the way to convergence, and taken whole where a number of them is asked for."""
    if task.scheme == "newton":
        return DAMPED_NEWTON if task.order is None else NEWTON
    return SERIES if task.scheme == "series" else PICARD
