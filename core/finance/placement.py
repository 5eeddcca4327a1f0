"""Legs under a cross-asset model: the currency in which each pays, and the prices on which it is written."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from core import ranges
from core.errors import InvalidInput
from core.finance.book import typical_amount
from core.finance.claims import by_price, is_finite, no_closed_form, with_constant
from core.finance.legs import Cash, Leg, Payoff, Vanilla, require_terms
from core.finance.models.cross_asset import FactorTable
from core.finance.trades.legs import RateLeg
from core.finance.trades.streams import leg_fault
from core.finance.underlyings import STATISTICS
from core.formulas.expression import constant
from core.formulas.piecewise import Piecewise
from core.formulas.reader import FormulaReader, Parameters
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
    """Legs sorted into `trades`, which are by currency and then by number, and `payoffs` in prices.

    `sizes` has the notional of each of the latter legs, in the base currency. Raises `InvalidInput` and `Unsupported`.
    """

    def __init__(self, legs: Sequence[Leg | RateLeg], table: FactorTable, parameters: Parameters) -> None:
        self._table, self._reader, self._first_asset = table, FormulaReader(parameters), len(table.currencies)
        self.trades: defaultdict[int, dict[int, Cash | RateLeg]] = defaultdict(dict)
        self.payoffs: list[PriceLeg] = []
        self.sizes: list[float] = []
        for number, leg in enumerate(legs):
            try:
                self._place(number, leg)
            except InvalidInput as error:
                raise leg_fault(number, leg, error.field, error.message) from None

    def currencies(self) -> set[int]:
        """Those that legs pay in or are written on."""
        written_on = [each.underlying for each in self.payoffs if each.underlying < self._first_asset]
        return {*self.trades, *written_on, *[each.currency for each in self.payoffs]}

    def assets(self) -> set[int]:
        return {each.underlying - self._first_asset for each in self.payoffs if each.underlying >= self._first_asset}

    def _place(self, number: int, leg: Leg | RateLeg) -> None:
        if isinstance(leg, RateLeg | Cash):
            self.trades[self._table.currency(leg.currency, "currency")][number] = leg
            return
        require_terms(leg)
        if isinstance(leg, Payoff):
            self._place_formula(number, leg)
            return
        underlying = self._underlying(number, leg)
        currency = self._currency(leg, [underlying])
        notional = leg.notional(self._spot(underlying, currency))
        self._add(number, leg, currency, {underlying: leg.payoff()}, notional)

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
        self._add(number, leg, currency, payoffs, typical_amount(amount, s, [self._spot(i, currency) for i in prices]))

    def _add(
        self, number: int, leg: Vanilla | Payoff, currency: int, payoffs: Mapping[int, Piecewise], notional: float
    ) -> None:
        self.payoffs += [PriceLeg(number, leg.maturity + 0.0, currency, *each) for each in payoffs.items()]
        self.sizes.append(math.fabs(leg.quantity * notional) * self._table.exchange_rate(currency))

    def _underlying(self, number: int, leg: Vanilla | Payoff) -> int:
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

    def _currency(self, leg: Vanilla | Payoff, underlyings: Sequence[int]) -> int:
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
