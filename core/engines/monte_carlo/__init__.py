"""Each order as an expectation over sampled paths, in any number of factors."""

from core.engines.monte_carlo.engine import solve, warm_up
from core.engines.monte_carlo.limits import is_quick, objection

__all__ = ["is_quick", "objection", "solve", "warm_up"]
