"""The terms of a problem's generator, as both engines read them."""

from collections.abc import Mapping

import numpy as np

from core.analysis.hinges import as_hinges
from core.arrays import Array
from core.errors import InvalidInput
from core.formulas.expression import ZERO, Expression
from core.formulas.functions import substituted
from core.formulas.variables import SHORT_RATE, TIME
from core.problem import Problem

# Each hinge needs a coefficient on every node, so a term with more is cheaper as a formula.
_MOST_HINGES = 16

# The values of variables, by row and then by sample and component in either sequence.
Inputs = Mapping[Expression, Array]


class SplitGenerator:
    """A problem's terms: those that are sums of `hinges`, which the grid has a kernel for, and the other `formulas`.

    `spread` is what the discount has over the short rate.
    """

    def __init__(self, problem: Problem) -> None:
        equation = problem.equations[0]
        self.names = [term.name for term in equation.terms]
        split = [as_hinges(term.rate) for term in equation.terms]
        split = [None if each and len(each) > _MOST_HINGES else each for each in split]
        self.hinges = [each or {} for each in split]
        self.formulas = {i: term.rate for i, term in enumerate(equation.terms) if split[i] is None}
        self.spread = ZERO if equation.discount == SHORT_RATE else substituted(equation.discount, {SHORT_RATE: ZERO})
        self.roots = [self.spread, *[term.rate for term in equation.terms]]
        self.reads = frozenset().union(*[root.names for root in self.roots])

    def knots(self, name: str) -> list[float]:
        found = {hinge.knot for each in self.hinges for hinge in each if hinge.name == name}
        return sorted([knot for knot in found if knot is not None])

    def require_finite(self, term: int, values: Array, inputs: Inputs) -> None:
        """Of a term's values by row and sample."""
        if np.isfinite(values).all():
            return
        row, sample = np.argwhere(~np.isfinite(values))[0]
        message = f"is not finite at t = {inputs[TIME][row].item():.3g}"
        if "r" in self.roots[1 + term].names:
            message += f" and r = {inputs[SHORT_RATE][row].ravel()[sample]:.3g}"
            message += ". The short rate is normal, so a formula must hold for negative rates and values too"
        raise InvalidInput(f"generator.{self.names[term]}", message)
