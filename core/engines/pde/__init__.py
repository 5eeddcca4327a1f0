"""Each order as a linear parabolic PDE on a grid, for one to three factors."""

from core.engines.pde.engine import solve, warm_up
from core.engines.pde.limits import objection

__all__ = ["objection", "solve", "warm_up"]
