"""A netting set in one currency as cash flows and claims: under Hull–White, or on the paths of a model of assets."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from core.cash_flows import CurrencyPart, PriceStopping, RatePart, ShortRate
from core.errors import InvalidInput, Unsupported, inside
from core.finance.book import Book
from core.finance.claims import ClaimColumns, by_price, is_finite, no_closed_form, with_constant
from core.finance.curves import as_steps
from core.finance.equation import ValueEquation
from core.finance.formulations.formulation import NO_SHIFT, OneCurrency
from core.finance.legs import Cash, Leg, Payoff
from core.finance.market import Market, Shift
from core.finance.models.hull_white import HullWhite
from core.finance.models.model import Model
from core.finance.stoppings import carry_of
from core.finance.trades.book import BookReader
from core.finance.trades.legs import RateLeg
from core.formulas.variables import SHORT_RATE
from core.problem import Problem


def without_margin(equation: ValueEquation) -> str:
    """The end of a refusal's advice, where margin is the cause."""
    return ', or collateral on "clean" with no margin_period' if equation.cover.follows_the_path else ""


class _AsFlows(OneCurrency):
    """A formulation whose problem has `rates`."""

    def _problem(self, market: Market, rates: RatePart, size: float | None) -> Problem:
        process = self._equation.process(self._model.dynamics(market), market)
        return replace(self._equation.problem(process, market, SHORT_RATE), size=size or 1.0, rates=rates)


class UnderHullWhite(_AsFlows):
    """Interest-rate trades and cash under one short rate."""

    def __init__(
        self, model: HullWhite, legs: Sequence[Leg | RateLeg], equation: ValueEquation, reader: BookReader
    ) -> None:
        super().__init__(model, equation)
        self._short_rate = model.short_rate
        book, size = reader.book(dict(enumerate(legs)), model.rate, model.indices)
        currency = CurrencyPart(model.short_rate(NO_SHIFT), book)
        self._rates = RatePart((currency,), margin_period=equation.cover.margin_period)
        self.problem = self._problem(self._market(book.maturity()), self._rates, size)

    def _shifted(self, shift: Shift) -> Problem:
        rates = self._rates
        if shift.rho or shift.vega:
            rates = replace(rates, currencies=(replace(rates.currencies[0], short_rate=self._short_rate(shift)),))
        return self._problem(self._market(self.problem.maturity, shift), rates, self.problem.size)


class AssetsOnPaths(_AsFlows):
    """Checked legs on assets, whose clean value is followed along the path.

    Raises `Unsupported` if it cannot be, and names what it is `needed_by`.
    """

    def __init__(
        self, model: Model, legs: Sequence[Leg], equation: ValueEquation, reader: BookReader, needed_by: str
    ) -> None:
        super().__init__(model, equation)
        market = self._market(max([leg.maturity for leg in legs]) + 0.0)
        carries = None if equation.exercises_on_value else partial(carry_of, model, ())
        book, assets = Book(legs, market, model.price_scales(), None, carries), model.asset_parts(NO_SHIFT)
        if not assets:
            raise Unsupported(
                f"This model gives the clean value no closed form, and {needed_by} needs one. Use black_scholes, "
                f"bachelier, multi_asset or cross_asset{without_margin(equation)}."
            )
        columns, stoppings, amounts = ClaimColumns(), list[PriceStopping](), dict[int, Leg]()
        for number, (leg, query) in enumerate(zip(legs, book.leg_queries(), strict=True)):
            if stopping := query.stopping:
                stoppings.append(PriceStopping(number, 0, 1 + stopping.factor, replace(stopping, factor=0)))
                continue
            if isinstance(leg, Cash) and not leg.barrier:
                amounts[number] = leg
                continue
            if (parts := by_price(query.payment.amount)) is None:
                what = "a formula" if isinstance(leg, Payoff) else "written on several assets at once"
                raise no_closed_form(number, what, needed_by)
            for asset, payoff in with_constant(*parts).items():
                with inside(f"legs.{number}"):
                    if not is_finite(payoff):
                        raise InvalidInput("payoff", "is not finite")
                columns.add(number, query.payment.time, 0, 1 + asset, payoff, assets[asset].is_lognormal)
        cash, _ = reader.book(amounts, model.rate, {})
        currency = CurrencyPart(self._short_rate(NO_SHIFT), cash, has_factor=False)
        self._rates = RatePart((currency,), assets, columns.claims(), equation.cover.margin_period, tuple(stoppings))
        self.problem = self._problem(market, self._rates, book.size())

    def _shifted(self, shift: Shift) -> Problem:
        rates = self._rates
        if shift.rho:
            rates = replace(rates, currencies=(replace(rates.currencies[0], short_rate=self._short_rate(shift)),))
        if shift.vega:
            rates = replace(rates, assets=self._model.asset_parts(shift))
        return self._problem(self._market(self.problem.maturity, shift), rates, self.problem.size)

    def _short_rate(self, shift: Shift) -> ShortRate:
        return ShortRate(as_steps(self._model.rate).scaled(1.0, shift.rho), 0.0, as_steps(0.0))
