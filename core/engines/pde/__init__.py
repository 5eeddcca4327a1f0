"""Each order as a linear parabolic PDE on a grid, for one to three factors."""

from core.engines.pde.limits import expected_seconds, objection
from core.engines.pde.solve import order_functions, solve
from core.engines.pde.warming import warm_up

__all__ = ["expected_seconds", "objection", "order_functions", "solve", "warm_up"]
