"""The flows of options, whose value given the state is that of the flow times a chance of exercise."""

import math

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
from core.engines.rates.kernels.series import carry
from core.kernels.elementary import exp
from core.kernels.normal import UNDERFLOW


@lean_kernel
def add_options(
    target: Target,
    flows: FlowTable,
    chosen: Indices,
    firsts: Indices,
    lasts: Indices,
    rows: Instants,
    z: Array,
    values: Array,
) -> None:
    """Each chosen flow from its first to its last row. After the expiry that is its mean given z, for a caplet.

    `values` are scratch, by sample.
    """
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


@kernel
def fill_option_moments(moments: Array, flows: FlowTable, chosen: Indices, places: Indices, variances: Array) -> None:
    """By row, from zeros: the chosen flows' coefficients in the orthonormal Hermite polynomials of that row's variance.

    An option counts in the rows up to its place. Each coefficient follows from the one before by parts.
    """
    roots = np.sqrt(np.arange(moments.shape[1] + 1.0))
    for flow in chosen:
        option = flows.option[flow]
        deviation, direction = math.sqrt(flows.exercise.variance[option]), flows.exercise.direction[option]
        loading, out = flows.loading[flow] * deviation, moments[places[option]]
        boundary = min(max(flows.exercise.boundary[option] / deviation, -UNDERFLOW), UNDERFLOW)
        coefficient, height = normal_law(direction * (loading - boundary))
        before, scale, ratio = 0.0, flows.value[flow], math.sqrt(variances[places[option]]) / deviation
        for n in range(len(out)):
            out[n] += scale * coefficient
            coefficient, scale = (loading * coefficient + direction * height) / roots[n + 1], scale * ratio
            before, height = height, (boundary * height - roots[n] * before) / roots[n + 1]
    for row in range(len(moments) - 2, -1, -1):
        carry(moments[row], moments[row + 1], math.sqrt(variances[row] / variances[row + 1]))


@kernel
def sum_option_series(
    target: Target, moments: Array, references: Array, places: Indices, variances: Array, z: Array
) -> None:
    """Add to each row that has a place the mean, given z, of the series there, which has a later variance."""
    count, roots = z.shape[1], np.sqrt(np.arange(moments.shape[1] + 1.0))
    before, latest, y, value, slope = (
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    for row in range(len(places)):
        series, scale = moments[places[row]], 1 / math.sqrt(references[places[row]])
        ratio = variances[row] * scale * scale
        for j in range(count):
            before[j], latest[j], y[j], value[j], slope[j] = 0.0, 1.0, z[row, j] * scale, 0.0, 0.0
        # Two terms at a time, which halves the traffic to memory. The last coefficient only gives a slope.
        for n in range(0, len(series) - 2, 2):
            first, second, inverse, further = series[n], series[n + 1], 1 / roots[n + 1], 1 / roots[n + 2]
            rise, later_rise = second * roots[n + 1], series[n + 2] * roots[n + 2]
            back, later_back = ratio * roots[n], ratio * roots[n + 1]
            for j in range(count):
                even = latest[j]
                odd = (y[j] * even - back * before[j]) * inverse
                value[j] += first * even + second * odd
                slope[j] += rise * even + later_rise * odd
                before[j], latest[j] = odd, (y[j] * odd - later_back * even) * further
        for j in range(count):
            target.values[row, j] += value[j]
            target.slopes[row, j] += slope[j] * scale
