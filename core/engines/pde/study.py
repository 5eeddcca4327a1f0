"""One task solved at its start: the terms, their errors, and the functions behind them."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from core.arrays import Array
from core.engines.pde.diagnosis import with_trimming
from core.engines.pde.levels import usable_levels
from core.engines.pde.limits import highest_series_order, require_series_exists
from core.engines.pde.orders import Orders
from core.engines.pde.planning.layout import Plan, plan
from core.engines.pde.readings import VALUE, Readings
from core.engines.pde.refinement import TAIL_SHARE, Refined, Unsettled, refine_order, refine_recursion, refined
from core.engines.pde.scalar import ScalarProblem
from core.engines.pde.sharpening import with_sharp_slopes
from core.engines.pde.sources import Sources
from core.engines.pde.truncation import Remainder, is_diverging, remainder
from core.engines.task import SERIES_DIVERGING, Task
from core.errors import NotConverged
from core.formulas.evaluation import evaluate
from core.formulas.expression import Expression, linear_form
from core.formulas.variables import TIME
from core.solution import Order, Solution

# Order 0, the clean value and two iterates.
_RECURSION_FUNCTIONS = 4


def study_of(task: Task) -> "Study":
    sources = Sources(ScalarProblem(task.problem))
    return with_trimming(plan(sources.scalar), lambda trimmed: Study(task, sources, trimmed))


class Study:
    def __init__(self, task: Task, sources: Sources, plan: Plan) -> None:
        self.task, self.scalar, self._plan = task, sources.scalar, plan
        self.orders = Orders(sources, plan.layout, task.deadline)
        self.readings = Readings(self.orders, task.scheme, plan.layers)
        self.orders.shelf.fetch(task.store, self.scalar, plan.layout, self._series_orders())
        is_recursive = task.scheme == "recursive"
        until_converged = task.order is None and is_recursive and not self.scalar.is_linear
        result, self._rest, self._diverging = self._recursion() if until_converged else self._terms()
        self.refined = with_sharp_slopes(self.readings, result, task.tolerance)
        self.readings.save(will_go_on=is_recursive and task.order is not None)

    def solutions(self) -> tuple[Solution, ...]:
        solutions, dimension = [], self.scalar.dimension
        for equation, terms in enumerate(self._terms_by_equation(self.refined)):
            _, *slopes = self.refined.terms[:, equation].sum(axis=0).tolist()
            solution = Solution(
                terms,
                delta=tuple(slopes[:dimension]),
                gamma=tuple(slopes[dimension:]),
                numerical_error=self.refined.errors[-1, equation].item(),
                truncation_error=self._rest[equation],
                tolerance=self.task.tolerance,
                engine="pde",
                scheme=self.task.scheme,
                warnings=(SERIES_DIVERGING,) if self._diverging[equation] else (),
            )
            solutions.append(solution)
        return tuple(solutions)

    def _series_orders(self) -> range:
        """Those above 0 that the solve may need."""
        if self.task.scheme == "recursive":
            return range(0)
        return range(1, 1 + (highest_series_order(self.orders.sources) if self.task.order is None else self.task.order))

    def _levels(self, order: int) -> Iterator[int]:
        held = 2 if self.scalar.is_linear else _RECURSION_FUNCTIONS + (order if self.task.scheme == "series" else 0)
        return usable_levels(self.scalar, self._plan, held)

    def _recursion(self) -> tuple[Refined, list[float], list[bool]]:
        try:
            result = refine_recursion(self.readings, self._levels(0), self._plan.growth, self.task.tolerance)
        except Unsettled as error:
            raise self._unsettled(error.levels[-2:]) from None
        return result, [result.tail] * self.scalar.count, [False] * self.scalar.count

    def _terms(self) -> tuple[Refined, list[float], list[bool]]:
        order, tolerance = self._enough_terms() if self.task.order is None else self.task.order, self.task.tolerance
        if self.task.scheme == "series":
            require_series_exists(self.readings, next(self._levels(order)), order)
        result = refine_order(self.readings, self._levels(order), order, tolerance, each=self.task.order is not None)
        rest = self._remainder(result.levels, order)
        return result, rest.sizes.tolist(), is_diverging(self.readings, result.levels[-1], order, rest, tolerance)

    def _remainder(self, levels: list[int], order: int) -> Remainder:
        return remainder(self.readings, levels, order, self._plan.growth, self.task.tolerance)

    def _enough_terms(self) -> int:
        """The first order of the series that leaves little enough out."""
        if self.scalar.is_linear:
            return 0
        highest = highest_series_order(self.orders.sources)
        levels = list(islice(self._levels(highest), 4))
        for order in range(1, highest + 1):
            sizes = self._remainder(levels, order).sizes
            if sizes.max() <= TAIL_SHARE * self.task.tolerance:
                return order
            if not sizes.max() < 1e17 * self.task.tolerance:
                break
        raise NotConverged(
            f"The series leaves {sizes.max():.1e} out after order {order}, the last that it can give for this problem, "
            f'against a tolerance of {self.task.tolerance:.1e}. Use the scheme "recursive", or a looser tolerance.',
            self._terms_by_equation(refined(self.readings, levels, order, self.task.tolerance))[0],
        )

    def _unsettled(self, levels: list[int]) -> NotConverged:
        changes = [self.readings.recursion(level).changes.tolist() for level in levels]
        order = min([sum([change < 1e100 for change in each]) for each in changes]) - 1
        return NotConverged(
            f"The recursion does not converge: order {order} still changes V by {changes[-1][order]:.1e}. The solution "
            "blows up before the maturity, or the non-linear terms are too strong beside the linear ones. Move a known "
            "part of them into the linear problem, or ask for a numeric order.",
            self._terms_by_equation(refined(self.readings, levels, max(order, 0), self.task.tolerance))[0],
        )

    def _terms_by_equation(self, result: Refined) -> list[tuple[Order, ...]]:
        cached = self.readings.were_cached(result.order)
        values, errors = result.terms[:, :, VALUE].T.tolist(), result.errors[:-1].T.tolist()
        return [
            tuple(
                map(Order, values[equation], map(tuple, self._z(result, equation).tolist()), errors[equation], cached)
            )
            for equation in range(self.scalar.count)
        ]

    def _z(self, result: Refined, equation: int) -> Array:
        """By order and Brownian motion."""
        scalar = self.scalar
        if scalar.is_coupled:
            return result.terms[:, scalar.z_rows(equation), VALUE]
        start = dict(zip(scalar.factors, scalar.problem.process.start, strict=True))
        diffusion = np.array([[_value_at(entry, start) for entry in row] for row in scalar.diffusion])
        return result.terms[:, equation, 1 : 1 + scalar.dimension] @ diffusion


def _value_at(root: Expression, start: dict[Expression, float]) -> float:
    """Just after time 0. Most diffusions are straight lines, which need no numpy."""
    function, base = linear_form(root)
    if base in start:
        return function(start[base])
    return root.data if root.op == "constant" else evaluate(root, {TIME: math.ulp(0.0), **start}).item()
