"""One problem as both engines read it."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from core.analysis.clean_value import CleanValue
from core.analysis.market_law import MarketLaw
from core.analysis.stopped_legs import StoppedLeg
from core.cash_flows import CurrencyPart, RatePart
from core.engines.rates import tuning
from core.engines.rates.book import CurrencyBook
from core.engines.rates.generator import SplitGenerator
from core.engines.rates.mesh import Dates
from core.engines.rates.stopped_prices import StoppedPrice, stopped_prices
from core.engines.task import Task
from core.errors import Unsupported
from core.formulas.expression import Expression
from core.formulas.variables import SHORT_RATE, TIME, state
from core.lazy import lazy
from core.problem import Problem

# Just after time 0, so that a curve has its first value.
_NOW = 1e-300


def rates_of(problem: Problem) -> RatePart:
    if problem.rates is None:
        raise ValueError("the problem has no short rate")
    return problem.rates


def with_currency(problem: Problem, number: int, part: CurrencyPart) -> Problem:
    rates = rates_of(problem)
    currencies = (*rates.currencies[:number], part, *rates.currencies[number + 1 :])
    return replace(problem, rates=replace(rates, currencies=currencies))


class Setting:
    """A problem's law, its `books` by currency, its `clean` value today and its generator.

    `book` is that of the base currency. A bumped problem takes over each book of its `base` whose rate is the same.
    The `stopped` legs are those whose rules the paths follow, and among them are those `on_prices`, whose own grids
    need the `task`.
    """

    def __init__(self, problem: Problem, base: "Setting | None" = None, task: Task | None = None) -> None:
        self.problem, self.rates, self.generator = problem, rates_of(problem), SplitGenerator(problem)
        self.law = MarketLaw(self.rates, problem.process, problem.maturity)
        olds = base.books if base else [None] * self.law.currencies
        self.books: list[CurrencyBook] = [
            old if old and old.part.short_rate == part.short_rate else CurrencyBook(part, law, number, old)
            for number, (part, law, old) in enumerate(
                zip(self.rates.currencies, self.law.short_rates, olds, strict=True)
            )
        ]
        self.book = self.books[0]
        self.stopped: list[StoppedLeg] = [each for book in self.books for each in book.bermudans]
        self._task: Task | None = base._task if base else task
        self.on_prices: list[StoppedPrice] = []
        if self.rates.stoppings:
            if self._task is None:
                raise ValueError("legs on a price that may stop need the task")
            self.on_prices = stopped_prices(self.law, self._task, base.on_prices if base else ())
        self.stopped += self.on_prices
        exact = [each for book in self.books for each in book.exact_bermudans]
        # A bumped problem's legs on prices are differenced on their own grids, and are no part of its value today.
        flows, on_prices = [each.exact for each in self.books], () if base else self.on_prices
        self.clean = CleanValue(self.law, flows, problem.process.dimension, exact, on_prices)

    def refine(self, tolerance: float) -> None:
        """The default tolerance follows the adjustment, and so is known only after the own grids were first solved."""
        clean = self.clean
        if self.on_prices and clean.at_start.errors[0] > tolerance / tuning.OVER_THE_OWN_GRIDS:
            for each in self.on_prices:
                each.refine(tolerance)
            self.clean = CleanValue(
                self.law, clean.flows, self.problem.process.dimension, clean.stopped, self.on_prices
            )

    def has_boundaries(self, currency: int) -> bool:
        """Whether its rate moves a boundary of exercise across which the adjustment jumps."""
        if any(currency in each.law.currencies for each in self.on_prices):
            return True
        return len(self.books[currency].swaptions) > 0 or any(each.currency == currency for each in self.stopped)

    @lazy
    def on_rates(self) -> CleanValue:
        """The clean value without the stopped legs on prices, as a bumped problem has it."""
        clean = self.clean
        return (
            CleanValue(self.law, clean.flows, self.problem.process.dimension, clean.stopped)
            if clean.on_prices
            else clean
        )

    @lazy
    def dates(self) -> Dates:
        return Dates(self.problem, self.generator, self.books, self.clean, self.stopped)

    @property
    def today(self) -> dict[Expression, ArrayLike]:
        """The time, the state and the short rate at the start."""
        process, forwards = self.problem.process, self.book.part.short_rate.forwards
        return {TIME: _NOW, state(process.dimension): process.start, SHORT_RATE: forwards(_NOW)}

    @lazy
    def widest_price(self) -> float:
        """The largest deviation of a price's logarithm while a payment depends on it. Raises `Unsupported`."""
        law, claims = self.law, self.rates.claims
        if len(law.spots) == 1 or not law.is_lognormal:
            return 0.0
        ends = np.array([each.flows.life.max(initial=0.0) for each in self.books] + [0.0] * len(self.rates.assets))
        for prices in (claims.currency, claims.underlying):
            np.maximum.at(ends, prices, claims.time)
        for each in self.rates.stoppings:
            np.maximum.at(ends, [each.currency, each.underlying], each.stopping.maturity)
        if not (widest := float(law.deviations(ends[1:])[law.prices].diagonal().max())) <= tuning.WIDEST_PRICE:
            raise Unsupported(
                f"A price would move by a factor of e^{widest:.3g} in one standard deviation, and with several factors "
                f"or margin only a clean value can be found beyond e^{tuning.WIDEST_PRICE:g}. Lower the volatility."
            )
        return widest

    @lazy
    def reads_prices(self) -> bool:
        """Whether the generator reads an exchange rate or an asset."""
        x = state(self.problem.process.dimension)
        readers = [node for root in self.generator.roots for node in root.walk() if x in node.args or root == x]
        return len(self.law.spots) > 1 and any(node.op != "pick" or node.data < self.law.gaussian for node in readers)
