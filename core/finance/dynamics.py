"""How factors move, and the forward process that they make together."""

import math
from typing import NamedTuple

from core.finance.correlation import Matrix, complement
from core.formulas.expression import Expression
from core.formulas.functions import components, stack
from core.problem import Bounds, ConstantRows, Diffusion, Jumps, Process

POSITIVE: Bounds = (0.0, math.inf)


class Dynamics(NamedTuple):
    """The motion of some factors.

    dXᵢ = driftᵢ dt + volatilityᵢ Σⱼ loadingsᵢⱼ dWⱼ. Without `loadings` the factors are independent.
    """

    start: tuple[float, ...]
    drift: Expression
    volatility: Expression
    bounds: tuple[Bounds, ...]
    loadings: Matrix | None = None
    jumps: Jumps | None = None

    def joined(self, factor: "Dynamics", correlation: float) -> "Dynamics":
        """With one more factor, tied to the others only through its correlation with the first."""
        size = len(self.start)
        rows = self.loadings or [[float(i == j) for j in range(size)] for i in range(size)]
        rows = [*([*row, 0.0] for row in rows), [correlation, *[0.0] * (size - 1), complement(correlation)]]
        return Dynamics(
            self.start + factor.start,
            stack([*components(self.drift, size), factor.drift]),
            stack([*components(self.volatility, size), factor.volatility]),
            self.bounds + factor.bounds,
            rows if self.loadings or correlation else None,
            self.jumps,
        )

    def process(self) -> Process:
        diffusion = Diffusion(self.volatility, ConstantRows.of(self.loadings) if self.loadings else None)
        return Process(tuple(map(float, self.start)), self.drift, diffusion, self.bounds, self.jumps)
