"""From the terms at the start to a solution with its errors."""

import math

import numpy as np

from core.analysis.scales import typical_moves
from core.arrays import Array
from core.engines.asymptotic.coefficients import (
    REPORTED,
    ExpansionCoefficients,
    coefficients_of,
    first_order,
    settled_order,
)
from core.engines.derived import divergence
from core.engines.task import Task
from core.solution import FigureErrors, Order, Solution
from core.store import store_key

_SAFETY = 1.5


def solutions(task: Task) -> tuple[Solution, ...]:
    """The orders are solved together, so they are stored together."""
    key = store_key("asymptotic", "terms", task.problem, task.order, task.scheme, task.tolerance)
    (stored,) = task.store.get([key])
    found = ExpansionCoefficients(**stored) if stored else coefficients_of(task)
    if not stored:
        task.store.put(key, found._asdict())
    last = settled_order(found.values, task.tolerance) if task.order is None else first_order(task)
    return tuple(_solution(task, ExpansionCoefficients(*each), last, bool(stored)) for each in zip(*found, strict=True))


def _solution(task: Task, found: ExpansionCoefficients, last: int, cached: bool) -> Solution:
    """From the coefficients of one equation."""
    values, deltas, gammas, z = (each[: last + 1, REPORTED] for each in found[:4])
    numerical = found.errors[: last + 1]
    errors = (numerical + _omitted_in_delta(found, last)).tolist()
    orders = [
        Order(math.fsum(parts), tuple(loading.sum(axis=0).tolist()), error, cached, tuple(parts))
        for parts, loading, error in zip(values.tolist(), z, errors, strict=True)
    ]
    orders += [Order(0.0, (0.0,) * z.shape[-1], 0.0, cached, (0.0,) * REPORTED.stop)] * ((task.order or 0) - last)
    delta, gamma = (tuple(each.sum(axis=(0, 1)).tolist()) for each in (deltas, gammas))
    mean, error, _ = found.rest
    # The terms at hand are exact, and the sampled mean is good to a part of itself.
    truncation = float(1.2 * abs(found.values.sum() - values.sum() + mean) + abs(mean) / 2 + error)
    warnings = divergence(orders, truncation, task.tolerance)
    return Solution(
        tuple(orders),
        delta,
        gamma,
        float(numerical.sum()),
        truncation,
        task.tolerance,
        "asymptotic",
        task.scheme,
        warnings,
        error_of=_figure_errors(task, found, last, truncation + float(numerical.sum())),
    )


def _figure_errors(task: Task, found: ExpansionCoefficients, last: int, in_value: float) -> FigureErrors:
    """The terms at hand that are not reported, and a bound on the derivatives of the remainder.

    Such a derivative is the mean of the leftovers times a Hermite polynomial of the move, so by Cauchy and Schwarz it
    is at most their root mean square over the move, or √2 times that over its square.
    """
    _, error, scatter = found.rest
    rest, moves = _SAFETY * scatter + error + in_value, typical_moves(task.problem, task.problem.maturity)
    delta, gamma, z = (
        _SAFETY * np.abs(each.sum(axis=(0, 1)) - each[: last + 1, REPORTED].sum(axis=(0, 1)))
        for each in (found.deltas, found.gammas, found.z)
    )
    errors = (z + rest / math.sqrt(task.problem.maturity), delta + rest / moves, gamma + math.sqrt(2) * rest / moves**2)
    of_z, of_delta, of_gamma = (tuple(each.tolist()) for each in errors)
    return FigureErrors(of_z, of_delta, of_gamma)


def _omitted_in_delta(found: ExpansionCoefficients, last: int) -> Array:
    """By order, a bound on its terms past δ²."""
    (mean, error, _), (clean_mean, clean_error, _) = found.rest, found.clean_rest
    at_hand = found.values[: last + 1, REPORTED.stop :]
    omitted = _SAFETY * np.abs(at_hand).sum(axis=1)
    omitted[0] += _SAFETY * abs(clean_mean) + clean_error
    # The sampled rest also holds the orders in ε that are left out. Where terms in δ³ and δ⁴ are at hand, they
    # bound the part of it that is due to δ.
    sampled = _SAFETY * abs(mean - clean_mean) + error
    omitted[1:] += min(sampled, omitted.sum()) if at_hand.size else sampled
    return omitted
