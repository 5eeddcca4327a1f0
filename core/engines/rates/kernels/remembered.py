"""The flows that remember the path: those whose rate is being set or has been, and those of an option that has expired.

Each is worth a factor that the path has fixed, times the exponential of a loading in the present state. For as long as
that factor stays the same, the flow can join a Hermite series with moments for each path.
"""

import math
from typing import NamedTuple

from core.analysis.short_rate import Instants
from core.arrays import Array, Indices
from core.compiled import inlined, lean_kernel
from core.engines.rates.kernels.flows import FlowTable, Target, deposit, lost_loading
from core.kernels.elementary import exp

# Joining a series and leaving it again takes about as long as this many rows do one by one.
LEAST_SERIES_ROWS = 3


class History(NamedTuple):
    """z and ∫H dz by step and path; and the steps at which the rows lie, rates open and close, and options expire."""

    z: Array
    integral: Array
    rows: Indices
    opens: Indices
    closes: Indices
    expiries: Indices


@lean_kernel
def add_remembered(
    target: Target,
    changes: Array,
    flows: FlowTable,
    chosen: Indices,
    spans: tuple[Indices, Indices],
    rows: Instants,
    history: History,
    values: Array,
) -> None:
    """Each chosen flow from its first row on. `spans` are by flow: that row, and the first at which its rate is open.

    If there are `changes`, as `sum_path_series` reads them, a long run of rows goes there. `values` are scratch.
    """
    (firsts, pending), count = spans, len(values)
    for flow in chosen:
        row, last = firsts[flow], flows.last[flow]
        while row <= last:
            loading, end = _fixed_factor(values, flows, flow, rows, row, history), min(pending[flow] - 1, last)
            if row > end:
                end = last if flows.closes.time[flows.place[flow]] <= rows.time[row] else row
            is_series = len(changes) > 0 and end - row + 1 >= LEAST_SERIES_ROWS
            if not is_series:
                now, drift, end = history.z[history.rows[row]], loading * loading * rows.variance[row] / 2, row
                for j in range(count):
                    values[j] += loading * now[j] - drift
            _exponentiate(values, flows, flow, history)
            if is_series:
                _add_powers(changes[end], values, 1.0, loading * math.sqrt(rows.variance[end]))
                if row:
                    _add_powers(changes[row - 1], values, -1.0, loading * math.sqrt(rows.variance[row - 1]))
            else:
                deposit(target, row, flow, values, loading)
            row = end + 1


@inlined
def _fixed_factor(out: Array, flows: FlowTable, flow: int, rows: Instants, row: int, history: History) -> float:
    """Set the logarithm of what the setting of its rate has fixed, and give the loading that is left."""
    place, loading = flows.place[flow], flows.loading[flow]
    if place < 0 or flows.opens.time[place] >= rows.time[row]:
        for j in range(len(out)):
            out[j] = 0.0
        return float(loading)
    lost, first, second = lost_loading(flows, place, rows, row)
    opened, closed = history.opens[place], min(history.closes[place], history.rows[row])
    drift, later = loading * first - second / 2 - lost * (loading - lost / 2) * rows.variance[row], history.z[closed]
    for j in range(len(out)):
        out[j] = lost * later[j] + drift
    if closed > opened:
        at_start, earlier = flows.opens.loading[place], history.z[opened]
        gained, before = history.integral[closed], history.integral[opened]
        for j in range(len(out)):
            out[j] -= gained[j] - before[j] - at_start * (later[j] - earlier[j])
    return float(loading - lost)


@inlined
def _exponentiate(values: Array, flows: FlowTable, flow: int, history: History) -> None:
    """From logarithms to the flow's values, which are 0 where its option was not exercised."""
    value, option = flows.value[flow], flows.option[flow]
    for j in range(len(values)):
        values[j] = value * exp(values[j])
    if option >= 0:
        at_expiry = history.z[history.expiries[option]]
        boundary, direction = flows.exercise.boundary[option], flows.exercise.direction[option]
        for j in range(len(values)):
            values[j] = values[j] if direction * (at_expiry[j] - boundary) > 0 else 0.0


@inlined
def _add_powers(moments: Array, values: Array, power: float, base: float) -> None:
    for n in range(len(moments)):
        moment = moments[n]
        for j in range(len(values)):
            moment[j] += power * values[j]
        power *= base
