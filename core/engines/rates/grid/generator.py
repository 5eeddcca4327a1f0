"""The generator on the nodes of the grid, with its derivatives in the value."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from core.analysis.hinges import CONSTANT, Hinge
from core.arrays import Array
from core.engines.rates.generator import Inputs, SplitGenerator
from core.engines.rates.kernels.hinges import fill_hinges
from core.formulas.evaluation import evaluate_all
from core.formulas.expression import ONE, ZERO, Expression, Operand
from core.formulas.taylor import derivative
from core.formulas.variables import clean_value, martingale_part, value
from core.lazy import lazy

_VALUE, _CLEAN, _Z = value(), clean_value(), martingale_part()


class Smoothing(NamedTuple):
    """By row and sample: the `variance` of the residual, and the `blur` that lets the samples integrate a kink.

    A formula is averaged over so many `points`.
    """

    variance: Array
    blur: Array
    points: int


class Derivatives(NamedTuple):
    """g and its derivatives, by any term, then by derivative, row and sample.

    In `whole` the value and the clean value move together. `in_value` leaves out the terms in the clean value.
    """

    whole: Array
    in_value: Array


class BoundGenerator:
    """A generator on given rows, where the clean value is known."""

    def __init__(self, generator: SplitGenerator, inputs: Inputs, clean: Array, smoothing: Smoothing) -> None:
        self._generator, self._inputs, self._clean, self._smoothing = generator, inputs, clean, smoothing
        self._of_value, self._of_clean = self._coefficients("v"), self._coefficients("clean")
        self._clean_parts: dict[tuple[int, bool], Array] = {}

    @lazy
    def spread(self) -> Array | None:
        """By row and sample, if there is one."""
        if self._generator.spread == ZERO:
            return None
        return np.full(self._clean.shape, self._evaluated([self._generator.spread], {})[0], dtype=float)

    def at(self, adjustment: Array | None, count: int, z: Array | None = None, by_term: bool = False) -> Derivatives:
        """So many derivatives, from the 0th on and at least two, where V is the clean value plus any adjustment."""
        v = self._clean if adjustment is None else self._clean + adjustment
        in_value = self._hinges(self._of_value, v, count, by_term)
        for term, formula in self._generator.formulas.items():
            found = self._averaged(formula, v, z, count)
            if adjustment is None:
                self._generator.require_finite(term, found[0], self._inputs)
            in_value[term if by_term else 0, : len(found)] += found
        whole = in_value
        if "clean" in self._generator.reads:
            if (count, by_term) not in self._clean_parts:
                self._clean_parts[count, by_term] = self._hinges(self._of_clean, self._clean, count, by_term)
            whole = in_value + self._clean_parts[count, by_term]
        return Derivatives(whole, in_value) if by_term else Derivatives(whole[0], in_value[0])

    def steepest(self) -> Array:
        """By row and sample: the largest slope in V or M that the hinges may have, on any side of their knots."""
        return sum([np.abs(each[2][0, 1:]).sum(axis=0) for each in (self._of_value, self._of_clean)], np.zeros(1))

    def slope_in_z(self, adjustment: Array | None, z: Array) -> Array:
        """By term, row and sample."""
        v, formulas = self._clean if adjustment is None else self._clean + adjustment, self._generator.formulas
        slopes = np.zeros((len(self._generator.names), *v.shape))
        found = self._evaluated([derivative(each, {_Z: ONE}) for each in formulas.values()], {_VALUE: v, _Z: z})
        for term, slope in zip(formulas, found, strict=True):
            slopes[term] = slope
        return slopes

    def _coefficients(self, name: str) -> tuple[Array, Array, Array]:
        """The knots, and the table that `fill_hinges` reads: by term, and for their sum."""
        knots, terms = self._generator.knots(name), self._generator.hinges
        hinges = [CONSTANT if name == "v" else None, Hinge(name), *[Hinge(name, knot) for knot in knots]]
        entries = [
            (i, k, each[hinge]) for i, each in enumerate(terms) for k, hinge in enumerate(hinges) if hinge in each
        ]
        values = self._evaluated([entry[2] for entry in entries], {})
        width = max([1, *[np.shape(each)[-1] for each in values if np.ndim(each)]])
        table = np.zeros((len(terms), len(hinges), len(self._clean), width))
        for (term, k, _), each in zip(entries, values, strict=True):
            table[term, k] = each
        total = table.sum(axis=0, keepdims=True)
        for term in range(0 if np.isfinite(total).all() else len(terms)):
            self._generator.require_finite(term, table[term].sum(axis=0), self._inputs)
        return np.array(knots, dtype=float), table, total

    def _evaluated(self, roots: list[Operand], unknowns: Mapping[Expression, Array | None]) -> list[Array | float]:
        inputs = {**self._inputs, _CLEAN: self._clean[..., None]}
        inputs |= {variable: each[..., None] for variable, each in unknowns.items() if each is not None}
        formulas = [root for root in roots if isinstance(root, Expression)]
        found = iter(evaluate_all(formulas, inputs) if formulas else ())
        return [next(found)[..., 0] if isinstance(root, Expression) else root for root in roots]

    def _hinges(self, coefficients: tuple[Array, Array, Array], v: Array, count: int, by_term: bool) -> Array:
        knots, table = coefficients[0], coefficients[1 if by_term else 2]
        out, (variance, blur, _) = np.empty((len(table), count, *v.shape)), self._smoothing
        fill_hinges(out, v, knots, table, variance, blur)
        return out

    def _averaged(self, formula: Expression, v: Array, z: Array | None, count: int) -> Array:
        """By quadrature over the residual and the blur. Each derivative is the mean of g times a Hermite polynomial."""
        variance, blur, points = self._smoothing
        if "v" not in formula.names:
            return (self._evaluated([formula], {_Z: z})[0] + np.zeros_like(v))[None]
        # Where nothing is uncertain the points must still lie apart, by enough that a third difference has digits.
        blur = blur + (1e-4 * np.abs(v).max()) ** 2 + 1e-100
        deviation, (nodes, weights) = np.sqrt(variance + blur), _quadrature(points)
        means = np.zeros((count + 2, *v.shape))
        for node, weight in zip(nodes, weights, strict=True):
            means += (
                weight[: count + 2, None, None] * self._evaluated([formula], {_VALUE: v + node * deviation, _Z: z})[0]
            )
        unblurred = means[:-2] - blur / (2 * deviation**2) * means[2:]
        return unblurred / deviation ** np.arange(count)[:, None, None]


@cache
def _quadrature(points: int) -> tuple[Array, Array]:
    """Gauss's nodes for the normal law, and by node its weight times each of the first Hermite polynomials."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes, (weights / weights.sum())[:, None] * hermevander(nodes, 5)
