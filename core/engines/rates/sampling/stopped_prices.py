"""Legs on a price that may stop, along a batch of paths."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from core.analysis.price_law import PriceLaw
from core.arrays import Array
from core.cash_flows import Flags
from core.engines.rates import tuning
from core.engines.rates.sampling.kernels.crossings import MIDDLE, fill_crossings
from core.engines.rates.sampling.paths import MarketPaths
from core.engines.rates.sampling.stopped import Holding
from core.engines.rates.stopped_prices import StoppedPrice
from core.engines.rates.tables import is_exercised, values_at
from core.events import Knock
from core.formulas.evaluation import integral_of_steps

# The shares of a step at which its edges are read: inside it, since a boundary may jump on a node.
_MOMENTS = np.array([[1e-6], [0.5], [1 - 1e-6]])

# A rate's moves may raise the variance of the distance from a boundary so many times. Beyond, a shift stands for them.
_MOST_VARIANCE = 1.5

# −ζ(½)/√(2π): how many of a step's deviations a path goes beyond its nodes, on average.
_SHIFT = 0.5826


class PriceTrack(NamedTuple):
    """One price on a batch, by node and path: its `coordinates`, the x of its `rates`, and its bridges' `normals`.

    All the legs on the price read the same bridges, so that barriers are hit in the right sequence.
    """

    coordinates: Array
    rates: Array
    normals: Array
    states: Array

    @classmethod
    def of(cls, law: PriceLaw, paths: MarketPaths) -> "PriceTrack":
        """`states` has all its own factors, by time of the schedule."""
        nodes, coordinates = paths.schedule.nodes, paths.price_on_nodes(law.currency, law.underlying)
        rates = np.reshape([paths.rate_on_nodes(each) for each in law.random_rates], (-1, *coordinates.shape))
        rows, normals = np.searchsorted(nodes, paths.schedule.times), paths.bridges(law.noises(nodes[1:])[:, 0])
        return cls(coordinates, rates, normals, np.concatenate([law.price(coordinates[None, rows]), rates[:, rows]]))


class PricePaths:
    """One leg under its clean rule. `stops` has the time at which each path is first seen to have stopped.

    If it `is_rough`, a bent boundary is watched in fewer steps, which shows the bias of its bridges.
    """

    def __init__(self, value: StoppedPrice, track: PriceTrack, paths: MarketPaths, is_rough: bool) -> None:
        self.leg, self._value, self._track, self._paths = value.leg, value, track, paths
        if value.has_stopped:
            self.stops = np.zeros(paths.count)
        elif not value.trigger.spans:
            self.stops = self._on_dates()
        elif is_rough and value.is_bent:
            nodes, needed = paths.schedule.nodes, (value.law.market.nodes, paths.schedule.times)
            kept = np.flatnonzero(np.isin(nodes, np.concatenate([*needed, value.watches(tuning.WATCHES)])))
            fewer = track.coordinates[kept], np.take(track.rates, kept, axis=1), track.normals[kept[:-1]]
            self.stops = self._crossings(nodes[kept], PriceTrack(*fewer, track.states))
        else:
            self.stops = self._crossings(paths.schedule.nodes, track)

    def holdings(self) -> Iterator[Holding]:
        value, paths, law = self._value, self._paths, self._value.law
        times, states = paths.schedule.times, self._track.states
        # After its maturity no path reads the table.
        rows, found = np.searchsorted(times, value.maturity), np.zeros((1 + len(states), *states.shape[1:]))
        own = np.ascontiguousarray(states[:, :rows])
        found[:, :rows] = values_at(value.table, times[:rows], own, times[:rows, None] < self.stops)
        found *= value.quantity * paths.exchange_rate(law.currency) if law.currency else value.quantity
        whole, delta, *in_rates = found
        if not law.market.is_lognormal:
            yield from (Holding(0, whole, None), Holding(1, delta * law.market.growth(times)[:, None], None))
            return
        delta *= states[0]
        slopes = dict(zip(law.random_rates, in_rates, strict=True))
        for price, held in ((law.currency, whole - delta), (law.underlying, delta)):
            if (slope := slopes.get(price)) is not None:
                decay = law.market.short_rates[price].decay(times)
                slope = slope * decay[:, None] - paths.instants[price].loading[:, None] * held
            yield Holding(price, held, slope)

    def _on_dates(self) -> Array:
        value, track, nodes = self._value, self._track, self._paths.schedule.nodes
        dates = value.dates[:-1][value.dates[:-1] <= nodes[-1]]
        places = np.searchsorted(nodes, dates)
        y, rates = track.coordinates[places], np.take(track.rates, places, axis=1)
        if isinstance(value.trigger, Knock):
            low, high = value.edges(dates, rates)[:, 0]
            is_met = (y <= low) | (y >= high)
        else:
            is_met = is_exercised(value.table, value.trigger, dates, np.concatenate([value.law.price(y[None]), rates]))
        return np.where(is_met, dates[:, None], np.inf).min(axis=0, initial=np.inf)

    def _crossings(self, nodes: Array, track: PriceTrack) -> Array:
        value, law = self._value, self._value.law
        steps = np.concatenate([np.flatnonzero((a <= nodes[:-1]) & (nodes[1:] <= b)) for a, b in value.trigger.spans])
        starts, ends, is_barrier = nodes[steps], nodes[steps + 1], isinstance(value.trigger, Knock)
        before, after = (track.rates[: None if not is_barrier else 0, None, each] for each in (steps, steps + 1))
        rates = (before + _MOMENTS[..., None] * (after - before)).reshape(
            len(before), 3 * len(steps), self._paths.count
        )
        found = value.edges((starts + _MOMENTS * (ends - starts)).ravel(), rates)
        found = found.reshape(*found.shape[:2], 3, len(steps), found.shape[-1])
        edges, noises = found[:, 0].copy(), law.noises(ends)
        covariances = noises @ noises.swapaxes(1, 2) * (ends - starts)[:, None, None]
        variances = covariances[:, 0, :1].copy()
        if len(rates):
            # The boundary that paths meet is the lower edge of a call, and the upper one of a put.
            slopes = found[int(value.stopping.at_stop.slopes[0] < 0), 1:, MIDDLE]
            weights = np.concatenate([-np.ones_like(slopes[:1]), slopes])
            variances = np.minimum(
                np.einsum("isp,sij,jsp->sp", weights, covariances, weights), _MOST_VARIANCE * variances
            )
        if not law.market.is_lognormal:
            # A normal price's bridge sags towards 0, since it grows in proportion to itself.
            edges[:, MIDDLE] *= 1 + np.diff(integral_of_steps(law.growth, nodes))[steps, None] ** 2 / 8
        stops = np.full(self._paths.count, len(nodes) - 1)
        if len(rates):
            is_met = self._within_reach(ends, track.coordinates[steps + 1], after[:, 0], covariances[:, 1:, 1:])
            stops = np.where(is_met, steps[:, None], stops).min(axis=0, initial=len(nodes) - 1)
        fill_crossings(
            stops, steps, (track.coordinates, track.normals, np.ascontiguousarray(variances)), edges, is_barrier
        )
        return np.append(nodes[1:], np.inf)[stops]

    def _within_reach(self, times: Array, coordinates: Array, rates: Array, covariances: Array) -> Flags:
        """By step and path: whether the rates' own bridges reach exercise, by Broadie, Glasserman and Kou's shift.

        Where exercise only just earns, the boundary runs along the price, and no bridge of the price meets it.
        """
        value = self._value
        side = -np.sign(value.stopping.at_stop.slopes[0])
        gaining = np.array([side if each == value.currency else -side for each in value.law.random_rates])
        moves = covariances @ gaining
        moves *= _SHIFT / np.sqrt(np.maximum(moves @ gaining, 1e-300))[:, None]
        low, high = value.edges(times * (1 - 1e-12), np.ascontiguousarray(rates + moves.T[..., None]))[:, 0]
        return (low <= coordinates) & (coordinates <= high)


def price_paths(legs: Sequence[StoppedPrice], paths: MarketPaths, is_rough: bool) -> Iterator[PricePaths]:
    tracks: dict[tuple[int, int], PriceTrack] = {}
    for each in legs:
        if (key := (each.currency, each.law.underlying)) not in tracks:
            tracks[key] = PriceTrack.of(each.law, paths)
        yield PricePaths(each, tracks[key], paths, is_rough)
