"""How many terms to keep: those that are reported, and as many more as are cheap, to size what is left out."""

from dataclasses import replace
from typing import NamedTuple

from core.analysis.structure import reads
from core.engines.asymptotic.basis import Shape
from core.engines.task import Task
from core.formulas.expression import ZERO
from core.problem import Problem

REPORTED_VOLATILITY_ORDER = 2

_RICH_VOLATILITY_ORDER = 4
_SPARE_ORDERS = 2
_HIGHEST_SERIES_ORDER = 12
_HIGHEST_DEGREE = 14

# Multiplications in one product: few enough to spend on the error, and the most in a transported problem.
_CHEAP_WORK = 20_000
_MOST_WORK = 100_000

_MOST_UNKNOWNS = 150_000
_MOST_FACTORS = 400


class Plan(NamedTuple):
    """`order` is the highest that is computed, in the terms of `shape` or as iterates."""

    shape: Shape
    order: int

    @property
    def iterates(self) -> int:
        return 1 if self.shape.order else self.order + 1

    def lean_shape(self) -> Shape:
        """With no more terms than the reported ones need."""
        spare = self.shape.volatility_order - REPORTED_VOLATILITY_ORDER
        return replace(self.shape, degree=self.shape.degree - spare, volatility_order=REPORTED_VOLATILITY_ORDER)

    def coarser(self) -> "Plan":
        """A transported iterate depends on every derivative of the last, so its degree is a matter of resolution."""
        lowered = self.shape.transported and self.iterates > 1
        return Plan(replace(self.shape, degree=self.shape.degree - 2 * lowered), self.order)


def is_transported(problem: Problem) -> bool:
    """Whether a perturbation moves the path at δ = 0."""
    return problem.drift_feedback != ZERO or reads(problem, "gradient")


def plan_for(task: Task, order: int) -> Plan | None:
    """The richest cheap plan that reaches the order, else the leanest one, if that is within the limits."""
    if task.problem.process.dimension > _MOST_FACTORS or (task.scheme == "series" and order > _HIGHEST_SERIES_ORDER):
        return None
    candidates = _candidates(task, order)
    for plan in candidates:
        if plan.shape.work() <= _CHEAP_WORK and _fits(plan, task):
            return plan
    lean = [plan for plan in candidates if plan.shape.volatility_order == REPORTED_VOLATILITY_ORDER]
    return next((plan for plan in lean if _fits(plan, task)), None)


def _candidates(task: Task, order: int) -> list[Plan]:
    dimension, transported = task.problem.process.dimension, order > 0 and is_transported(task.problem)
    depths = (_RICH_VOLATILITY_ORDER, REPORTED_VOLATILITY_ORDER)
    if task.scheme == "recursive" and transported:
        degrees = range(_HIGHEST_DEGREE, 3, -1)
        return [Plan(Shape(dimension, degree, depths[degree < 8], 0, True), order) for degree in degrees]
    orders = (order + _SPARE_ORDERS, order) if order and not transported else (order,)
    in_epsilon = task.scheme == "series"
    return [
        Plan(Shape(dimension, depth + highest * transported, depth, highest * in_epsilon, transported), highest)
        for depth in depths
        for highest in orders
    ]


def _fits(plan: Plan, task: Task) -> bool:
    unknowns = plan.shape.size() * plan.iterates * len(task.problem.equations)
    return unknowns <= _MOST_UNKNOWNS and (not plan.shape.transported or plan.shape.work() <= _MOST_WORK)
