"""A leg's table from its own grid, read at any times and states, and how far it may be off."""

from typing import NamedTuple

import numpy as np

from core.analysis.price_law import PriceLaw
from core.arrays import Array
from core.cash_flows import Flags
from core.engines.pde.tabulation import Table
from core.engines.rates.sampling.kernels.tables import Blend, read_table
from core.events import Exercise, Stopping
from core.normal import normal_density

# Two tables are compared in so many windows of time, at so many times in each and states at each. A boundary's error
# changes sign from slice to slice, and only its mean over a window stops more paths or fewer.
_WINDOWS, _TIMES, _STATES = 6, 16, 64


class TableError(NamedTuple):
    """The error of a leg's expected exposure, its `mean` over time and its `worst`; and that exposure's `size`."""

    mean: float
    worst: float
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
    states, errors, size = law.typical_states(times, _STATES), np.zeros(_WINDOWS), 0.0
    for is_alive in (True, False)[: len(fine.values)]:
        rough, values = (
            values_at(each, times, states, np.full(states.shape[1:], is_alive))[0] for each in (coarse, fine)
        )
        errors = np.maximum(errors, np.abs(rough - values).reshape(_WINDOWS, -1).mean(axis=1) / 2)
        size = max(size, float(np.sqrt(np.mean(values**2))))
    if isinstance(right := stopping.trigger, Exercise):
        errors += _misplaced(coarse, fine, law, right, times)
    return TableError(float(errors.mean()), float(errors.max()), size)


def _misplaced(coarse: Table, fine: Table, law: PriceLaw, right: Exercise, times: Array) -> Array:
    """By window: the gains of the paths that one rule has stopped and the other has not.

    By reflection, a move of a boundary stops twice the paths that end within it.
    """
    if not right.spans:
        times = np.array([time for time in right.times if time])
    states, middles = law.typical_states(times, _STATES), law.middle(times)[:, None]
    rough, edges = (edges_at(each, times, states[1:].copy())[:, 0] for each in (coarse, fine))
    deviations = np.sqrt(law.variance(times))[:, None] + 1e-100
    gains = np.abs(right.gain.intercepts[0] + right.gain.slopes[0] * law.price(edges))
    shares = np.clip(2 * (rough - edges) * normal_density((edges - middles) / deviations) / deviations, -1.0, 1.0)
    moved = (shares * gains * (edges[0] <= edges[1])).mean(axis=-1)
    if not right.spans:
        return np.full(_WINDOWS, np.abs(moved).sum(axis=0).max(initial=0.0))
    is_watched = np.any([(start <= times) & (times < end) for start, end in right.spans], axis=0)
    by_window = np.abs((moved * is_watched).reshape(2, _WINDOWS, _TIMES).mean(axis=-1)).sum(axis=0)
    # What has been stopped stays so.
    return np.maximum.accumulate(by_window)


def _blend(table: Table, times: Array) -> Blend:
    earlier = np.searchsorted(table.times, times, side="right") - 1
    later = table.following[earlier]
    lengths = table.times[later] - table.times[earlier]
    weights = np.divide(times - table.times[earlier], lengths, out=np.zeros(len(times)), where=lengths > 0)
    frames = table.frames[earlier] + weights[:, None, None] * (table.frames[later] - table.frames[earlier])
    return Blend(np.column_stack([earlier, later]), weights, frames)
