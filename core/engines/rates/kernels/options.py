"""The flows of options, whose value given the state is that of the flow times a chance of exercise."""

import numpy as np

from core.analysis.short_rate import Instants
from core.arrays import Array, Indices
from core.compiled import kernel, lean_kernel
from core.engines.rates.kernels.flows import (
    FlowTable,
    Target,
    deposit,
    exercise_line,
    lost_loading,
    normal_law,
    value_in,
)
from core.kernels.elementary import exp


@kernel
def add_options(
    target: Target, flows: FlowTable, chosen: Indices, firsts: Indices, lasts: Indices, rows: Instants, z: Array
) -> None:
    """Each chosen flow from its first to its last row. After the expiry that is its mean given z, for a caplet."""
    values = np.empty(z.shape[1])
    for k in range(len(chosen)):
        flow = chosen[k]
        place = flows.place[flow]
        for row in range(firsts[k], lasts[k] + 1):
            variance, states = rows.variance[row], z[row]
            is_pending = place >= 0 and flows.opens.time[place] < rows.time[row]
            lost = lost_loading(flows, place, rows, row)[1] if is_pending else 0.0
            slope, intercept, _ = exercise_line(flows, flow, variance, lost)
            loading = flows.loading[flow] - lost / variance
            value, drift = value_in(flows, flow, row), loading * loading * variance / 2
            for j in range(len(values)):
                values[j] = value * exp(loading * states[j] - drift) * normal_law(slope * states[j] + intercept)[0]
            deposit(target, row, flow, values, loading)


@lean_kernel
def add_interpolated(target: Target, table: Target, nodes: Array, z: Array) -> None:
    """From values and slopes on even nodes, by Hermite's cubics."""
    for row in range(len(z)):
        low, spacing = nodes[row, 0], nodes[row, 1] - nodes[row, 0]
        values, slopes = table.values[row], table.slopes[row]
        for j in range(z.shape[1]):
            place = (z[row, j] - low) / spacing
            cell = min(max(int(place), 0), len(values) - 2)
            share, rise = place - cell, values[cell + 1] - values[cell]
            left, right = spacing * slopes[cell] - rise, rise - spacing * slopes[cell + 1]
            target.values[row, j] += values[cell] + share * (rise + (1 - share) * (left + share * (right - left)))
            target.slopes[row, j] += slopes[cell] + share * (slopes[cell + 1] - slopes[cell])
