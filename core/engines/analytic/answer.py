"""From the orders at the start to a solution with its errors."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from core.analysis.dates import fixed_dates
from core.analysis.structure import is_linear
from core.arrays import Array
from core.engines.analytic.law import GaussianLaw, X, coefficients_of, loadings
from core.engines.analytic.orders import Integrated, Quadrature
from core.engines.derived import divergence
from core.engines.task import Task
from core.errors import Unsupported
from core.formulas.evaluation import evaluate_all
from core.formulas.variables import TIME
from core.solution import FigureErrors, Order, Solution
from core.store import Entry, store_key

HIGHEST_ORDER = 2
UNKNOWN_LAW = "it needs a factor whose law is normal or lognormal"

_SAFETY = 1.2

# In deviations of the factor.
_FURTHEST_TRANSPORT = 2.5


@np.errstate(all="ignore")
def solutions(task: Task) -> tuple[Solution, ...]:
    coefficients = coefficients_of(task.problem)
    if coefficients is None:
        raise Unsupported(UNKNOWN_LAW)
    law = GaussianLaw(task.problem, coefficients)
    orders = Quadrature(task, law)
    if orders.transport() > _FURTHEST_TRANSPORT:
        raise Unsupported("the generator carries the factor far beyond the reach of its law")
    terms = _Orders(task, orders)
    found: tuple[Solution, ...] = ()
    # An adjustment below the tolerance is still reported.
    first = 0 if is_linear(task.problem) else 1
    for last in range(first, HIGHEST_ORDER + 1) if task.order is None else [task.order]:
        estimates, cached = zip(*map(terms.estimate, range(last + 1)), strict=True)
        found = tuple(
            _solution(task, law, [each.of(equation) for each in estimates], cached, truncation)
            for equation, truncation in enumerate(terms.truncation(last, estimates[-1].figures))
        )
        if all(solution.converged for solution in found) or is_linear(task.problem):
            break
    return found


class _Orders:
    """The orders and the corrections beyond them, each computed once and kept in the store."""

    def __init__(self, task: Task, orders: Quadrature) -> None:
        self._task, self._orders = task, orders
        problem, numbers = task.problem, range(HIGHEST_ORDER + 1)
        # The generator's curves add dates, at which the quadrature of order 0 is split too.
        dates = () if orders.is_closed_form else fixed_dates(problem)
        depends = [(problem.linear_part(), dates), (problem,), (problem, task.scheme)]
        self._keys = {str(k): store_key("analytic", str(k), *depends[k], task.tolerance) for k in numbers}
        self._keys |= {
            f"after{k}": store_key("analytic", "rest", problem, task.scheme, task.tolerance, k) for k in numbers
        }
        self._stored = dict(zip(self._keys, task.store.get(list(self._keys.values())), strict=True))
        self._computed: dict[str, Entry] = {}

    def estimate(self, order: int) -> tuple[Integrated, bool]:
        """The order, and whether it came from the store."""
        if order and is_linear(self._task.problem):
            count = len(self._task.problem.equations)
            return Integrated(np.zeros((count, 3)), np.zeros(count), np.zeros((count, 2))), False
        entry = self._entry(str(order), lambda: self._orders.refined(order)._asdict())
        return Integrated(**entry), self._stored[str(order)] is not None

    def truncation(self, last: int, figures: Array) -> Array:
        """From the last order's figures, what the later ones add; both by equation and derivative."""
        if is_linear(self._task.problem):
            return np.zeros_like(figures)
        entry = self._entry(f"after{last}", lambda: {"next": self._orders.left_out(last, np.abs(figures[:, 0]).max())})
        return np.vectorize(_remainder, otypes=[float])(last, figures, *entry["next"])

    def _entry(self, name: str, compute: Callable[[], Entry]) -> Entry:
        if (entry := self._stored[name] or self._computed.get(name)) is None:
            entry = self._computed[name] = compute()
            self._task.store.put(self._keys[name], entry)
        return entry


def _remainder(order: int, last: float, first: float, second: float) -> float:
    """A bound on all the corrections after the last order, from the first two of them.

    One may vanish by chance, so the first counts as no less than its neighbours suggest. Later ones are taken to
    fall as those of an exponential do; where they alternate, they add nothing.
    """
    size = max(abs(first), min(math.sqrt(abs(last * second)), 10 * abs(second)), abs(second) / (20 + order))
    total, term = size + abs(second), abs(second)
    if size and first * second >= 0:
        rate = (order + 2) * min(abs(second) / size, 4.0)
        for k in range(order + 3, 60):
            term *= rate / k
            total += term
    return _SAFETY * total


def _solution(
    task: Task, law: GaussianLaw, estimates: Sequence[Integrated], cached: Sequence[bool], left_out: Array
) -> Solution:
    """From the estimates of one equation."""
    entries = evaluate_all(loadings(task.problem), {TIME: 0.0, X: task.problem.process.start})
    orders = []
    for (figures, error, _), found in zip(estimates, cached, strict=True):
        delta, _ = law.slopes_at_start(figures)
        orders.append(Order(figures[0].item(), tuple([delta * entry.item() for entry in entries]), error.item(), found))
    figures, numerical, in_slopes = (np.sum(each, axis=0) for each in zip(*estimates, strict=True))
    delta, gamma = law.slopes_at_start(figures)
    of_delta, of_gamma = law.errors_at_start(in_slopes + left_out[1:])
    # There is no gamma where it does not settle, as when the start lies on a jump of the generator.
    allowed = max(np.abs(figures[1:]).max() / 50, (2 * task.tolerance + numerical) / law.deviation**2)
    has_gamma, truncation = in_slopes[1] <= allowed and math.isfinite(of_gamma), left_out[0].item()
    of_z = tuple([of_delta * abs(entry.item()) for entry in entries])
    return Solution(
        tuple(orders),
        (delta,),
        (gamma,) if has_gamma else None,
        numerical.item(),
        truncation,
        task.tolerance,
        "analytic",
        task.scheme,
        divergence(orders, truncation, task.tolerance),
        error_of=FigureErrors(of_z, (of_delta,), (of_gamma,) if has_gamma else None),
    )
