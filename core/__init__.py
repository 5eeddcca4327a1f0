"""Non-linear forward-backward SDEs, solved by expansion around the linear problem.

The names here and in `core.finance` are public. Every other name in the package may change.
"""

from core.deadline import Deadline
from core.errors import DeadlineExceeded, InvalidInput, NotConverged, PricerError, Unsupported
from core.expansion import Expansion, Outputs
from core.problem import Problem
from core.solution import Solution
from core.solve import solve, solve_system, warm_up
from core.store import Store

__all__ = [
    "Deadline",
    "DeadlineExceeded",
    "Expansion",
    "InvalidInput",
    "NotConverged",
    "Outputs",
    "PricerError",
    "Problem",
    "Solution",
    "Store",
    "Unsupported",
    "solve",
    "solve_system",
    "warm_up",
]
