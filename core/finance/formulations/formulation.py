"""What every formulation has: a problem, and the same problem with an input moved."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from core.events import Stopping
from core.expansion import Bump, LegQuery, Outputs
from core.finance.curves import in_time
from core.finance.equation import ValueEquation
from core.finance.market import Market, Shift
from core.finance.models.model import Model
from core.formulas.expression import Expression
from core.formulas.functions import pick, stack
from core.formulas.reader import FormulaReader
from core.formulas.variables import martingale_part, state
from core.problem import Problem

NO_SHIFT = Shift()
RATE_STEPS = 1e-5, 1e-5

# The problem's parts are linear in the shifts of curves, so a large one loses no accuracy and the fewest digits.
BUCKET_STEPS = 1.0, 0.0


class Formulation(ABC):
    """A netting set whose legs have been resolved. Its bumped problems share them with its `problem`."""

    problem: Problem

    def __init__(self, equation: ValueEquation) -> None:
        self._equation = equation

    @abstractmethod
    def bumps(self) -> list[Bump]:
        """Those of the sensitivities."""

    @abstractmethod
    def bucket_bumps(self) -> list[Bump]:
        """Those of the curves that have buckets: the rates, and then the hazard rates."""

    def leg_queries(self) -> tuple[LegQuery, ...]:
        """There are none where the cash flows name their legs."""
        return ()

    def stoppings(self) -> dict[int, Stopping]:
        """Those of the legs on a price, by the number of each."""
        if rates := self.problem.rates:
            return {each.leg: each.stopping for each in rates.stoppings}
        return {number: each.stopping for number, each in enumerate(self.leg_queries()) if each.stopping}

    def restated(self, outputs: Outputs) -> Outputs:
        """The outputs of another formulation of the same netting set, for this one, which has cash flows."""
        return replace(
            outputs,
            bumps=tuple(self.bumps()) if outputs.bumps else (),
            buckets=outputs.buckets and replace(outputs.buckets, bumps=tuple(self.bucket_bumps())),
            legs=(),
            by_leg=bool(outputs.legs),
        )

    @abstractmethod
    def _shifted(self, shift: Shift) -> Problem: ...

    def _bump(self, name: str, moved: str, steps: tuple[float, float], only: str | None = None) -> Bump:
        """`moved` is a field of `Shift`, and the steps are up and down."""
        up, down = (
            self._shifted(Shift(**{moved: move}, only=only)) if move else self.problem for move in (steps[0], -steps[1])
        )
        return Bump(name, up, down, sum(steps), steps[0])

    def _hazard_bumps(self, steps: tuple[float, float]) -> list[Bump]:
        return [self._bump(name, name, steps) for name in self._equation.hazards()]


class OneCurrency(Formulation):
    """A formulation with one rate, under a model whose volatilities move together."""

    def __init__(self, model: Model, equation: ValueEquation) -> None:
        super().__init__(equation)
        self._model = model

    def bumps(self) -> list[Bump]:
        vega, rho = self._bump("vega", "vega", self._model.vega_steps()), self._bump("rho", "rho", RATE_STEPS)
        return [vega, rho, *self._hazard_bumps(RATE_STEPS)]

    def bucket_bumps(self) -> list[Bump]:
        return [self._bump("rate", "rho", BUCKET_STEPS), *self._hazard_bumps(BUCKET_STEPS)]

    def _market(self, maturity: float, shift: Shift = NO_SHIFT) -> Market:
        model, prices, reader = self._model, self._model.prices(), FormulaReader(self._equation.parameters)
        x, factors, assets, extras = variables(len(prices), model.hidden_factors, tuple(self._equation.extra_factors))
        names, z = model.formula_variables(assets), martingale_part(x.size)
        return Market(x, factors, assets, extras, prices, in_time(model.rate), maturity, reader, shift, names, z)


@lru_cache(maxsize=32)
def variables(
    assets: int, hidden: int, names: tuple[str, ...]
) -> tuple[Expression, Expression, Expression, Mapping[str, Expression]]:
    """The state, the model's part of it, the assets, and the extra factors by name."""
    x = state(assets + hidden + len(names))
    factors, prices = (x if n == x.size else stack([pick(x, i) for i in range(n)]) for n in (assets + hidden, assets))
    return x, factors, prices, {name: pick(x, i) for i, name in enumerate(names, assets + hidden)}
