"""A leg's table from its own grid, read at any times and states, and how far it may be off."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from core.analysis.price_law import PriceLaw
from core.arrays import Array
from core.cash_flows import Flags
from core.engines.pde.tabulation import Table
from core.engines.rates.sampling.kernels.tables import Blend, read_table
from core.events import Exercise, Knock, Stopping

# Two tables are compared in so many windows of time, at so many times in each and states at each. A boundary's error
# changes sign from slice to slice, and only its mean over a window stops more paths or fewer.
_WINDOWS, _TIMES, _STATES = 6, 16, 128

# The states on a listed date, of which a few must fall between the two rules.
_STATES_ON_A_DATE = 16_384

# A share of paths that stands for none, and keeps its quantile finite.
_RARE = 1e-9


class TableError(NamedTuple):
    """The error of a leg's expected exposure: its `mean` over time, and its `worst`.

    That `exposure` is a mean over time too, and `size` is a typical value on a path on which the leg is worth anything.
    """

    mean: float
    worst: float
    exposure: float
    size: float


def values_at(table: Table, times: Array, states: Array, is_alive: Flags) -> Array:
    """The value and then its slope in each factor, by time and sample, from states by factor, time and sample."""
    found, blend = np.zeros((1 + len(states), *is_alive.shape)), _blend(table, times)
    for values, wanted in zip(table.values, (is_alive, ~is_alive), strict=False):
        read_table(found, values, blend, (table.nodes, table.counts), states, wanted)
    return found


def edges_at(table: Table, times: Array, rates: Array) -> Array:
    """By side: the edge and then its slope in each of the rates, by time and sample. With no rates, one sample does."""
    slices, weights, frames = _blend(table, times)
    if not len(rates):
        earlier, later = table.edges[:, slices[:, 0]], table.edges[:, slices[:, 1]]
        return (earlier + weights[:, None] * (later - earlier))[:, None]
    found, blend = np.empty((2, 1 + len(rates), *rates.shape[1:])), Blend(slices, weights, frames[:, 1:].copy())
    for out, edges in zip(found, table.edges, strict=True):
        read_table(out, edges, blend, (table.nodes[1:], table.counts[1:]), rates, np.ones(rates.shape[1:], dtype=bool))
    return found


def table_error(coarse: Table, fine: Table, law: PriceLaw, stopping: Stopping) -> TableError:
    """That of the finer of two tables. Its values converge as the square of the level, and its edges erratically."""
    times = stopping.maturity * (np.arange(_WINDOWS * _TIMES) + 0.5) / (_WINDOWS * _TIMES)
    states, errors, exposure, size = law.typical_states(times, _STATES), np.zeros(_WINDOWS), 0.0, 0.0
    trigger, shape = stopping.trigger, states.shape[1:]
    chances = _chances(law, trigger, times, states[0]) if isinstance(trigger, Knock) else [np.ones(shape)]
    for is_alive, weights in zip((True, False)[: len(fine.values)], chances, strict=False):
        rough, values = (values_at(each, times, states, np.full(shape, is_alive))[0] for each in (coarse, fine))
        errors += (weights * np.abs(rough - values)).reshape(_WINDOWS, -1).mean(axis=1) / 2
        exposure += float(np.mean(weights * np.abs(values)))
        size = max(size, math.sqrt(np.sum(weights * values**2) / (weights.sum() or 1.0)))
    if isinstance(trigger, Exercise):
        is_listed = not trigger.spans
        errors += _misjudged(coarse, fine, law, trigger) if is_listed else _misplaced(coarse, fine, law, trigger, times)
    return TableError(float(errors.mean()), float(errors.max()), exposure, size)


def _chances(law: PriceLaw, knock: Knock, times: Array, prices: Array) -> list[Array]:
    """About the chance that a path to each price is alive, and that it has hit. Listed times get bounds on both."""
    start, ends, hits = law.coordinate(np.array(law.spot)), law.coordinate(prices), np.zeros_like(prices)
    for level, side in zip(law.coordinate(np.array([knock.lower, knock.upper])), (1.0, -1.0), strict=True):
        before, after = (np.maximum(side * (each - level), 0.0) for each in (start, ends))
        hits += np.exp(-2 * before * after / (law.variance(times)[:, None] + 1e-200))
    hits = np.fmin(hits, 1.0)
    return [1 - hits if knock.spans else np.ones_like(hits), hits]


def is_exercised(table: Table, right: Exercise, dates: Array, states: Array) -> Flags:
    """By listed date and sample. The value of waiting is smooth in a rate, where the edges may not be."""
    gains = right.gain_at(states[0])
    return (gains > 0) & (gains > values_at(table, dates, states, gains > 0)[0])


def _misjudged(coarse: Table, fine: Table, law: PriceLaw, right: Exercise) -> float:
    """The gains of the paths on which the two rules differ, on the worst of some listed dates."""
    dates = np.array([time for time in right.times if time])
    dates = dates[:: 1 + len(dates) // _WINDOWS].copy()
    states = law.typical_states(dates, _STATES_ON_A_DATE)
    rough, decisions = (is_exercised(each, right, dates, states) for each in (coarse, fine))
    return float(np.abs(((1.0 * rough - decisions) * right.gain_at(states[0])).mean(axis=1)).max(initial=0.0))


def _misplaced(coarse: Table, fine: Table, law: PriceLaw, right: Exercise, times: Array) -> Array:
    """By window: the gains of the paths that one boundary has stopped and the other has not.

    By reflection, a move of a boundary stops twice the paths that end within it.
    """
    states, middles = law.typical_states(times, _STATES), law.middle(times)[:, None]
    edges = np.array([edges_at(each, times, states[1:].copy())[:, 0] for each in (coarse, fine)])
    deviations = np.sqrt(law.variance(times))[:, None] + 1e-100
    # By rule and side, the share of paths below the edge. With no exercise, both have left by the end that gains.
    shares = np.where(edges[:, :1] <= edges[:, 1:], ndtr((edges - middles) / deviations), right.gain.slopes[0] > 0)
    between = middles + deviations * ndtri(np.clip(shares.mean(axis=0), _RARE, 1 - _RARE))
    moved = np.clip(2 * (shares[0] - shares[1]), -1.0, 1.0) * np.abs(right.gain_at(law.price(between)))
    is_watched = np.any([(start <= times) & (times < end) for start, end in right.spans], axis=0)
    by_window = np.abs((moved.mean(axis=-1) * is_watched).reshape(2, _WINDOWS, _TIMES).mean(axis=-1)).sum(axis=0)
    # What has been stopped stays so.
    return np.maximum.accumulate(by_window)


def _blend(table: Table, times: Array) -> Blend:
    earlier = np.searchsorted(table.times, times, side="right") - 1
    later = table.following[earlier]
    lengths = table.times[later] - table.times[earlier]
    weights = np.divide(times - table.times[earlier], lengths, out=np.zeros(len(times)), where=lengths > 0)
    frames = table.frames[earlier] + weights[:, None, None] * (table.frames[later] - table.frames[earlier])
    return Blend(np.column_stack([earlier, later]), weights, frames)
