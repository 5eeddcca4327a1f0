"""A leg's table from its own grid, read at any times and states."""

import numpy as np

from core.arrays import Array
from core.cash_flows import Flags
from core.engines.pde.tabulation import Table
from core.engines.rates.sampling.kernels.tables import Blend, read_table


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


def _blend(table: Table, times: Array) -> Blend:
    earlier = np.searchsorted(table.times, times, side="right") - 1
    later = table.following[earlier]
    lengths = table.times[later] - table.times[earlier]
    weights = np.divide(times - table.times[earlier], lengths, out=np.zeros(len(times)), where=lengths > 0)
    frames = table.frames[earlier] + weights[:, None, None] * (table.frames[later] - table.frames[earlier])
    return Blend(np.column_stack([earlier, later]), weights, frames)
