"""The terms in ε and δ at the start, and the sampled distance of their sum from the solution."""

import math
from typing import NamedTuple

import numpy as np

from core.analysis.structure import is_linear
from core.arrays import Array
from core.engines.asymptotic.basis import Basis
from core.engines.asymptotic.expansion import CoefficientEquations, History
from core.engines.asymptotic.path import Path
from core.engines.asymptotic.probes import Probe
from core.engines.asymptotic.remainder import remainder
from core.engines.asymptotic.truncation import REPORTED_VOLATILITY_ORDER, Cutoff, cutoff_for
from core.engines.task import Task
from core.errors import NotConverged, Unsupported

TOO_LARGE = "the dimension is too high for this order, or the order too high for the series"

_PRECISIONS = (1e-7, 1e-9, 1e-11, 1e-13)
_ROUGH = 1e-4
_AUTOMATIC_ORDERS = (2, 4, 6, 12, 24, 60)
REPORTED = slice(REPORTED_VOLATILITY_ORDER + 1)


class _Terms(NamedTuple):
    """V, delta, gamma and Z at the start, term by term.

    Each runs over equation, order in ε and order in δ, and then over its components.
    """

    values: Array
    deltas: Array
    gammas: Array
    z: Array


class ExpansionCoefficients(NamedTuple):
    """The expansion at the start, with what is known of its errors.

    By equation: all the terms at hand, the ODEs' error in each order, and two remainders, each as a `Remainder`.

    `rest` is that of all the terms from the solution, and `clean_rest` that of order 0 from the linear problem's.
    """

    values: Array
    deltas: Array
    gammas: Array
    z: Array
    errors: Array
    rest: Array
    clean_rest: Array


def first_order(task: Task) -> int:
    """The order that is tried first."""
    return 0 if is_linear(task.problem) else _AUTOMATIC_ORDERS[0] if task.order is None else task.order


def coefficients_of(task: Task) -> ExpansionCoefficients:
    path, order = Path(task.problem, task.deadline), first_order(task)
    if task.order is None and order:
        order = _needed_order(task, path)
    if (cutoff := cutoff_for(task, order)) is None:
        raise Unsupported(TOO_LARGE)
    terms, errors, history, basis = _refined(task, path, cutoff)
    linear = task.problem.linear_part()
    whole, clean = (Probe(problem, path, basis.monomials) for problem in (task.problem, linear))
    rest = remainder(whole, history, task.problem if order else linear, task.deadline)
    clean_rest = rest if is_linear(task.problem) else remainder(clean, history, linear, task.deadline)
    return ExpansionCoefficients(*terms, errors, np.column_stack(rest), np.column_stack(clean_rest))


def _needed_order(task: Task, path: Path) -> int:
    """An order by which the terms have died out, from rough solves with few terms in δ; else the highest in reach."""
    reached = _AUTOMATIC_ORDERS[0]
    for order in _AUTOMATIC_ORDERS:
        if (cutoff := cutoff_for(task, order)) is None:
            break
        rough = CoefficientEquations(task, path, Basis(cutoff.lean_shape()), cutoff.iterates)
        terms, reached = _terms(rough, rough.solved(_ROUGH)[0]), order
        if (settled := settled_order(terms.values, task.tolerance)) < cutoff.order - 1:
            return max(settled, 1) if cutoff.order > order else settled + 2
        if order == _AUTOMATIC_ORDERS[-1] or np.abs(terms.values).max() > task.tolerance / _PRECISIONS[-1]:
            raise NotConverged("The orders do not die out: the solution blows up, or the expansion diverges.")
    return reached


def _refined(task: Task, path: Path, cutoff: Cutoff) -> tuple[_Terms, Array, History, Basis]:
    """The terms, and the error by equation and order that two precisions of the ODEs show."""
    fine = CoefficientEquations(task, path, Basis(cutoff.shape), cutoff.iterates)
    coarse = (
        fine
        if cutoff.coarser() == cutoff
        else CoefficientEquations(task, path, Basis(cutoff.coarser().shape), cutoff.iterates)
    )
    before = _terms(coarse, coarse.solved(_PRECISIONS[0])[0])
    for precision in _PRECISIONS[1:]:
        unknowns, history = fine.solved(precision)
        terms = _terms(fine, unknowns)
        rounding = precision / 100 * np.abs(terms.values).sum(axis=2)
        errors = np.abs(terms.values[..., REPORTED] - before.values[..., REPORTED]).sum(axis=2) + rounding
        if errors.sum(axis=1).max() <= task.tolerance / 2 or coarse is not fine:
            break
        before = terms
    return terms, errors, history, fine.basis


def _terms(expansion: CoefficientEquations, unknowns: Array) -> _Terms:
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


def settled_order(values: Array, tolerance: float) -> int:
    """The lowest order after which the terms at hand add up to little. A small order 1 is still reported."""
    sizes = np.abs(values[..., REPORTED].sum(axis=2)).max(axis=0)
    later = np.cumsum(sizes[:0:-1])[::-1]
    return max(int((later > tolerance / 10).sum()), min(len(later), 1))
