"""The grid and sampling for problems with a short rate, whose clean value is known and depends on the path."""

from core.engines.rates.choice import solve
from core.engines.rates.warming import warm_up

__all__ = ["solve", "warm_up"]
