"""Legs on assets as payments in the state, which every general engine can price."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from core.errors import InvalidInput
from core.events import Exercise
from core.expansion import LegQuery
from core.finance.book import Book
from core.finance.equation import ValueEquation
from core.finance.formulations.formulation import OneCurrency
from core.finance.legs import Leg
from core.finance.market import Market, Shift
from core.finance.models.model import Model
from core.finance.stoppings import carry_of
from core.formulas.expression import lift
from core.formulas.functions import components, pick, stack
from core.formulas.variables import gradient
from core.problem import CleanMeasure, Payment, Problem, Term


class AsPayments(OneCurrency):
    """Checked legs under a model of assets. If it `is_perturbed`, the risk premium is a term of the generator."""

    def __init__(self, model: Model, legs: Sequence[Leg], equation: ValueEquation, is_perturbed: bool) -> None:
        super().__init__(model, equation)
        self._is_perturbed = is_perturbed
        market = self._market(max([leg.maturity for leg in legs]) + 0.0)
        self._moves = model.moves(market.maturity)
        law = None if self._moves else model.closed_form_law(market.maturity)
        carries = None if equation.exercises_on_value else partial(carry_of, model, [move.time for move in self._moves])
        self._book = book = Book(legs, market, model.price_scales(), law, carries)
        self._stoppings = book.stoppings()
        self.problem = replace(self._problem(market, book.payments()), size=book.size(), known=book.known_part())

    def leg_queries(self) -> tuple[LegQuery, ...]:
        return self._book.leg_queries()

    def _shifted(self, shift: Shift) -> Problem:
        base = self.problem
        problem = self._problem(self._market(base.maturity, shift), base.equations[0].payments)
        return replace(problem, size=base.size, known=base.known)

    def _problem(self, market: Market, payments: tuple[Payment, ...]) -> Problem:
        process = self._equation.process(self._model.dynamics(market), market)
        process = replace(process, moves=self._moves) if self._moves else process
        problem = self._equation.problem(process, market, lift(market.rate), payments)
        if self._stoppings or problem.exercises_on_value:
            has_choice = problem.exercises_on_value and any(isinstance(s.trigger, Exercise) for s in self._stoppings)
            problem = replace(problem, stoppings=self._stoppings, exercises_on_value=has_choice)
        return self._in_the_real_world(problem, market) if self._is_perturbed else problem

    def _in_the_real_world(self, problem: Problem, market: Market) -> Problem:
        """With the real-world drift, and the term −θZ, which is written to hold at zero volatility too."""
        premium, process, equation = self._model.risk_premium(market), problem.process, problem.equations[0]
        if premium is None:
            raise no_risk_premium()
        first, *others = components(process.drift, process.dimension)
        correction = Term("risk_premium", -premium * pick(gradient(process.dimension), 0))
        return replace(
            problem,
            process=replace(process, drift=stack([first + premium, *others])),
            equations=(replace(equation, terms=(*equation.terms, correction)),),
            clean_measure=CleanMeasure(process.drift, lift(market.rate)),
        )


def no_risk_premium() -> InvalidInput:
    return InvalidInput("expansion.risk_premium", '"perturbed" needs a black_scholes model with a drift')
