"""From the polynomial at the start to a solution with its errors."""

import math
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.asymptotic.basis import Basis
from core.engines.asymptotic.expansion import Expansion, History
from core.engines.asymptotic.path import Path
from core.engines.asymptotic.plans import REPORTED_VOLATILITY_ORDER, Plan, plan_for
from core.engines.asymptotic.probes import Probe
from core.engines.asymptotic.remainder import Remainder, remainder
from core.engines.derived import divergence
from core.engines.outline import is_linear
from core.engines.task import Task
from core.errors import NotConverged, Unsupported
from core.solution import Order, Solution

TOO_LARGE = "the dimension is too high for this order, or the order too high for the series"

_PRECISIONS = (1e-7, 1e-9, 1e-11, 1e-13)
_ROUGH = 1e-4
_AUTOMATIC_ORDERS = (2, 4, 6, 12, 24, 60)
_REPORTED = slice(REPORTED_VOLATILITY_ORDER + 1)


class _Terms(NamedTuple):
    """Each runs over equation, order in ε and order in δ, and then over its components."""

    values: Array
    deltas: Array
    gammas: Array
    z: Array


def first_order(task: Task) -> int:
    """The order that is tried first."""
    return 0 if is_linear(task.problem) else _AUTOMATIC_ORDERS[0] if task.order is None else task.order


def solutions(task: Task) -> tuple[Solution, ...]:
    path, order = Path(task.problem, task.deadline), first_order(task)
    if task.order is None and order:
        order = _needed_order(task, path)
    if (plan := plan_for(task, order)) is None:
        raise Unsupported(TOO_LARGE)
    terms, errors, history, basis = _refined(task, path, plan)
    last = _settled_order(terms, task.tolerance) if task.order is None else order
    linear = task.problem.linear_part()
    whole, clean = (Probe(problem, path, basis.monomials) for problem in (task.problem, linear))
    rest = remainder(whole, history, task.problem if order else linear, task.deadline)
    clean_rest = rest if is_linear(task.problem) else remainder(clean, history, linear, task.deadline)
    return tuple(
        _solution(task, _Terms(*(each[n] for each in terms)), errors[n], last, _of(rest, n), _of(clean_rest, n))
        for n in range(len(task.problem.equations))
    )


def _of(remainder: Remainder, equation: int) -> tuple[float, float]:
    return remainder.mean[equation].item(), remainder.doubt[equation].item()


def _needed_order(task: Task, path: Path) -> int:
    """An order by which the terms have died out, from rough solves with few terms in δ; else the highest in reach."""
    reached = _AUTOMATIC_ORDERS[0]
    for order in _AUTOMATIC_ORDERS:
        if (plan := plan_for(task, order)) is None:
            break
        rough = Expansion(task, path, Basis(plan.lean_shape()), plan.iterates)
        terms, reached = _terms(rough, rough.solved(_ROUGH)[0]), order
        if (settled := _settled_order(terms, task.tolerance)) < plan.order - 1:
            return max(settled, 1) if plan.order > order else settled + 2
        if order == _AUTOMATIC_ORDERS[-1] or np.abs(terms.values).max() > task.tolerance / _PRECISIONS[-1]:
            raise NotConverged("The orders do not die out: the solution blows up, or the expansion diverges.")
    return reached


def _refined(task: Task, path: Path, plan: Plan) -> tuple[_Terms, Array, History, Basis]:
    """The terms, and the error by equation and order that two precisions of the ODEs show."""
    fine = Expansion(task, path, Basis(plan.shape), plan.iterates)
    coarse = fine if plan.coarser() == plan else Expansion(task, path, Basis(plan.coarser().shape), plan.iterates)
    before = _terms(coarse, coarse.solved(_PRECISIONS[0])[0])
    for precision in _PRECISIONS[1:]:
        unknowns, history = fine.solved(precision)
        terms = _terms(fine, unknowns)
        rounding = precision / 100 * np.abs(terms.values).sum(axis=2)
        errors = np.abs(terms.values[..., _REPORTED] - before.values[..., _REPORTED]).sum(axis=2) + rounding
        if errors.sum(axis=1).max() <= task.tolerance / 2 or coarse is not fine:
            break
        before = terms
    return terms, errors, history, fine.basis


def _terms(expansion: Expansion, unknowns: Array) -> _Terms:
    basis, loadings = expansion.basis, expansion.z_at_start(unknowns)
    shape, (iterates, count, _) = basis.shape, unknowns.shape
    layout = (count, max(iterates, shape.order + 1), shape.volatility_order + 1)
    sizes = ((), (shape.dimension,), (shape.dimension,), (loadings.shape[2],))
    terms = _Terms(*(np.zeros(layout + size) for size in sizes))
    unknowns, loadings = (np.diff(each, axis=0, prepend=0.0) for each in (unknowns, loadings))
    places = (0, np.arange(shape.dimension), np.diag(basis.monomials.products(1, 1)))
    for m, j, k in shape.powers():
        if m < len(places):
            first, orders = basis.first((m, j, k)) or 0, slice(k, k + iterates)
            terms[m][:, orders, j] = math.factorial(m) * unknowns[:, :, first + places[m]].swapaxes(0, 1)
            if not m:
                terms.z[:, orders, j] = loadings[..., first].swapaxes(0, 1)
    return terms


def _settled_order(terms: _Terms, tolerance: float) -> int:
    """The lowest order after which the terms at hand add up to little."""
    sizes = np.abs(terms.values[..., _REPORTED].sum(axis=2)).max(axis=0)
    later = np.cumsum(sizes[:0:-1])[::-1]
    return int((later > tolerance / 10).sum())


def _solution(
    task: Task, terms: _Terms, errors: Array, last: int, rest: tuple[float, float], clean_rest: tuple[float, float]
) -> Solution:
    """`rest` is the sampled distance of all the terms at hand from the solution, with its doubt."""
    values, deltas, gammas, z = (each[: last + 1, _REPORTED] for each in terms)
    unreported = terms.values.sum() - values.sum()
    truncation = float(1.2 * abs(unreported + rest[0]) + abs(rest[0]) / 2 + rest[1])
    omitted = 1.5 * np.abs(terms.values[: last + 1, _REPORTED.stop :]).sum(axis=1)
    omitted[0] += 1.5 * abs(clean_rest[0]) + clean_rest[1]
    # The sampled rest also holds the orders in ε that are left out. Where terms in δ³ and δ⁴ are at hand, they
    # bound the part of it that is due to δ.
    sampled = 1.5 * abs(rest[0] - clean_rest[0]) + rest[1]
    omitted[1:] += min(sampled, omitted.sum()) if terms.values.shape[1] > _REPORTED.stop else sampled
    orders = [
        Order(math.fsum(parts), tuple(loading.sum(axis=0).tolist()), error, by_volatility_order=tuple(parts))
        for parts, loading, error in zip(values.tolist(), z, (errors[: last + 1] + omitted).tolist(), strict=True)
    ]
    nothing = Order(0.0, (0.0,) * z.shape[-1], 0.0, by_volatility_order=(0.0,) * _REPORTED.stop)
    orders += [nothing] * ((task.order or 0) - last)
    delta, gamma = (tuple(each.sum(axis=(0, 1)).tolist()) for each in (deltas, gammas))
    numerical, warnings = errors[: last + 1].sum().item(), divergence(orders, truncation, task.tolerance)
    return Solution(
        tuple(orders), delta, gamma, numerical, truncation, task.tolerance, "asymptotic", task.scheme, warnings
    )
