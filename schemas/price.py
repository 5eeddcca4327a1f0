"""The request of `/v1/price`."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated

from pydantic import Field, WrapValidator

from core import InvalidInput, finance, ranges
from core.expansion import Outputs
from core.finance.dates import DayCount
from core.finance.legs import Leg
from core.finance.trades.legs import RateLeg
from core.solution import Notice
from schemas import limits
from schemas.adjustments import Adjustments
from schemas.contract import Contract
from schemas.cross_asset import CrossAsset
from schemas.expansion import PriceExpansion
from schemas.fields import Amount, Name, Request, Strict, Time, entries, within
from schemas.market_cache import MarketCache
from schemas.market_data import MarketData
from schemas.models import Model
from schemas.resolved import Resolved
from schemas.sources import source_of
from schemas.validation import InvalidRequest

_NO_ADJUSTMENTS = Adjustments()
_DEFAULT_EXPANSION = PriceExpansion()
_NO_OUTPUTS = Outputs()
_MARKETS = MarketCache()


class ExposureQuery(Strict):
    """The profile of the clean value net of collateral, risk-neutral and after each date's payments."""

    times: Annotated[list[Time], entries(limits.OUTPUT_POINTS)] = Field(description="Years from now, dates or tenors.")
    quantile: Annotated[float, within(ranges.PROBABILITY)] = Field(
        default=0.95, description="The probability that `pfe` is not exceeded, a decimal."
    )


class PriceOutputs(Strict):
    """What to report beside the value."""

    attribution: bool = Field(default=False, description="Adds each named term's share of the value, in currency.")
    spots: Annotated[list[Amount], entries(limits.OUTPUT_POINTS, least=0)] | None = Field(
        default=None,
        description="Other prices of the (first) asset, in currency, for a `ladder`. Not for `hull_white` or "
        "`cross_asset`.",
    )
    exposure: ExposureQuery | None = Field(default=None, description="Adds the exposure profile, in currency.")
    sensitivities: bool = Field(default=False, description="Adds vega, rho, theta and both hazard sensitivities.")
    by_leg: bool = Field(default=False, description="Adds each leg's clean value and marginal adjustment, in currency.")
    buckets: Annotated[list[Time], entries(limits.OUTPUT_POINTS, least=0)] | None = Field(
        default=None,
        description="Rising years from now, dates or tenors. Adds the sensitivity to the rate and to each hazard rate "
        "before the first, between each two and after the last.",
    )
    exercise_boundary: bool = Field(
        default=False, description="Adds the prices, or short rates, at which each leg is exercised early, by time."
    )


class PriceRequest(Request):
    """A netting set in a desk's words. Rates are decimals a year, continuously compounded; times are years from now."""

    valuation_date: Name | None = Field(
        default=None,
        description="Today, as year-month-day. With it, any time may be such a date or a tenor such as `6M`.",
        json_schema_extra={"format": "date"},
    )
    day_count: DayCount = Field(default="ACT/365F", description="How dates and tenors become years.")
    model: Annotated[Model, WrapValidator(_MARKETS.validated)] = Field(
        description="The law of the assets or of the interest rates, and the risk-free rate."
    )
    contract: Contract = Field(description="The legs of one netting set.")
    adjustments: Adjustments | None = Field(default=None, description="What makes the price non-linear.")
    expansion: PriceExpansion | None = Field(default=None, description="Order, tolerance and method.")
    outputs: PriceOutputs | None = Field(default=None, description="What to report beside the value.")

    def resolve(self) -> Resolved:
        """Raises `InvalidRequest` where fields that are each well formed do not fit together.

        Raises `Unsupported` where the clean value must have a closed form, and has none.
        """
        adjustments = self.adjustments or _NO_ADJUSTMENTS
        needs_closed_form = isinstance(self.model, CrossAsset) or adjustments.needs_closed_form
        try:
            data = MarketData.on(self.valuation_date, self.day_count)
            legs, expired = self.contract.live_legs(data, keep_places=needs_closed_form)
        except InvalidInput as error:
            raise InvalidRequest.at(error.field, error.message) from None
        try:
            return self._resolved(data, legs, expired)
        except InvalidInput as error:
            field = data.as_requested(self._as_requested(error.field, list(legs)))
            raise InvalidRequest.at(field, error.message) from None

    def _resolved(self, data: MarketData, legs: Mapping[int, Leg | RateLeg], expired: list[Notice]) -> Resolved:
        model, expansion = _MARKETS.resolved(self.model, data), self.expansion or _DEFAULT_EXPANSION
        netting_set = finance.NettingSet(
            model,
            list(legs.values()),
            (self.adjustments or _NO_ADJUSTMENTS).resolve(data, model.rate),
            self.parameters,
            data.rate(expansion.linear_spread, "expansion.linear_spread"),
            expansion.risk_premium,
            data.calendar,
            self.contract.exercise_on,
        )
        problem, query = netting_set.problem(), self.outputs and self.outputs.exposure
        times = data.times(query.times, "outputs.exposure.times") if query else []
        outputs = self._outputs(netting_set, times, data)
        sources, warnings = partial(source_of, netting_set, list(legs)), [*expired, *data.warnings]
        by_leg = self.outputs and (self.outputs.by_leg or self.outputs.exercise_boundary)
        labels = [(leg.id, place in legs) for place, leg in enumerate(self.contract.legs)] if by_leg else []
        return Resolved(
            problem,
            expansion.resolve(),
            outputs,
            self.id,
            sources,
            warnings,
            times,
            legs=labels,
            calibrated=data.calibrated,
            base_currency=self.model.currencies[0].code if isinstance(self.model, CrossAsset) else None,
        )

    def _outputs(self, netting_set: finance.NettingSet, exposure_times: list[float], data: MarketData) -> Outputs:
        if (wanted := self.outputs) is None:
            return _NO_OUTPUTS
        return netting_set.outputs(
            attribution=wanted.attribution,
            spots=wanted.spots or (),
            exposure_times=sorted(set(exposure_times)),
            quantile=wanted.exposure.quantile if wanted.exposure else 0.95,
            sensitivities=wanted.sensitivities,
            by_leg=wanted.by_leg,
            buckets=None if wanted.buckets is None else data.times(wanted.buckets, "outputs.buckets"),
            exercise_boundary=wanted.exercise_boundary,
        )

    def _as_requested(self, field: str, places: list[int]) -> str:
        """A netting set counts only its live legs."""
        if not field.startswith("legs."):
            return field
        _, index, rest = field.split(".", 2)
        return self.contract.field_of(places[int(index)], rest)
