"""Each order as an expectation over sampled paths, in any number of factors."""

from core.engines.monte_carlo.engine import solve, warm_up
from core.engines.monte_carlo.limits import objection

__all__ = ["objection", "solve", "warm_up"]
