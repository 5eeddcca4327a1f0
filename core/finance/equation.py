"""A netting set's adjustments, joined into the equation of its value."""

from collections.abc import Sequence

from core.errors import InvalidInput
from core.finance.adjustments.adjustment import VALUE, Adjustment, Cover
from core.finance.adjustments.credit import Credit
from core.finance.adjustments.initial_margin import InitialMargin
from core.finance.curves import Rate, in_time
from core.finance.dynamics import Dynamics
from core.finance.market import Market
from core.formulas.expression import Expression
from core.formulas.reader import Parameters
from core.problem import CleanMeasure, Equation, Payment, Problem, Process, Term

_ONE_OF_EACH = "takes at most one adjustment of each kind"


class ValueEquation:
    """Checked adjustments, with the `extra_factors` that they bring and the `cover` that they give together."""

    def __init__(
        self, adjustments: Sequence[Adjustment], parameters: Parameters, linear_spread: Rate, exercises_on_value: bool
    ) -> None:
        self.adjustments, self.parameters, self._linear_spread = adjustments, parameters, linear_spread
        self.exercises_on_value = exercises_on_value
        self.extra_factors = {name: factor for each in adjustments for name, factor in each.extra_factors().items()}
        # Initial margin that is only received has no term, by which a second one would be found.
        if sum([isinstance(each, InitialMargin) for each in adjustments]) > 1:
            raise InvalidInput("adjustments", _ONE_OF_EACH)
        self.cover = Cover()
        for each in adjustments:
            self.cover = each.added_to(self.cover)

    def hazards(self) -> list[str]:
        """The names of the shifts of each hazard rate that there is."""
        credits = [each for each in self.adjustments if isinstance(each, Credit)]
        return [f"{role}_hazard" for each in credits for role in ("counterparty", "own") if getattr(each, role)]

    def process(self, dynamics: Dynamics, market: Market) -> Process:
        """The model's factors, and then the extra ones."""
        for name, factor in self.extra_factors.items():
            dynamics = dynamics.joined(factor.dynamics(market.extra_factors[name]), factor.correlation)
        return dynamics.process()

    def terms(self, market: Market) -> list[Term]:
        terms = [term for each in self.adjustments for term in each.terms(market, self.cover)]
        if len({term.name for term in terms}) < len(terms):
            raise InvalidInput("adjustments", _ONE_OF_EACH)
        return terms

    def problem(
        self, process: Process, market: Market, rate: Expression, payments: tuple[Payment, ...] = ()
    ) -> Problem:
        """`rate` is the risk-free one."""
        terms, discount, clean = self.terms(market), rate, None
        if self._linear_spread:
            clean, spread = CleanMeasure(process.drift, rate), in_time(self._linear_spread)
            discount += spread
            terms.append(Term("linear_spread", spread * VALUE))
        equations = (Equation(payments, tuple(terms), discount),)
        return Problem(
            process,
            equations,
            market.maturity,
            clean_measure=clean,
            has_margin=self.cover.is_margin,
            exercises_on_value=self.exercises_on_value,
        )
