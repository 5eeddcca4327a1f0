"""Several currencies with Hull–White rates, their exchange rates, and lognormal assets in any of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from core import ranges
from core.arrays import Array
from core.errors import InvalidInput
from core.finance.correlation import cholesky, semi_definite
from core.finance.curves import Rate, levels
from core.finance.indices import Index
from core.finance.models.hull_white import check_short_rate
from core.finance.review import Review
from core.lazy import lazy
from core.solution import Notice

LONGEST_NAME = 64


@dataclass(frozen=True, kw_only=True)
class ExchangeRate:
    """The price of one unit of a currency in the base currency, and its lognormal volatility."""

    spot: float
    volatility: Rate


@dataclass(frozen=True, kw_only=True)
class Currency:
    """A currency, whose short rate has the fields of `HullWhite`. With no `volatility`, that rate is no factor.

    Every currency but the base has an `fx`.
    """

    code: str
    rate: Rate
    mean_reversion: float = 0.0
    volatility: Rate = 0.0
    indices: Mapping[str, Index] = field(default_factory=dict)
    fx: ExchangeRate | None = None


@dataclass(frozen=True, kw_only=True)
class Asset:
    """A lognormal asset that is quoted in a `currency`, by default the base."""

    name: str
    currency: str | None = None
    spot: float
    volatility: Rate
    dividend_yield: Rate = 0.0


@dataclass(frozen=True, kw_only=True)
class Correlation:
    """The correlation `between` two factors, which have names such as "rate:EUR", "fx:USD" and "asset:SPX"."""

    between: tuple[str, str]
    value: float


@dataclass(frozen=True, kw_only=True)
class CrossAsset:
    """The cross-asset model. The first currency is the base: values are in it, and its rate discounts.

    dxᵢ = (yᵢ − aᵢxᵢ − ρ(xᵢ, Xᵢ)·σᵢ·σ_Xᵢ) dt + σᵢ dW for a currency's rate, dXᵢ/Xᵢ = (r_base − rᵢ) dt + σ_Xᵢ dW for its
    exchange rate, and dS/S = (r_c − q − ρ(S, X_c)·σ_S·σ_X_c) dt + σ_S dW for an asset in the currency c.

    The factors are the rates that have a volatility, then the exchange rates, then the assets. Pairs that are not among
    the `correlations` have none. One model may serve many netting sets, and is checked only once.
    """

    currencies: Sequence[Currency]
    assets: Sequence[Asset] = ()
    correlations: Sequence[Correlation] = ()

    def __post_init__(self) -> None:
        for name, kind in (("currencies", Currency), ("assets", Asset), ("correlations", Correlation)):
            entries = tuple(ranges.listed(getattr(self, name), f"model.{name}"))
            for index, entry in enumerate(entries):
                if not isinstance(entry, kind):
                    raise InvalidInput(f"model.{name}.{index}", f"must be of the class {kind.__name__}")
            object.__setattr__(self, name, entries)
        if not self.currencies:
            raise InvalidInput("model.currencies", ranges.EMPTY)

    @property
    def rate(self) -> Rate:
        """The base currency's discount curve."""
        return self.currencies[0].rate

    def check(self, review: Review) -> None:
        """Refuse what cannot be, and warn of what is unlikely."""
        review.warnings += self._table.warnings

    @lazy
    def _table(self) -> "FactorTable":
        return FactorTable(self)


class FactorTable:
    """A checked cross-asset model, with its parts and factors numbered. Making one raises `InvalidInput`.

    `currencies`, `assets` and `factors` map names to numbers, and `quoted_in` has the currency of each asset.
    """

    def __init__(self, model: CrossAsset) -> None:
        self.model, review = model, Review()
        self.currencies: dict[str, int] = {}
        self.assets: dict[str, int] = {}
        self.quoted_in: list[int] = []
        for index, currency in enumerate(model.currencies):
            self._add_currency(currency, review, f"model.currencies.{index}")
        for index, asset in enumerate(model.assets):
            self._add_asset(asset, review, f"model.assets.{index}")
        names = [f"rate:{each.code}" for each in model.currencies if any(levels(each.volatility))]
        names += [f"fx:{each.code}" for each in model.currencies[1:]] + [f"asset:{name}" for name in self.assets]
        self.factors = {name: number for number, name in enumerate(names)}
        self.correlation = self._matrix()
        self.warnings: tuple[Notice, ...] = tuple(review.warnings)

    @staticmethod
    def of(model: CrossAsset) -> "FactorTable":
        return model._table

    @lazy
    def loadings(self) -> Array:
        """The lower Cholesky factor of all the correlations."""
        return cholesky(self.correlation)

    def currency(self, code: object, field: str) -> int:
        """The number of a currency, where `None` is the base."""
        if code is None:
            return 0
        if not (isinstance(code, str) and code in self.currencies):
            raise InvalidInput(field, ranges.unknown_name(code, list(self.currencies), "model.currencies"))
        return self.currencies[code]

    def exchange_rate(self, currency: int) -> float:
        """Today's price of the currency of that number, in the base."""
        fx = self.model.currencies[currency].fx
        return float(fx.spot) if fx else 1.0

    def _add_currency(self, currency: Currency, review: Review, field: str) -> None:
        is_base, fx = not self.currencies, currency.fx
        _enter(currency.code, self.currencies, f"{field}.code", "model.currencies")
        review.rate(currency.rate, f"{field}.rate")
        check_short_rate(currency.mean_reversion, currency.volatility, currency.indices, review, field)
        base = self.model.currencies[0].code
        if is_base:
            if fx is not None:
                raise InvalidInput(f"{field}.fx", f"must be left out: {base} comes first, and so is the base currency")
        elif fx is None:
            raise InvalidInput(f"{field}.fx", f"is required: the price of one {currency.code} in {base}, the base")
        elif not isinstance(fx, ExchangeRate):
            raise InvalidInput(f"{field}.fx", "must be an ExchangeRate")
        else:
            ranges.PRICE.require(fx.spot, f"{field}.fx.spot")
            review.volatility(fx.volatility, f"{field}.fx.volatility")

    def _add_asset(self, asset: Asset, review: Review, field: str) -> None:
        _enter(asset.name, self.assets, f"{field}.name", "model.assets")
        if asset.name in self.currencies:
            message = f"{asset.name!r} is the code of a currency, and a leg's underlying may be either; choose another"
            raise InvalidInput(f"{field}.name", message)
        self.quoted_in.append(self.currency(asset.currency, f"{field}.currency"))
        ranges.PRICE.require(asset.spot, f"{field}.spot")
        review.volatility(asset.volatility, f"{field}.volatility")
        review.rate(asset.dividend_yield, f"{field}.dividend_yield")

    def _matrix(self) -> Array:
        matrix = np.eye(len(self.factors))
        given: dict[tuple[int, int], int] = {}
        for index, each in enumerate(self.model.correlations):
            field = f"model.correlations.{index}"
            i, j = pair = self._pair(each.between, f"{field}.between")
            if given.setdefault(pair, index) != index:
                raise InvalidInput(f"{field}.between", f"is the same pair as model.correlations.{given[pair]}")
            ranges.CORRELATION.require(each.value, f"{field}.value")
            matrix[i, j] = matrix[j, i] = each.value
        return semi_definite(matrix, "model.correlations") if given else matrix

    def _pair(self, between: Any, field: str) -> tuple[int, int]:
        if len(names := ranges.listed(between, field)) != 2:
            raise InvalidInput(field, 'must name two factors, such as "rate:EUR" and "fx:USD"')
        first, second = sorted([self._factor(name, field) for name in names])
        if first == second:
            raise InvalidInput(field, f"names {names[0]!r} twice; a factor's correlation with itself is 1")
        return first, second

    def _factor(self, name: object, field: str) -> int:
        if isinstance(name, str):
            if name in self.factors:
                return self.factors[name]
            kind, _, code = name.partition(":")
            if kind in ("rate", "fx") and code in self.currencies:
                reason = f"the rate of {code} has no volatility" if kind == "rate" else f"{code} is the base currency"
                known = ranges.some_of(list(self.factors))
                raise InvalidInput(field, f"{name!r} is no factor, since {reason}; the model has {known}")
        raise InvalidInput(field, ranges.unknown_name(name, list(self.factors), "the model's list of factors"))


def _enter(name: object, numbers: dict[str, int], field: str, among: str) -> None:
    """Gives a new name the next number."""
    if not (isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= LONGEST_NAME):
        raise InvalidInput(field, f"must be text of 1 to {LONGEST_NAME} printable characters")
    if name in numbers:
        raise InvalidInput(field, f"{name!r} is already that of {among}.{numbers[name]}")
    numbers[name] = len(numbers)
