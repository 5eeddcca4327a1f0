"""Legs under a cross-asset model: the currency in which each pays, and the prices on which it is written."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from core import ranges
from core.cash_flows import PriceStopping
from core.errors import InvalidInput
from core.events import Stopping
from core.finance.book import typical_amount
from core.finance.claims import by_price, is_finite, no_closed_form, with_constant
from core.finance.curves import as_steps
from core.finance.equation import ValueEquation
from core.finance.legs import Cash, Leg, Payoff, may_stop, require_terms
from core.finance.models.cross_asset import FactorTable
from core.finance.review import Review
from core.finance.stoppings import Carry, notional_of, stopping_of, warn_of_hit
from core.finance.trades.legs import RateLeg
from core.finance.trades.streams import leg_fault
from core.finance.underlyings import STATISTICS
from core.formulas.expression import constant
from core.formulas.piecewise import Piecewise
from core.formulas.reader import FormulaReader
from core.formulas.variables import state

_MODEL = "cross_asset"


class PriceLeg(NamedTuple):
    """A leg's payoff in one price. `underlying` counts all the model's currencies, and then its assets."""

    number: int
    time: float
    currency: int
    underlying: int
    payoff: Piecewise


class Placement:
    """Legs sorted into `trades`, which are by currency and then by number, and `payoffs` and `stoppings` in prices.

    `sizes` has the notional of each leg on a price, in the base currency. Raises `InvalidInput` and `Unsupported`.
    """

    def __init__(
        self, legs: Sequence[Leg | RateLeg], table: FactorTable, equation: ValueEquation, review: Review
    ) -> None:
        self._table, self._reader, self._first_asset = table, FormulaReader(equation.parameters), len(table.currencies)
        self._follows_clean, self._review = not equation.exercises_on_value, review
        self.trades: defaultdict[int, dict[int, Cash | RateLeg]] = defaultdict(dict)
        self.payoffs: list[PriceLeg] = []
        self.stoppings: list[PriceStopping] = []
        self.sizes: list[float] = []
        for number, leg in enumerate(legs):
            try:
                self._place(number, leg)
            except InvalidInput as error:
                raise leg_fault(number, leg, error.field, error.message) from None

    def currencies(self) -> set[int]:
        """Those that legs pay in or are written on."""
        written_on = [each.underlying for each in self._on_prices if each.underlying < self._first_asset]
        return {*self.trades, *written_on, *[each.currency for each in self._on_prices]}

    def assets(self) -> set[int]:
        return {each.underlying - self._first_asset for each in self._on_prices if each.underlying >= self._first_asset}

    def maturity(self) -> float:
        """That of the last leg on a price."""
        return max([0.0, *[each.time for each in self.payoffs], *[each.stopping.maturity for each in self.stoppings]])

    @property
    def _on_prices(self) -> list[PriceLeg | PriceStopping]:
        return [*self.payoffs, *self.stoppings]

    def _place(self, number: int, leg: Leg | RateLeg) -> None:
        if isinstance(leg, RateLeg) or (isinstance(leg, Cash) and not may_stop(leg)):
            self.trades[self._table.currency(leg.currency, "currency")][number] = leg
            return
        require_terms(leg)
        if isinstance(leg, Payoff):
            self._place_formula(number, leg)
            return
        underlying = self._underlying(number, leg)
        currency = self._currency(leg, [underlying])
        if not may_stop(leg):
            notional = leg.quantity * leg.notional(self._spot(underlying, currency))
            self._add(number, leg.maturity, currency, {underlying: leg.payoff()}, notional)
            return
        warn_of_hit(self._review, number, leg.barrier, spot := self._spot(underlying, currency))
        found, payoffs = stopping_of(leg, 0, self._carry(underlying, currency)), dict[int, Piecewise]()
        if isinstance(found, Stopping):
            self.stoppings.append(PriceStopping(number, currency, underlying, found))
        else:
            payoffs[underlying] = found
        self._add(number, leg.maturity, currency, payoffs, notional_of(leg, spot))

    def _carry(self, underlying: int, currency: int) -> Carry | None:
        """There is none where a rate is random, since exercise may then gain at any time."""
        model, is_asset = self._table.model, underlying >= self._first_asset
        rates = [model.currencies[each] for each in ((currency,) if is_asset else (currency, underlying))]
        if not self._follows_clean or any(f"rate:{each.code}" in self._table.factors for each in rates):
            return None
        income = model.assets[underlying - self._first_asset].dividend_yield if is_asset else rates[1].rate
        return Carry(as_steps(rates[0].rate), as_steps(income), (), is_positive=True)

    def _place_formula(self, number: int, leg: Payoff) -> None:
        if leg.underlying is None and self._table.assets:
            prices = [self._first_asset + asset for asset in self._table.assets.values()]
        else:
            prices = [self._underlying(number, leg)]
        s, time = state(len(prices)), constant(leg.maturity)
        amount = self._reader.read(leg.formula, "payoff", {"s": s, "t": time, "T": time})
        if (parts := by_price(amount)) is None:
            raise no_closed_form(number, "a formula", _MODEL)
        payoffs = {prices[i]: payoff.scaled(leg.quantity) for i, payoff in with_constant(*parts).items()}
        if not all(map(is_finite, payoffs.values())):
            raise InvalidInput("payoff", "is not finite")
        if not parts[1] and leg.underlying is None:
            self._place(number, Cash(parts[0], maturity=leg.maturity, quantity=leg.quantity, currency=leg.currency))
            return
        currency = self._currency(leg, list(payoffs))
        typical = typical_amount(amount, s, [self._spot(i, currency) for i in prices])
        self._add(number, leg.maturity, currency, payoffs, leg.quantity * typical)

    def _add(
        self, number: int, maturity: float, currency: int, payoffs: Mapping[int, Piecewise], notional: float
    ) -> None:
        self.payoffs += [PriceLeg(number, maturity + 0.0, currency, *each) for each in payoffs.items()]
        self.sizes.append(math.fabs(notional) * self._table.exchange_rate(currency))

    def _underlying(self, number: int, leg: Leg) -> int:
        table, name = self._table, leg.underlying
        if isinstance(name, str) and name in table.assets:
            return self._first_asset + table.assets[name]
        if isinstance(name, str) and name in table.currencies:
            return table.currencies[name]
        if isinstance(name, tuple) or (isinstance(name, str) and name in STATISTICS):
            raise no_closed_form(number, "written on several assets at once", _MODEL)
        known = [*table.assets, *table.currencies]
        if name is not None:
            raise InvalidInput(
                "underlying", ranges.unknown_name(name, known, "the model's list of assets and currencies")
            )
        # Beside the base currency the model has only one price, so there is no doubt.
        if len(known) == 2:
            return 1
        message = f"is required: the name of an asset or the code of a currency; the model has {ranges.some_of(known)}"
        raise InvalidInput("underlying", message)

    def _currency(self, leg: Leg, underlyings: Sequence[int]) -> int:
        table, model = self._table, self._table.model
        currency = table.currency(leg.currency, "currency")
        if underlyings[0] == currency:
            code = model.currencies[currency].code
            others = ranges.some_of([each for each in (*table.assets, *table.currencies) if each != code])
            message = f"is {code}, in which the leg pays, so its price is always 1; the model also has {others}"
            raise InvalidInput("underlying", message)
        assets = [each - self._first_asset for each in underlyings if each >= self._first_asset]
        if assets and leg.currency is None:
            currency = table.quoted_in[assets[0]]
        for asset in assets:
            if table.quoted_in[asset] != currency:
                name, code = model.assets[asset].name, model.currencies[table.quoted_in[asset]].code
                raise InvalidInput("currency", f"must be {code}: a leg on {name} pays in that asset's own currency")
        return currency

    def _spot(self, underlying: int, currency: int) -> float:
        if underlying < self._first_asset:
            return self._table.exchange_rate(underlying) / self._table.exchange_rate(currency)
        return self._table.model.assets[underlying - self._first_asset].spot
