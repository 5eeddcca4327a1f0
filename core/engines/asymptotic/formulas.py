"""Expressions evaluated on jets."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce

import numpy as np
from scipy.special import eval_hermitenorm, ndtr

from core.analysis.structure import is_kink
from core.arrays import Array, Indices
from core.engines.asymptotic.basis import Basis
from core.engines.asymptotic.jets import Jet
from core.engines.asymptotic.reach import KINK_WITHIN_REACH, side_of
from core.errors import Unsupported
from core.formulas.expression import Expression, walk
from core.formulas.liveness import last_reads
from core.formulas.piecewise import Piecewise

# Each node with the numbers of its arguments and of those that it is the last to read; and the numbers of the roots.
_Plan = tuple[list[tuple[Expression, list[int], list[int]]], list[int]]


class JetEvaluator:
    """An evaluator of expressions on truncated Taylor series.

    Called as `evaluate_all` is. It keeps the sequence of nodes of each list of roots, since it sees them often.
    """

    def __init__(self, basis: Basis) -> None:
        self._basis = basis
        self._plans: dict[tuple[Expression, ...], _Plan] = {}
        self._sides: dict[Expression, list[Indices]] | None = None

    def __call__(self, roots: Sequence[Expression], inputs: Mapping[Expression, Jet]) -> list[Jet]:
        key = tuple(roots)
        steps, results = self._plans.get(key) or self._plans.setdefault(key, _plan(roots))
        values: dict[int, Jet] = {}
        for number, (node, args, spent) in enumerate(steps):
            values[number] = inputs[node] if node.op == "variable" else self._applied(node, [values[a] for a in args])
            for arg in spent:
                del values[arg]
        return [values[number] for number in results]

    @contextmanager
    def on_one_side(self) -> Iterator[None]:
        """Refuse to go on if the evaluations within fall on both sides of any kink."""
        self._sides = {}
        yield
        seen, self._sides = self._sides, None
        if any(np.ptp(each, axis=0).max() > 1 for each in seen.values()):
            raise Unsupported(KINK_WITHIN_REACH)

    def _applied(self, node: Expression, args: list[Jet]) -> Jet:
        if self._sides is not None and is_kink(node):
            self._sides.setdefault(node, []).append(side_of(node, _leaning(args[0])))
        match node.op:
            case "constant" | "vector":
                return Jet.constant(self._basis, node.data)
            case "piecewise":
                return _piecewise(node.data, args[0])
            case "add":
                return reduce(Jet.__add__, args)
            case "mul":
                return args[0] * args[1]
            case "div":
                return args[0] * _power(args[1], -1.0)
            case "power":
                return _power(args[0], node.data)
            case "where":
                length = max(branch.data.shape[2] for branch in args)
                chosen, otherwise = (branch.padded(length) for branch in args[1:])
                return Jet(self._basis, np.where(args[0].data[..., :1] != 0, chosen, otherwise))
            case "stack":
                return Jet.stacked(args)
            case "pick":
                return args[0].component(node.data)
            case "sum":
                return Jet(self._basis, args[0].data.sum(axis=1, keepdims=True))
            case "prod":
                return reduce(Jet.__mul__, map(args[0].component, range(len(args[0].level))))
            case "largest" | "smallest":
                return args[0].component(int(np.argmax(_leaning(args[0]) * (1 if node.op == "largest" else -1))))
        return _composed(args[0], _SERIES[node.op])


def _plan(roots: Sequence[Expression]) -> _Plan:
    numbers = {node: number for number, node in enumerate(walk(roots))}
    reads = [[numbers[arg] for arg in node.args] for node in numbers]
    results = [numbers[root] for root in roots]
    return list(zip(numbers, reads, last_reads(reads, results), strict=True)), results


def _leaning(jet: Jet) -> Array:
    """The value on the path at a δ and an ε so small that they only break ties."""
    m, j, k = jet.basis.powers[: jet.data.shape[2]].T
    return jet.data[0] @ np.where(m, 0.0, 1e-30 ** (j + k))


def _piecewise(function: Piecewise, argument: Jet) -> Jet:
    if not function.knots:
        scaled = argument * function.slopes[0]
        scaled.data[..., 0] += function.intercepts[0]
        return scaled
    leaning = _leaning(argument)
    piece = np.searchsorted(function.knots, leaning)
    slopes, intercepts = np.take(function.slopes, piece), np.take(function.intercepts, piece)
    on_knot = np.take((*function.knots, np.nan), piece) == leaning
    return argument * slopes + np.where(on_knot, np.take((*function.points, 0.0), piece) - slopes * leaning, intercepts)


def _power(base: Jet, exponent: float) -> Jet:
    if exponent in (2, 3):
        return base * base if exponent == 2 else base * base * base

    def series(a: Array, n: Array) -> Array:
        binomials = np.cumprod(np.where(n, (exponent - n + 1) / np.maximum(n, 1), 1.0), axis=0)
        return np.where(binomials == 0, 0.0, binomials * a ** (exponent - n))

    return _composed(base, series)


def _composed(argument: Jet, series: Callable[[Array, Array], Array]) -> Jet:
    """f(argument), where series(a, n) is the n-th Taylor coefficient of f at a."""
    shape, move = argument.basis.shape, argument - argument.level
    highest = shape.degree + shape.order * (not shape.transported) if move.data.shape[2] > 1 else 0
    coefficients = series(argument.level, np.arange(highest + 1.0)[:, None])
    result, raised = Jet.constant(argument.basis, coefficients[0]), move
    for coefficient in coefficients[1:]:
        if not raised.data.any():
            break
        result, raised = result + raised * coefficient, move * raised
    return result


def _tangent_series(level: Array, count: int, sign: float) -> Array:
    """From y′ = 1 + sign·y²."""
    terms = [level]
    for n in range(1, count):
        terms.append(((n == 1) + sign * np.multiply(terms, terms[::-1]).sum(axis=0)) / n)
    return np.array(terms)


def _normal_series(a: Array, n: Array) -> Array:
    hermite = eval_hermitenorm(np.maximum(n - 1, 0).astype(int), -a)
    return np.where(n, hermite * np.exp(-a * a / 2) / math.sqrt(2 * math.pi) * _inverse_factorials(n), ndtr(a))


def _inverse_factorials(n: Array) -> Array:
    return 1 / np.cumprod(np.maximum(n, 1), axis=0)


_SERIES: Mapping[str, Callable[[Array, Array], Array]] = {
    "exp": lambda a, n: np.exp(a) * _inverse_factorials(n),
    "log": lambda a, n: np.where(n, -((-a) ** -n) / np.maximum(n, 1), np.log(a)),
    "sin": lambda a, n: np.sin(a + n * np.pi / 2) * _inverse_factorials(n),
    "cos": lambda a, n: np.cos(a + n * np.pi / 2) * _inverse_factorials(n),
    "tan": lambda a, n: _tangent_series(np.tan(a), len(n), 1.0),
    "tanh": lambda a, n: _tangent_series(np.tanh(a), len(n), -1.0),
    "ncdf": _normal_series,
}
