"""The square-root process of Cox, Ingersoll and Ross."""

from dataclasses import dataclass

from core.finance.dynamics import POSITIVE, Dynamics
from core.formulas.expression import Expression
from core.formulas.functions import sqrt


@dataclass(frozen=True, slots=True)
class Cir:
    """dy = mean_reversion·(long_run − y) dt + volatility·√y dW, where W has `correlation` with the first asset."""

    initial: float
    mean_reversion: float
    long_run: float
    volatility: float
    correlation: float = 0.0

    def dynamics(self, factor: Expression) -> Dynamics:
        drift = self.mean_reversion * (self.long_run - factor)
        return Dynamics((self.initial,), drift, self.volatility * sqrt(factor), (POSITIVE,))
