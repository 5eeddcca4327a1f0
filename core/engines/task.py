"""What an engine is given, and what it must offer."""

from dataclasses import dataclass
from typing import Protocol

from core.deadline import Deadline
from core.expansion import Outputs, Scheme
from core.problem import Problem
from core.solution import Notice, Solution
from core.store import Store

# The names of the shares in an attribution that feedback has, and the move of a boundary away from that of order 0.
FEEDBACK, EXERCISE = "feedback", "exercise"

SERIES_DIVERGING = Notice(
    "series_diverging",
    'The terms are not shrinking at the last order, so their sum may be far from the solution. Use order "auto".',
)

SCHEME_CHANGED = Notice(
    "scheme_changed", "The recursion does not converge for this problem, so the orders are those of Newton's iteration."
)


@dataclass(frozen=True, slots=True)
class Task:
    """A solve with every choice made.

    ε is already applied to the problem and to the bumped ones, the maturity is positive, and nothing is paid at time 0.
    `order` is `None` for as many orders as the tolerance needs. At the default tolerance the greeks and the shares are
    refined too. With the default scheme, which means that no order is given either, an engine may turn to another.
    """

    problem: Problem
    order: int | None
    scheme: Scheme
    tolerance: float
    seed: int
    outputs: Outputs
    store: Store
    deadline: Deadline
    has_default_tolerance: bool = False
    has_default_scheme: bool = False


class Engine(Protocol):
    """The names that each engine's package exports."""

    def objection(self, task: Task) -> str | None:
        """Why the engine cannot do the task, as a clause such as "it takes one factor"; quick to tell."""

    def solve(self, task: Task) -> tuple[Solution, ...]:
        """A solution per equation, with its errors stated even where they miss the tolerance."""

    def warm_up(self) -> None:
        """Compile or load every kernel."""
