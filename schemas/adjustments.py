"""The `adjustments` of a price request."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from core import InvalidInput, finance, ranges
from core.errors import inside
from core.finance import curves
from core.finance.adjustments.adjustment import Adjustment
from core.finance.adjustments.credit import CloseOut
from core.finance.adjustments.differential_rates import Side
from schemas.curves import CdsSpreads, Rate, RateCurve
from schemas.fields import (
    NUMBER,
    OBJECT,
    Amount,
    Correlation,
    Duration,
    Formula,
    FormulaText,
    Magnitude,
    Share,
    Speed,
    Strict,
    shape_of,
    within,
)
from schemas.market_data import MarketData

_SPREAD = "over `rate`, a decimal a year, or a curve."


class CirHazard(Strict):
    """A stochastic hazard rate, which becomes a further state variable."""

    type: Literal["cir"] = Field(description="dλ = κ (θ − λ) dt + η √λ dB.")
    initial: Speed = Field(description="λ now, a decimal a year.")
    mean_reversion: Speed = Field(description="κ, per year.")
    long_run: Speed = Field(description="θ, a decimal a year.")
    volatility: Speed = Field(description="η, a decimal a year.")
    correlation: Correlation = Field(
        default=0.0, description="Correlation of B with the model's first factor, from −1 to 1."
    )

    def resolve(self) -> finance.Cir:
        return finance.Cir(self.initial, self.mean_reversion, self.long_run, self.volatility, self.correlation)


def _hazard_form(value: Any) -> str | None:
    is_process = isinstance(value, CirHazard) or (isinstance(value, dict) and not {"type", "initial"}.isdisjoint(value))
    return "cir" if is_process else shape_of(value)


_Hazard = Annotated[
    Annotated[Speed, NUMBER] | FormulaText | Annotated[RateCurve, OBJECT] | Annotated[CirHazard, Tag("cir")],
    Discriminator(
        _hazard_form,
        custom_error_type="shape",
        custom_error_message="must be a number, a curve, a formula in t and s, or a CIR process",
    ),
]


class Party(Strict):
    """A party that may default. Give `hazard_rate` or `cds_spreads`."""

    hazard_rate: _Hazard | None = Field(
        default=None,
        description="Default intensity, a decimal a year: a number, a curve, a formula in `t` and `s`, or CIR. "
        "Under `hull_white` a formula reads the short rate `r` in place of `s`; under `cross_asset` it reads the base "
        "short rate `r`, the assets `s` and the exchange rates `fx`.",
    )
    cds_spreads: CdsSpreads | None = Field(
        default=None,
        description="Par spreads, decimals a year, that imply the hazard rate: a curve, or one flat five-year spread.",
    )
    recovery: Share = Field(description="Share of a claim that is recovered at default, from 0 to 1.")

    def resolve(self, data: MarketData, rate: curves.Rate, field: str) -> finance.Party:
        if self.hazard_rate is not None and self.cds_spreads is None:
            return finance.Party(_hazard(self.hazard_rate, data, f"{field}.hazard_rate"), self.recovery)
        if self.hazard_rate is not None or self.cds_spreads is None:
            raise InvalidInput(f"{field}.hazard_rate", "give either this or cds_spreads, and not both")
        spreads = data.curve(self.cds_spreads, f"{field}.cds_spreads")
        with inside(field):
            return finance.Party(finance.hazard_from_cds(spreads, self.recovery, rate), self.recovery)


def _hazard(
    given: float | str | RateCurve | CirHazard, data: MarketData, field: str
) -> curves.Rate | str | finance.Cir:
    if isinstance(given, str):
        return given
    return given.resolve() if isinstance(given, CirHazard) else data.rate(given, field)


class Credit(Strict):
    """Default of either party: the terms `cva` and `dva`."""

    counterparty: Party | None = Field(default=None, description="The other party, whose default costs the holder.")
    own: Party | None = Field(default=None, description="The holder, whose own default cancels part of a debt.")
    close_out: CloseOut = Field(
        default="replacement", description="What is claimed at default: the adjusted value, or the clean one."
    )

    def resolve(self, data: MarketData, rate: curves.Rate) -> finance.Credit:
        counterparty, own = (
            party.resolve(data, rate, f"adjustments.credit.{role}") if party else None
            for role, party in (("counterparty", self.counterparty), ("own", self.own))
        )
        return finance.Credit(counterparty, own, self.close_out)


class Funding(Strict):
    """Funding of what collateral does not cover: the terms `fca` and `fba`."""

    borrowing_spread: Rate = Field(default=0.0, description=f"Paid to fund a positive value: {_SPREAD}")
    lending_spread: Rate = Field(default=0.0, description=f"Earned on a negative value: {_SPREAD}")

    def resolve(self, data: MarketData, rate: curves.Rate) -> finance.Funding:
        return finance.Funding(
            data.rate(self.borrowing_spread, "adjustments.funding.borrowing_spread"),
            data.rate(self.lending_spread, "adjustments.funding.lending_spread"),
        )


class Collateral(Strict):
    """Variation margin, which shrinks the credit and funding terms, and its interest: the term `colva`."""

    counterparty_threshold: Magnitude | None = Field(
        default=0.0, description="In currency: the counterparty posts what it owes above this. `null`: it never posts."
    )
    own_threshold: Magnitude | None = Field(
        default=0.0, description="In currency: the holder posts what it owes above this. `null`: it never posts."
    )
    fraction: Share = Field(
        default=1.0, description="Share of the excess over a threshold that is posted, from 0 to 1."
    )
    received_spread: Rate = Field(default=0.0, description=f"Paid on collateral received: {_SPREAD}")
    posted_spread: Rate = Field(default=0.0, description=f"Earned on collateral posted: {_SPREAD}")
    on: Literal["adjusted", "clean"] | None = Field(
        default=None,
        description="The value on which collateral is called. By default `adjusted`; with a margin period it is "
        "always `clean`.",
    )
    margin_period: Duration = Field(
        default=0.0,
        description="The margin period of risk, in years or as a tenor such as `14D`. The collateral held is that "
        "which was called this long before.",
    )
    balance: Amount | None = Field(
        default=None,
        description="In currency: the collateral held until the first margin period has passed; negative if posted. "
        "By default what today's clean value calls for.",
    )
    counterparty_minimum_transfer: Magnitude = Field(
        default=0.0, description="In currency: the least that the counterparty transfers. It is added to its threshold."
    )
    own_minimum_transfer: Magnitude = Field(
        default=0.0, description="In currency: the least that the holder transfers. It is added to its threshold."
    )

    def resolve(self, data: MarketData, rate: curves.Rate) -> finance.Collateral:
        received = data.rate(self.received_spread, "adjustments.collateral.received_spread")
        posted = data.rate(self.posted_spread, "adjustments.collateral.posted_spread")
        return finance.Collateral(
            self.counterparty_threshold,
            self.own_threshold,
            self.fraction,
            received,
            posted,
            on=self.on,
            margin_period=data.duration(self.margin_period, "adjustments.collateral.margin_period"),
            balance=self.balance,
            counterparty_minimum_transfer=self.counterparty_minimum_transfer,
            own_minimum_transfer=self.own_minimum_transfer,
        )


class InitialMargin(Strict):
    """Segregated margin against a move of the clean value, which shrinks the credit terms, and its cost: `mva`."""

    quantile: Annotated[float, within(ranges.PROBABILITY)] = Field(
        default=0.99, description="The probability that the margin covers the move, a decimal."
    )
    horizon: Duration = Field(default=0.04, description="The length of the move, in years or as a tenor such as `14D`.")
    spread: Rate = Field(default=0.0, description=f"Paid to fund the margin that is posted: {_SPREAD}")
    posted: bool = Field(default=True, description="Whether the holder posts it, which shrinks `dva` and costs `mva`.")
    received: bool = Field(default=True, description="Whether the counterparty posts it, which shrinks `cva`.")

    def resolve(self, data: MarketData, rate: curves.Rate) -> finance.InitialMargin:
        return finance.InitialMargin(
            quantile=self.quantile,
            horizon=data.duration(self.horizon, "adjustments.initial_margin.horizon"),
            spread=data.rate(self.spread, "adjustments.initial_margin.spread"),
            posted=self.posted,
            received=self.received,
        )


class DifferentialRates(Strict):
    """A hedge whose cash earns `rate` but is borrowed at a higher one: the term `differential_rates`."""

    borrowing_rate: Rate = Field(description="The whole rate, not a spread: a decimal a year, or a curve.")
    side: Side | None = Field(
        default=None,
        description="Who hedges. By default `seller`, the cost of replication; required beside other adjustments.",
    )

    def resolve(self, data: MarketData, rate: curves.Rate) -> finance.DifferentialRates:
        borrowing_rate = data.rate(self.borrowing_rate, "adjustments.differential_rates.borrowing_rate")
        return finance.DifferentialRates(borrowing_rate, self.side)


class Adjustments(Strict):
    """The terms of the generator g. V is the value to the holder of the legs."""

    credit: Credit | None = Field(default=None, description="Default of either party.")
    funding: Funding | None = Field(default=None, description="Spreads on the uncollateralised value.")
    collateral: Collateral | None = Field(default=None, description="A collateral agreement.")
    initial_margin: InitialMargin | None = Field(default=None, description="Initial margin, posted or received.")
    differential_rates: DifferentialRates | None = Field(
        default=None, description="Different rates to borrow and to lend. Not for `hull_white` or `cross_asset`."
    )
    custom: Formula | None = Field(
        default=None,
        description="A further term, in currency a year: a formula in `t`, `s`, `v` and `z`. Positive adds value. "
        "Under `hull_white` it reads the short rate `r` in place of `s`; under `cross_asset` it reads the base short "
        "rate `r`, the assets `s` and the exchange rates `fx`.",
    )

    @property
    def needs_closed_form(self) -> bool:
        """Whether they read the clean value along each path."""
        return bool(self.initial_margin or (self.collateral and self.collateral.margin_period))

    def resolve(self, data: MarketData, rate: curves.Rate) -> list[Adjustment]:
        given = (self.credit, self.funding, self.collateral, self.initial_margin, self.differential_rates)
        adjustments: list[Adjustment] = [each.resolve(data, rate) for each in given if each]
        if self.custom is not None:
            adjustments.append(finance.Custom(self.custom))
        return adjustments
