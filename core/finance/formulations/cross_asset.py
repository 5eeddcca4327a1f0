"""A netting set under the cross-asset model, as cash flows in each currency and claims on prices."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from core.cash_flows import CurrencyPart, PriceClaims, PriceStopping, RatePart
from core.errors import InvalidInput
from core.expansion import Bump
from core.finance.claims import ClaimColumns
from core.finance.curves import in_time
from core.finance.equation import ValueEquation
from core.finance.formulations.formulation import BUCKET_STEPS, NO_SHIFT, RATE_STEPS, Formulation, variables
from core.finance.legs import Leg
from core.finance.market import Market, Shift
from core.finance.models.cross_asset import CrossAsset, FactorTable
from core.finance.models.hull_white import VEGA_STEP
from core.finance.models.model import steps_around
from core.finance.placement import Placement
from core.finance.review import Review
from core.finance.submodel import Submodel
from core.finance.trades.book import BookReader
from core.finance.trades.legs import RateLeg
from core.formulas.expression import walk
from core.formulas.functions import components, pick, stack
from core.formulas.reader import FormulaReader
from core.formulas.variables import SHORT_RATE, martingale_part
from core.problem import Problem


class UnderCrossAsset(Formulation):
    """Legs of any kind. The problem has only the factors that the netting set reads, and an embedding in the rest."""

    def __init__(
        self,
        model: CrossAsset,
        legs: Sequence[Leg | RateLeg],
        equation: ValueEquation,
        reader: BookReader,
        review: Review,
    ) -> None:
        super().__init__(equation)
        self._table = table = FactorTable.of(model)
        placement = Placement(legs, table, equation, review)
        books, sizes = {}, list(placement.sizes)
        for number, trades in sorted(placement.trades.items()):
            with _in_currency(number):
                books[number], size = reader.book(
                    trades, model.currencies[number].rate, model.currencies[number].indices
                )
            sizes.append(size * table.exchange_rate(number))
        maturity = max([*[book.maturity() for book in books.values()], placement.maturity()])
        self._kept = kept = Submodel(table, placement.currencies(), placement.assets()).widened(self._read(maturity))
        empty, _ = reader.book({}, model.rate, {})
        currencies = tuple([kept.currency_part(number, books.get(number, empty)) for number in kept.currencies])
        claims, stoppings = self._on_prices(placement)
        self._rates = RatePart(currencies, kept.asset_parts(), claims, equation.cover.margin_period, stoppings)
        market = self._market(kept, maturity)
        process = equation.process(kept.dynamics(self._rates, market.state), market)
        self._state = market.state
        self.problem = replace(
            equation.problem(process, market, SHORT_RATE),
            size=math.hypot(*sorted(sizes)) or 1.0,
            rates=self._rates,
            embedding=kept.embedding(list(equation.extra_factors)),
        )

    def bumps(self) -> list[Bump]:
        vegas = [self._bump(f"vega.{name}", "vega", steps, name) for name, steps in self._vega_steps().items()]
        rhos = [self._bump(f"rho.rate:{code}", "rho", RATE_STEPS, f"rate:{code}") for code in self._kept.codes]
        return [*vegas, *rhos, *self._hazard_bumps(RATE_STEPS)]

    def bucket_bumps(self) -> list[Bump]:
        rates = [self._bump(f"rate:{code}", "rho", BUCKET_STEPS, f"rate:{code}") for code in self._kept.codes]
        return [*rates, *self._hazard_bumps(BUCKET_STEPS)]

    def _read(self, maturity: float) -> list[str]:
        """The model's factors that the adjustments read, or with which a hazard rate is correlated."""
        table, names = self._table, list(self._table.factors)
        is_correlated = any(each.correlation for each in self._equation.extra_factors.values())
        if is_correlated and not names:
            role = next(role for role, each in self._equation.extra_factors.items() if each.correlation)
            message = "must be 0, since the model has no factor with which to correlate"
            raise InvalidInput(f"adjustments.credit.{role}.hazard_rate.correlation", message)
        first = names[:1] if is_correlated else []
        if not any(each.has_formula() for each in self._equation.adjustments):
            return first
        market = self._market(Submodel(table, table.currencies.values(), table.assets.values()), maturity)
        rates = [term.rate for term in self._equation.terms(market)]
        if any("z" in rate.names for rate in rates):
            return names
        nodes = set(walk([components(rate)[0] for rate in rates if "x" in rate.names]))
        return first + [name for place, name in enumerate(names) if pick(market.state, place) in nodes]

    def _on_prices(self, placement: Placement) -> tuple[PriceClaims, tuple[PriceStopping, ...]]:
        """Numbered among the prices that are kept."""
        kept, columns = self._kept, ClaimColumns()
        numbers = [*kept.currencies, *[len(self._table.currencies) + asset for asset in kept.assets]]
        places = {number: place for place, number in enumerate(numbers)}
        for number, time, currency, underlying, payoff in placement.payoffs:
            columns.add(number, time, places[currency], places[underlying], payoff, is_positive=True)
        stoppings = [PriceStopping(leg, places[c], places[u], each) for leg, c, u, each in placement.stoppings]
        return columns.claims(), tuple(stoppings)

    def _market(self, kept: Submodel, maturity: float, shift: Shift = NO_SHIFT) -> Market:
        x, factors, _, extras = variables(len(kept.start), 0, tuple(self._equation.extra_factors))
        z = martingale_part(x.size)
        if kept.is_hidden and extras:
            z = stack([pick(z, place) for place in range(1, x.size)])
        rate, reader = in_time(self._table.model.rate), FormulaReader(self._equation.parameters)
        return Market(
            x, factors, factors, extras, kept.start, rate, maturity, reader, shift, kept.formula_variables(x), z
        )

    def _vega_steps(self) -> dict[str, tuple[float, float]]:
        if self._kept.is_hidden:
            return {}
        currencies, assets = self._rates.currencies, self._rates.assets
        rates = [each.short_rate.volatility for each in currencies if each.has_factor]
        prices = [each.fx_volatility for each in currencies if each.fx_volatility] + [a.volatility for a in assets]
        steps = [steps_around(min(each.intercepts), VEGA_STEP) for each in rates]
        steps += [steps_around(min(each.intercepts)) for each in prices]
        return dict(zip(self._kept.factors, steps, strict=True))

    def _shifted(self, shift: Shift) -> Problem:
        base, process = replace(self.problem, embedding=None), self.problem.process
        if shift.only is None:
            market = self._market(self._kept, base.maturity, shift)
            return replace(base, equations=self._equation.problem(process, market, SHORT_RATE).equations)
        # There are two problems for each factor, so only the motions that change are made anew.
        rates, places = self._moved(shift, shift.only), range(process.dimension)
        drifts, scales = ([pick(each, i) for i in places] for each in (process.drift, process.diffusion.scale))
        for place, motion in self._kept.motions(rates, self._state, unlike=self._rates).items():
            drifts[place], scales[place] = motion
        process = replace(process, drift=stack(drifts), diffusion=replace(process.diffusion, scale=stack(scales)))
        clean = base.clean_measure and replace(base.clean_measure, drift=process.drift)
        return replace(base, process=process, clean_measure=clean, rates=rates)

    def _moved(self, shift: Shift, name: str) -> RatePart:
        """The rates with the one part replaced, since engines reuse their work on the others."""
        kind, code = name.split(":", 1)
        currencies, assets = list(self._rates.currencies), list(self._rates.assets)
        if kind == "asset":
            index = self._kept.assets.index(self._table.assets[code])
            assets[index] = replace(assets[index], volatility=assets[index].volatility.scaled(1.0, shift.vega))
            return replace(self._rates, assets=tuple(assets))
        index = self._kept.codes.index(code)
        currencies[index] = _moved_currency(currencies[index], shift, kind)
        return replace(self._rates, currencies=tuple(currencies))


def _moved_currency(part: CurrencyPart, shift: Shift, kind: str) -> CurrencyPart:
    if kind == "fx":
        return replace(part, fx_volatility=part.fx_volatility and part.fx_volatility.scaled(1.0, shift.vega))
    forwards, volatility = part.short_rate.forwards.scaled(1.0, shift.rho), part.short_rate.volatility
    return replace(
        part, short_rate=replace(part.short_rate, forwards=forwards, volatility=volatility.scaled(1.0, shift.vega))
    )


@contextmanager
def _in_currency(number: int) -> Iterator[None]:
    """Trades name the curves as `hull_white` has them; this puts those paths under the currency's own."""
    try:
        yield
    except InvalidInput as error:
        field, message = error.field, error.message
        for name in ("indices", "rate"):
            field, message = (
                t.replace(f"model.{name}", f"model.currencies.{number}.{name}", 1) for t in (field, message)
            )
        raise InvalidInput(field, message) from None
