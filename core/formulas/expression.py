"""Expressions: immutable graphs that can be evaluated, expanded in ε and hashed.

Arithmetic keeps them in a normal form. Constants fold, sums are sorted, and piecewise linear functions of one
argument merge, so that a book of options is a single node however it was written.

| `op` | `args` | `data` |
|---|---|---|
| `constant` | | the number |
| `vector` | | the numbers |
| `variable` | | its name, and the equation that it belongs to |
| `stack` | the components | |
| `pick` | a vector | the index |
| `sum`, `prod`, `largest`, `smallest` | a vector | |
| `add` | two or more terms | |
| `mul`, `div` | two operands | |
| `power` | the base | the exponent, a number |
| `exp`, `log`, `sin`, `cos`, `tan`, `tanh`, `ncdf` | the argument | |
| `piecewise` | the argument | a `Piecewise` |
| `where` | a condition that is 0 or 1, and both branches | |
| `impulse` | the argument a | knots, masses and a degree n, for Σ mass·δ⁽ⁿ⁾(a − knot) |
"""

import marshal
from collections.abc import Iterable
from functools import lru_cache
from hashlib import blake2b
from math import fsum, isfinite, nan
from typing import Any, TypeAlias

from core.formulas.piecewise import IDENTITY, Piecewise, line, summed

Operand: TypeAlias = "Expression | float"

_NO_NAMES: frozenset[str] = frozenset()

# Those that can bend without a knot.
CURVED_OPERATIONS = frozenset({"div", "power", "exp", "log", "sin", "cos", "tan", "tanh", "ncdf"})


class Expression:
    """A node and all below it. `size` counts its components; one component is a number, and broadcasts."""

    __slots__ = ("args", "data", "digest", "holds_vectors", "is_curved", "names", "op", "size")

    def __init__(self, op: str, args: tuple["Expression", ...] = (), data: Any = None, size: int = 0) -> None:
        self.op = op
        self.args = args
        self.data = data
        self.size: int = size or _common_size(args)
        self.names: frozenset[str] = frozenset(data[:1]) if op == "variable" else _NO_NAMES
        self.holds_vectors: bool = self.size > 1
        self.is_curved: bool = op in CURVED_OPERATIONS
        for arg in args:
            self.is_curved |= arg.is_curved
            self.names |= arg.names
            self.holds_vectors |= arg.holds_vectors
        if op == "piecewise" and data.knots and args[0].op in ("add", "mul", "where") and self.names <= {"t", "x"}:
            # A kink in a product, as in max(1 − t·t, 0), can cut out a pulse.
            self.is_curved = True
        plain = tuple(data) if op == "piecewise" else data
        # Version 2 of marshal writes equal values as equal bytes.
        text = marshal.dumps((op, plain, self.size, [arg.digest for arg in args]), 2)
        self.digest: bytes = blake2b(text, digest_size=16).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<Expression {self.op} of {sorted(self.names)} {self.digest.hex()[:8]}>"

    def __add__(self, other: Operand) -> "Expression":
        return total((self, other))

    def __radd__(self, other: float) -> "Expression":
        return total((self, other))

    def __sub__(self, other: Operand) -> "Expression":
        return total((self, -other))

    def __rsub__(self, other: float) -> "Expression":
        return piecewise(line(-1.0, float(other)), self)

    def __neg__(self) -> "Expression":
        return _scaled(self, -1.0)

    def __mul__(self, other: Operand) -> "Expression":
        return _product(self, other) if isinstance(other, Expression) else _scaled(self, float(other))

    def __rmul__(self, other: float) -> "Expression":
        return _scaled(self, float(other))

    def __truediv__(self, other: Operand) -> "Expression":
        divisor = lift(other)
        if divisor.op == "constant" and divisor.data and isfinite(1 / divisor.data):
            return _scaled(self, 1 / divisor.data)
        return ZERO if self == ZERO and divisor != ZERO else Expression("div", (self, divisor))

    def __rtruediv__(self, other: float) -> "Expression":
        return constant(other) / self

    def walk(self) -> list["Expression"]:
        """Each distinct node once, arguments first."""
        return walk((self,))


def walk(roots: Iterable[Expression]) -> list[Expression]:
    """Each distinct node below the roots once, arguments first."""
    done: dict[bytes, Expression] = {}
    pending = list(roots)[::-1]
    while pending:
        node, waiting = pending[-1], len(pending)
        for arg in node.args:
            if arg.digest not in done:
                pending.append(arg)
        if len(pending) == waiting:
            done[node.digest] = pending.pop()
    return list(done.values())


def constant(value: float) -> Expression:
    return Expression("constant", (), float(value) + 0.0, 1)


@lru_cache(maxsize=4096)
def variable(name: str, size: int = 1, equation: int = 0) -> Expression:
    return Expression("variable", (), (name, equation), size)


def lift(operand: Operand) -> Expression:
    return operand if isinstance(operand, Expression) else constant(operand)


def piecewise(function: Piecewise, argument: Expression) -> Expression:
    """function(argument), by element."""
    if argument.op == "constant":
        return constant(function(argument.data))
    if argument.op == "vector":
        return Expression("vector", (), tuple([function(value) for value in argument.data]), argument.size)
    if argument.op == "piecewise":
        function, argument = function.after(argument.data), argument.args[0]
    if not function.knots and not function.slopes[0]:
        return constant(function.intercepts[0])
    return argument if function == IDENTITY else Expression("piecewise", (argument,), function)


def linear_form(node: Expression) -> tuple[Piecewise, Expression]:
    """The node as a piecewise linear function of another."""
    return (node.data, node.args[0]) if node.op == "piecewise" else (IDENTITY, node)


def total(terms: Iterable[Operand]) -> Expression:
    """The sum, the same whatever the sequence of the terms."""
    terms = list(terms)
    if len(terms) == 1 and isinstance(terms[0], Expression):
        return terms[0]
    numbers: list[float] = []
    groups: dict[Expression, list[Expression]] = {}
    for term in terms:
        if not isinstance(term, Expression):
            numbers.append(term)
        elif term.op == "constant":
            numbers.append(term.data)
        else:
            groups.setdefault(linear_form(term)[1], []).append(term)
    merged = [
        group[0] if len(group) == 1 else piecewise(summed([linear_form(term)[0] for term in group]), base)
        for base, group in groups.items()
    ]
    numbers += [part.data for part in merged if part.op == "constant"]
    parts = sorted([part for part in merged if part.op != "constant"], key=lambda part: part.digest)
    offset = fsum(numbers) if isfinite(sum(numbers)) else nan
    if not parts:
        return constant(offset)
    whole = parts[0] if len(parts) == 1 else Expression("add", tuple(parts))
    return piecewise(line(1.0, offset), whole) if offset else whole


def _scaled(node: Expression, factor: float) -> Expression:
    if factor == 1:
        return node
    return piecewise(line(factor), node) if factor else ZERO


def _product(left: Expression, right: Expression) -> Expression:
    if left.op == "constant":
        return _scaled(right, left.data)
    if right.op == "constant":
        return _scaled(left, right.data)
    (f, base), (g, other_base) = linear_form(left), linear_form(right)
    if base == other_base and not (any(f.slopes) and any(g.slopes)):
        return piecewise(f.gated(g) if any(f.slopes) else g.gated(f), base)
    return Expression("mul", (left, right) if left.digest < right.digest else (right, left))


def _common_size(args: tuple[Expression, ...]) -> int:
    size = 1
    for arg in args:
        if arg.size != 1:
            if size not in (1, arg.size):
                raise ValueError(f"vectors of {size} and {arg.size} components cannot be combined")
            size = arg.size
    return size


ZERO = constant(0.0)
ONE = constant(1.0)
