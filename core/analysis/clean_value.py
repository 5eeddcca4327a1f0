"""Today's clean value of a problem with rates: its cash flows in every currency, its claims and its stopped legs."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from core.analysis.claim_values import ClaimValues
from core.analysis.closed_form import ROUNDING, KnownFigures
from core.analysis.flow_values import FlowValues, time_in_buckets
from core.analysis.market_law import MarketLaw
from core.analysis.stopped_legs import StoppedLeg, StoppedOnPrice
from core.arrays import Array
from core.lazy import lazy

_NO_SIDES, _NO_LEGS = np.empty((2, 0)), np.empty(0)


class Amounts(NamedTuple):
    """A figure's derivatives in the logarithm of what each part of the netting set is worth today.

    `flows` are by currency and flow. `claims` are by side and claim: for its bond, and for its underlying.
    `stopped` is for what is tabulated, by the number of each leg in the netting set, and is empty if nothing is.
    """

    flows: Sequence[Array]
    claims: Array = _NO_SIDES
    stopped: Array = _NO_LEGS


class Quadratic(NamedTuple):
    """A value, with its gradient and its Hessian in the state."""

    value: float
    gradient: Array
    hessian: Array


class CleanValue:
    """It is in the base currency, and its derivatives are in all `dimension` factors.

    The `stopped` legs are those on a rate, and the others are `on_prices`.
    """

    def __init__(
        self,
        law: MarketLaw,
        flows: Sequence[FlowValues],
        dimension: int,
        stopped: Sequence[StoppedLeg] = (),
        on_prices: Sequence[StoppedOnPrice] = (),
    ) -> None:
        self.law, self.flows, self._dimension, self.stopped = law, flows, dimension, stopped
        self.on_prices = on_prices
        self.claims = ClaimValues(law) if len(law.rates.claims.time) else None

    @lazy
    def amounts(self) -> Amounts:
        """Those of the clean value itself, which is their sum."""
        flows = [spot * each.by_flow for spot, each in zip(self.law.spots.tolist(), self.flows, strict=False)]
        return Amounts(flows, self.claims.holdings if self.claims else _NO_SIDES, self._of_stopped[0])

    @lazy
    def sizes(self) -> Amounts:
        """The amounts before they cancel. That of a stopped leg is the size whose rounding would be its error."""
        claims = np.array([self.claims.sizes / 2] * 2) if self.claims else _NO_SIDES
        return Amounts([np.abs(each) for each in self.amounts.flows], claims, self._of_stopped[1] / ROUNDING)

    @lazy
    def at_start(self) -> KnownFigures:
        """With today's payments."""
        found, sizes = self._derivatives(after_payments=False), self._derivatives(after_payments=False, as_sizes=True)
        figures, errors = (np.concatenate([[v], slopes, curves.diagonal()]) for v, slopes, curves in (found, sizes))
        return KnownFigures(figures, ROUNDING * errors)

    @lazy
    def after_payments(self) -> Quadratic:
        return self._derivatives(after_payments=True)

    def by_leg(self, amounts: Amounts) -> Array:
        legs = sum([each.by_leg(part) for each, part in zip(self.flows, amounts.flows, strict=True)], np.zeros(1))
        if self.claims:
            legs += np.bincount(self.claims.claims.leg, amounts.claims.sum(axis=0), len(legs))
        return legs + amounts.stopped if len(amounts.stopped) else legs

    def rate_buckets(self, amounts: Amounts, times: Sequence[float]) -> Array:
        """By currency: the derivatives in its forward rate between the times.

        Those of stopped legs and of a normal asset are left out.
        """
        buckets = np.array(
            [each.rate_buckets(part, times) for each, part in zip(self.flows, amounts.flows, strict=True)]
        )
        if self.claims:
            for currency, own in enumerate(buckets):
                held = (amounts.claims * (currency == self.claims.table.prices.T)).sum(axis=0)
                own -= time_in_buckets(self.claims.claims.time, held, times)
        return buckets

    @lazy
    def _of_stopped(self) -> Array:
        """Their values and errors, by leg."""
        found = np.zeros((2, self.flows[0].book.legs if self.stopped or self.on_prices else 0))
        for each in (*self.stopped, *self.on_prices):
            found[:, each.leg] = self.law.spots[each.currency] * np.array(each.at_start(after_payments=False))[:, 0]
        return found

    def _derivatives(self, after_payments: bool, as_sizes: bool = False) -> Quadratic:
        law, size, value = self.law, self._dimension, 0.0
        # In the Gaussian coordinates at first. What belongs to no factor goes to the last place.
        gradient, hessian = np.zeros(size + 1), np.zeros((size + 1, size + 1))
        for currency, (flows, x, fx) in enumerate(zip(self.flows, law.rate_factor, law.price_factor, strict=False)):
            parts = flows.at_start[:, flows.life > 0] if after_payments else flows.at_start
            sums = (np.abs(parts) if as_sizes else parts).sum(axis=1)
            for figures in (each.at_start(after_payments) for each in self.stopped if each.currency == currency):
                sums += figures.errors / ROUNDING if as_sizes else figures.values
            level, slope, curve = (law.spots[currency] * sums).tolist()
            value, gradient[x], gradient[fx] = value + level, slope, level
            hessian[x, x], hessian[fx, fx], hessian[x, fx], hessian[fx, x] = curve, level, slope, slope
        gradient, hessian = gradient[:-1], hessian[:-1, :-1]
        on_prices = [_claim_derivatives(self.claims, after_payments, as_sizes)] if self.claims else []
        for part in chain(
            on_prices, (_leg_derivatives(law, each, after_payments, as_sizes) for each in self.on_prices)
        ):
            value += part.value
            gradient[: law.gaussian] += part.gradient
            hessian[: law.gaussian, : law.gaussian] += part.hessian
        if law.is_lognormal and len(law.spots) > 1:
            units, prices = np.ones(size), np.arange(size)[law.prices]
            units[prices] = law.spots[1:]
            hessian[prices, prices] += gradient[prices] if as_sizes else -gradient[prices]
            gradient, hessian = gradient / units, hessian / np.outer(units, units)
        return Quadratic(value, gradient, hessian)


def total_of(amounts: Amounts) -> float:
    return float(sum([each.sum() for each in (*amounts.flows, amounts.claims, amounts.stopped)]))


def _leg_derivatives(law: MarketLaw, leg: StoppedOnPrice, after_payments: bool, as_sizes: bool) -> Quadratic:
    """Those of its own value times its currency's price."""
    (values, errors), count = leg.at_start(after_payments), len(leg.directions)
    figures = law.spots[leg.currency] * (errors / ROUNDING if as_sizes else values)
    directions = np.abs(leg.directions) if as_sizes else leg.directions
    bond, slopes = np.arange(law.gaussian) == law.price_factor[leg.currency], figures[1 : 1 + count] @ directions
    mixed = np.outer(bond, slopes + figures[0] / 2 * bond)
    hessian = directions.T @ figures[1 + count :].reshape(count, count) @ directions + mixed + mixed.T
    return Quadratic(figures[0], slopes + figures[0] * bond, hessian)


def _claim_derivatives(claims: ClaimValues, after_payments: bool, as_sizes: bool) -> Quadratic:
    (value, slope, curve), (bond, forward) = (
        claims.today * (claims.claims.time > 0 if after_payments else 1),
        claims.slopes,
    )
    if as_sizes:
        value, slope, curve, bond, forward = claims.sizes, np.abs(slope), np.abs(curve), np.abs(bond), np.abs(forward)
    mixed, curve = (bond.T * slope) @ forward, curve + slope * claims.table.is_lognormal
    hessian = (bond.T * value) @ bond + mixed + mixed.T + (forward.T * curve) @ forward
    return Quadratic(value.sum(), value @ bond + slope @ forward, hessian)
