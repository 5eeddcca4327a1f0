"""The generator on the rows of a batch of paths, with its derivatives."""

from collections.abc import Sequence

import numpy as np

from core.analysis.structure import has_kinks
from core.arrays import Array
from core.engines.monte_carlo.formulas.tape import Tape
from core.engines.rates.generator import Inputs, SplitGenerator
from core.formulas.expression import ONE, ZERO, Expression, total, variable, walk
from core.formulas.functions import absolute, substituted
from core.formulas.taylor import derivative
from core.formulas.variables import CLEAN_VOLATILITY, LAGGED_CLEAN, clean_value, value
from core.lazy import lazy

_VALUE = value()

# What the generator reads of the clean value.
OF_THE_CLEAN = clean_value(), LAGGED_CLEAN, CLEAN_VOLATILITY


class GeneratorTapes:
    """Those of one problem. What does not read V is `known`, and is evaluated once for all the iterates."""

    def __init__(self, generator: SplitGenerator) -> None:
        self.generator, self._terms = generator, generator.roots[1:]
        rates = [total(self._terms), *self._terms]
        roots = [each for rate in rates for each in (rate, derivative(rate, {_VALUE: ONE}))]
        parts = [*roots, *[arg for node in walk(roots) if "v" in node.names for arg in node.args]]
        known = dict.fromkeys([part for part in parts if part.names and part.args and "v" not in part.names])
        names = {part: variable(f"known {number}", part.size) for number, part in enumerate(known)}
        self.names, self.known = list(names.values()), Tape([generator.spread, *names])
        self._roots = [substituted(root, names) for root in roots]
        self.total, self.has_kinks = Tape(self._roots[:2]), has_kinks(self._terms, {"v"})

    @lazy
    def by_term(self) -> Tape:
        return Tape(self._roots[2:])

    @lazy
    def in_clean(self) -> Tape:
        return Tape([derivative(total(self._terms), {each: ONE}) for each in OF_THE_CLEAN])

    @lazy
    def steepest(self) -> Tape:
        return Tape([_steepest(total(self._terms))])


class PathGenerator:
    """A generator on given rows, where the clean value is known. Adjustments and results are by row and path."""

    def __init__(self, tapes: GeneratorTapes, inputs: Inputs) -> None:
        self._tapes, self._clean = tapes, inputs[clean_value()]
        spread, *known = tapes.known(inputs)
        self._inputs = {**inputs, **dict(zip(tapes.names, known, strict=True))}
        self.spread = None if tapes.generator.spread == ZERO else self._filled([spread])[0]

    def at(self, adjustment: Array | None) -> list[Array]:
        """g and its derivative in V, where V is the clean value plus any adjustment."""
        found = self._evaluated(self._tapes.total, adjustment)
        if adjustment is None and not np.isfinite(found[0].sum()):
            for term, (values, _) in enumerate(self.by_term(None)):
                self._tapes.generator.require_finite(term, values, self._inputs)
        return found

    def by_term(self, adjustment: Array | None) -> list[tuple[Array, Array]]:
        found = self._evaluated(self._tapes.by_term, adjustment)
        return list(zip(found[::2], found[1::2], strict=True))

    def slopes_in_clean(self, adjustment: Array | None) -> list[Array]:
        """In the clean value, in the lagged one and in its volatility, with V held."""
        return self._evaluated(self._tapes.in_clean, adjustment)

    def steepest(self) -> Array:
        """A bound on the slope in V or M, on any side of the kinks."""
        return self._evaluated(self._tapes.steepest, None)[0]

    def _evaluated(self, tape: Tape, adjustment: Array | None) -> list[Array]:
        v = self._clean if adjustment is None else self._clean + adjustment[:, None]
        return self._filled(tape(self._inputs | {_VALUE: v}))

    def _filled(self, results: Sequence[Array]) -> list[Array]:
        shape = self._clean.shape
        return [np.ascontiguousarray((each if each.shape == shape else np.full(shape, each))[:, 0]) for each in results]


def _steepest(root: Expression) -> Expression:
    """A Lipschitz constant, as far as the form is piecewise linear."""
    found: dict[Expression, Expression] = {}
    for node in root.walk():
        slopes, found[node] = [found[arg] for arg in node.args], ZERO
        if node in (_VALUE, OF_THE_CLEAN[0]):
            found[node] = ONE
        elif node.size > 1 or all(each == ZERO for each in slopes):
            continue
        elif node.op == "add":
            found[node] = total(slopes)
        elif node.op == "piecewise":
            found[node] = max(map(abs, node.data.slopes)) * slopes[0]
        elif node.op == "mul" and ZERO in slopes:
            found[node] = absolute(node.args[slopes.index(ZERO)]) * total(slopes)
    return found[root]
