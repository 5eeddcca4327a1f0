"""The part of a cross-asset model that one netting set reads. No other factor moves its value, so none is simulated."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from core.arrays import Array
from core.cash_flows import AssetPart, CurrencyPart, RateBook, RatePart, ShortRate
from core.embedding import Embedding
from core.finance.correlation import cholesky
from core.finance.curves import as_steps
from core.finance.dynamics import POSITIVE, Dynamics
from core.finance.models.cross_asset import FactorTable
from core.formulas.expression import ZERO, Expression, Operand, piecewise
from core.formulas.functions import pick, stack
from core.formulas.piecewise import Piecewise
from core.formulas.variables import SHORT_RATE, TIME
from core.problem import UNBOUNDED

# A factor's drift, less y for a rate, and its volatility.
Motion = tuple[Expression, Expression]

# A rotation's entries are at most 1, and least squares leaves less than this where one should be 0.
_ROUNDING = 1e-14


class Submodel:
    """Some `currencies` and `assets` of a model, by their numbers there, with the base and those assets' currencies.

    `factors` maps names to places in the state. Where there would be none, the base rate `is_hidden`: it stands in as a
    factor with no volatility, which the answer leaves out.
    """

    def __init__(self, table: FactorTable, currencies: Iterable[int], assets: Iterable[int]) -> None:
        self._table, model = table, table.model
        self.assets = sorted(set(assets))
        self.currencies = sorted({0, *currencies, *[table.quoted_in[asset] for asset in self.assets]})
        self.codes = [model.currencies[number].code for number in self.currencies]
        starts = {f"rate:{code}": 0.0 for code in self.codes if f"rate:{code}" in table.factors}
        starts |= {f"fx:{model.currencies[each].code}": table.exchange_rate(each) for each in self.currencies[1:]}
        self._asset_factors = [f"asset:{model.assets[each].name}" for each in self.assets]
        starts |= {name: model.assets[each].spot for name, each in zip(self._asset_factors, self.assets, strict=True)}
        self._in_model, self.is_hidden = [table.factors[name] for name in starts], not starts
        starts = starts or {f"rate:{self.codes[0]}": 0.0}
        self.factors, self.start = {name: place for place, name in enumerate(starts)}, tuple(starts.values())

    def widened(self, factors: Iterable[str]) -> "Submodel":
        """With those factors of the model too."""
        parts = [name.split(":", 1) for name in factors]
        currencies = [self._table.currencies[name] for kind, name in parts if kind != "asset"]
        assets = [self._table.assets[name] for kind, name in parts if kind == "asset"]
        return Submodel(self._table, self.currencies + currencies, self.assets + assets) if parts else self

    def formula_variables(self, x: Expression) -> Mapping[str, Expression]:
        """r, s and fx. Formulas number all the model's prices, and do not read those that are left out."""
        table = self._table
        vectors = {"s": [f"asset:{name}" for name in table.assets], "fx": [f"fx:{c}" for c in table.currencies][1:]}
        return {"r": SHORT_RATE} | {
            variable: stack([pick(x, self.factors[name]) if name in self.factors else ZERO for name in names])
            for variable, names in vectors.items()
            if names
        }

    def currency_part(self, number: int, book: RateBook) -> CurrencyPart:
        currency = self._table.model.currencies[number]
        name = f"rate:{currency.code}"
        # With no volatility x stays at 0, and its mean reversion could only make bonds overflow.
        reversion = float(currency.mean_reversion) if name in self._table.factors else 0.0
        short_rate = ShortRate(as_steps(currency.rate), reversion, as_steps(currency.volatility))
        fx_volatility = as_steps(currency.fx.volatility) if currency.fx else None
        return CurrencyPart(short_rate, book, name in self.factors, fx_volatility)

    def asset_parts(self) -> tuple[AssetPart, ...]:
        places = {number: place for place, number in enumerate(self.currencies)}
        assets = [(self._table.model.assets[each], places[self._table.quoted_in[each]]) for each in self.assets]
        return tuple([AssetPart(at, as_steps(each.volatility), as_steps(each.dividend_yield)) for each, at in assets])

    def motions(self, rates: RatePart, x: Expression, unlike: RatePart | None = None) -> dict[int, Motion]:
        """By place in the state. Given other rates, only of the factors that move `unlike` they do under those."""

        def is_new(currency: int) -> bool:
            return unlike is None or rates.currencies[currency] is not unlike.currencies[currency]

        found = {}
        for currency, (code, part) in enumerate(zip(self.codes, rates.currencies, strict=True)):
            if part.has_factor and is_new(currency):
                place, volatility = self.factors[name := f"rate:{code}"], _in_time(part.short_rate.volatility)
                reversion = -part.short_rate.mean_reversion * pick(x, place)
                found[place] = reversion - self._quanto(name, volatility, rates, currency), volatility
            if part.fx_volatility and (is_new(currency) or is_new(0)):
                price = pick(x, place := self.factors[f"fx:{code}"])
                carry = self._short_rate(rates, 0, x) - self._short_rate(rates, currency, x)
                found[place] = carry * price, _in_time(part.fx_volatility) * price
        for index, (name, asset) in enumerate(zip(self._asset_factors, rates.assets, strict=True)):
            if is_new(asset.currency) or (unlike and asset is not unlike.assets[index]):
                price, volatility = pick(x, self.factors[name]), _in_time(asset.volatility)
                carry = self._short_rate(rates, asset.currency, x) - _in_time(asset.dividend_yield)
                carry -= self._quanto(name, volatility, rates, asset.currency)
                found[self.factors[name]] = carry * price, volatility * price
        return found

    def dynamics(self, rates: RatePart, x: Expression) -> Dynamics:
        motions, lower = self.motions(rates, x), self._loadings()
        drifts, volatilities = zip(*[motions[place] for place in range(len(self.start))], strict=True)
        bounds = tuple([UNBOUNDED if name.startswith("rate:") else POSITIVE for name in self.factors])
        loadings = lower.tolist() if np.count_nonzero(lower) > len(lower) or not np.diag(lower).all() else None
        return Dynamics(self.start, stack(drifts), stack(volatilities), bounds, loadings)

    def embedding(self, extra_factors: Sequence[str]) -> Embedding:
        """The extra factors are named by the parties whose hazard rates they are."""
        table, kept, extras = self._table, len(self.start), len(extra_factors)
        count = len(table.factors)
        rotation = np.zeros((kept + extras, count + extras))
        rotation[kept:, count:] = np.eye(extras)
        if self._in_model == list(range(kept)):
            rotation[:kept, :kept] = np.eye(kept)
        elif not self.is_hidden:
            # Both sets of Brownian motions must give each factor that is kept the same noise.
            rotation[:kept, :count] = np.linalg.lstsq(self._loadings(), table.loadings[self._in_model], rcond=None)[0]
            rotation[np.abs(rotation) < _ROUNDING] = 0.0
        places = (*([None] if self.is_hidden else self._in_model), *range(count, count + extras))
        hazards = tuple([f"hazard:{role}" for role in extra_factors])
        return Embedding(tuple(table.factors), hazards, tuple(table.currencies), places, rotation)

    def _loadings(self) -> Array:
        kept = self._in_model
        return cholesky(self._table.correlation[np.ix_(kept, kept)]) if kept else np.eye(1)

    def _short_rate(self, rates: RatePart, currency: int, x: Expression) -> Expression:
        part = rates.currencies[currency]
        forward = _in_time(part.short_rate.forwards)
        return forward + pick(x, self.factors[f"rate:{self.codes[currency]}"]) if part.has_factor else forward

    def _quanto(self, factor: str, volatility: Expression, rates: RatePart, currency: int) -> Operand:
        """The covariance with the exchange rate, which a foreign factor's drift loses under the base's measure."""
        if (fx_volatility := rates.currencies[currency].fx_volatility) is None:
            return 0.0
        numbers = self._table.factors
        correlation = self._table.correlation[numbers[factor], numbers[f"fx:{self.codes[currency]}"]].item()
        return correlation * volatility * _in_time(fx_volatility)


def _in_time(curve: Piecewise) -> Expression:
    return piecewise(curve, TIME)
