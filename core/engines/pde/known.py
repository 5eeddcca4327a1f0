"""The known part of order 0 on the grid.

Its figures at the start come from the closed form, and the grid's own are dropped. What remains of the sum is then the
solution of the equation for V − M, with errors in proportion to the adjustment. The M that the generator reads is still
marched: a step costs less per node than a single option's formula, however many legs are live.
"""

from typing import NamedTuple

from core.analysis.closed_form import ClosedForm
from core.arrays import Array
from core.engines.pde.equations.coordinates import Coordinates
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.equations.sources import Sources
from core.problem import Problem


class KnownOrder(NamedTuple):
    """The closed form's `figures` and `errors` in the request's own state, and the problem of the `other` payments."""

    figures: Array
    errors: Array
    other: Sources | None


def sources_in(problem: Problem, coordinates: Coordinates | None, with_regimes: bool = False) -> Sources:
    return Sources(ScalarProblem(coordinates.problem_in(problem) if coordinates else problem, with_regimes))


def known_order(problem: Problem, coordinates: Coordinates | None, time: float = 0.0) -> KnownOrder | None:
    """At the time of the first slice."""
    if problem.known is None:
        return None
    other = sources_in(problem.unknown_part().linear_part(), coordinates) if problem.known.others else None
    return KnownOrder(*ClosedForm(problem).at_start(time), other)
