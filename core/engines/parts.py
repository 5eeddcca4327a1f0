"""The figures by leg and by bucket as one vector: their rows, their known part, and the errors that they aim at."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.analysis.closed_form import ROUNDING, ClosedForm
from core.analysis.structure import has_jumps
from core.arrays import Array, Indices
from core.engines.task import Task
from core.expansion import Outputs
from core.formulas.variables import SOLUTION_NAMES
from core.problem import Problem
from core.solution import LegValue, Solution

# The error that is aimed at, as a share of the largest figure of a kind, less its known part.
_PRECISION = 0.015


def objection_to_parts(task: Task) -> str | None:
    is_asked = task.outputs.legs or task.outputs.by_leg or task.outputs.buckets
    if is_asked and has_jumps(task.problem.perturbations(), SOLUTION_NAMES | {"clean"}):
        return "by_leg and buckets need the generator's slopes, and it has none where it jumps in v or z"
    return None


class PartRows(NamedTuple):
    """The rows of the legs' marginals and clean values, and of each curve's buckets, of which the rate's come first."""

    outputs: Outputs
    marginals: Indices
    cleans: Indices
    buckets: list[Indices]
    size: int

    @classmethod
    def of(cls, outputs: Outputs) -> "PartRows":
        query, legs = outputs.buckets, len(outputs.legs)
        ends = np.cumsum([0, legs, legs, *([len(query.times) + 1] * len(query.bumps) if query else [])])
        marginals, cleans, *buckets = map(np.arange, ends[:-1], ends[1:])
        return cls(outputs, marginals, cleans, buckets, int(ends[-1]))

    def known(self, problem: Problem) -> tuple[Array, Array]:
        """What the known part of order 0 adds to each figure, and the error of that."""
        figures, legs = np.zeros(self.size), self.outputs.legs
        if claims := [claim for leg in legs for claim in leg.claims]:
            owners = np.repeat(np.arange(len(legs)), [len(leg.claims) for leg in legs])
            linear, clean = (ClosedForm(each, claims).by_claim() for each in (problem, problem.clean_part()))
            figures[self.cleans] = np.bincount(owners, clean, len(legs))
            figures[self.marginals] = np.bincount(owners, linear - clean, len(legs))
        if self.outputs.buckets and problem.known:
            figures[self.buckets[0]] = ClosedForm(problem).rate_buckets(self.outputs.buckets.times)
        return figures, ROUNDING * np.abs(figures)

    def allowed(self, figures: Array, tolerance: float, maturity: float) -> Array:
        """From the figures less their known part. None need be much better than the value is."""
        allowed = np.full(self.size, tolerance)
        for rows, unit in ((self.marginals, 1.0), *[(each, maturity) for each in self.buckets]):
            allowed[rows] = max(_PRECISION * np.abs(figures[rows]).max(initial=0.0), _PRECISION * tolerance * unit)
        return allowed

    def added_to(self, solution: Solution, figures: Array, errors: Array) -> Solution:
        of = solution.error_of
        if self.outputs.legs:
            columns = figures[self.cleans].tolist(), figures[self.marginals].tolist(), errors[self.cleans].tolist()
            solution = replace(solution, legs=tuple(map(LegValue, *columns)))
            of = replace(of, legs=tuple(errors[self.marginals].tolist()))
        if query := self.outputs.buckets:
            named = [(bump.name, rows) for bump, rows in zip(query.bumps, self.buckets, strict=True)]
            solution = replace(solution, buckets={name: tuple(figures[rows].tolist()) for name, rows in named})
            of = replace(of, buckets={name: tuple(errors[rows].tolist()) for name, rows in named})
        return replace(solution, error_of=of)
