"""The ways of splitting V into orders, behind one interface."""

from collections.abc import Mapping

from core.engines.pde.schemes.iteration import Iteration
from core.engines.pde.schemes.newton import Newton
from core.engines.pde.schemes.picard import Picard
from core.engines.pde.schemes.scheme import Scheme
from core.engines.pde.schemes.series import Series

PICARD, NEWTON = Picard(), Newton()
SERIES = Series(limit=PICARD)
SCHEMES: Mapping[str, Scheme] = {"series": SERIES, "recursive": PICARD, "newton": NEWTON}

__all__ = ["NEWTON", "PICARD", "SCHEMES", "SERIES", "Iteration", "Scheme"]
