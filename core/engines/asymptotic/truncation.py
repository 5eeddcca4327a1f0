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


class Cutoff(NamedTuple):
    """Where the expansion is cut off.

    `order` is the highest that is computed, in the terms of `shape` or as iterates.
    """

    shape: Shape
    order: int

    @property
    def iterates(self) -> int:
        return 1 if self.shape.order else self.order + 1

    def lean_shape(self) -> Shape:
        """With no more terms than the reported ones need."""
        spare = self.shape.volatility_order - REPORTED_VOLATILITY_ORDER
        return replace(self.shape, degree=self.shape.degree - spare, volatility_order=REPORTED_VOLATILITY_ORDER)

    def coarser(self) -> "Cutoff":
        """A transported iterate depends on every derivative of the last, so its degree is a matter of resolution."""
        lowered = self.shape.transported and self.iterates > 1
        return Cutoff(replace(self.shape, degree=self.shape.degree - 2 * lowered), self.order)


def is_transported(problem: Problem) -> bool:
    """Whether a perturbation moves the path at δ = 0."""
    return problem.drift_feedback != ZERO or reads(problem, "gradient")


def cutoff_for(task: Task, order: int) -> Cutoff | None:
    """The richest cheap cutoff that reaches the order, else the leanest one, if that is within the limits."""
    if task.problem.process.dimension > _MOST_FACTORS or (task.scheme == "series" and order > _HIGHEST_SERIES_ORDER):
        return None
    candidates = _candidates(task, order)
    for cutoff in candidates:
        if cutoff.shape.work() <= _CHEAP_WORK and _fits(cutoff, task):
            return cutoff
    lean = [cutoff for cutoff in candidates if cutoff.shape.volatility_order == REPORTED_VOLATILITY_ORDER]
    return next((cutoff for cutoff in lean if _fits(cutoff, task)), None)


def _candidates(task: Task, order: int) -> list[Cutoff]:
    dimension, transported = task.problem.process.dimension, order > 0 and is_transported(task.problem)
    depths = (_RICH_VOLATILITY_ORDER, REPORTED_VOLATILITY_ORDER)
    if task.scheme == "recursive" and transported:
        degrees = range(_HIGHEST_DEGREE, 3, -1)
        return [Cutoff(Shape(dimension, degree, depths[degree < 8], 0, True), order) for degree in degrees]
    orders = (order + _SPARE_ORDERS, order) if order and not transported else (order,)
    in_epsilon = task.scheme == "series"
    return [
        Cutoff(Shape(dimension, depth + highest * transported, depth, highest * in_epsilon, transported), highest)
        for depth in depths
        for highest in orders
    ]


def _fits(cutoff: Cutoff, task: Task) -> bool:
    unknowns = cutoff.shape.size() * cutoff.iterates * len(task.problem.equations)
    return unknowns <= _MOST_UNKNOWNS and (not cutoff.shape.transported or cutoff.shape.work() <= _MOST_WORK)
