"""The functions from which expressions are built, beyond arithmetic.

A vector whose components fold to one number becomes that number, so reductions are told how many components there are.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce

from core.formulas.expression import ONE, Expression, Operand, constant, lift, linear_form, piecewise, total, walk
from core.formulas.piecewise import ABSOLUTE, POSITIVE_PART, Piecewise

SMOOTH_FUNCTIONS: Mapping[str, Callable[[float], float]] = {
    "exp": math.exp,
    "log": math.log,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "tanh": math.tanh,
    "ncdf": lambda a: math.erfc(-a / math.sqrt(2)) / 2,
}

# What each comparison of a with 0 gives below, at and above 0.
_COMPARISONS = {
    "<": (1.0, 0.0, 0.0),
    "<=": (1.0, 1.0, 0.0),
    "==": (0.0, 1.0, 0.0),
    "!=": (1.0, 0.0, 1.0),
    ">=": (0.0, 1.0, 1.0),
    ">": (0.0, 0.0, 1.0),
}


def smooth(name: str, argument: Operand) -> Expression:
    """One of `SMOOTH_FUNCTIONS`, by element."""
    node = lift(argument)
    return _folded(SMOOTH_FUNCTIONS[name], node.data) if node.op == "constant" else Expression(name, (node,))


def power(base: Operand, exponent: Operand) -> Expression:
    base, exponent = lift(base), lift(exponent)
    if exponent.op != "constant":
        return smooth("exp", exponent * smooth("log", base))
    if base.op == "constant":
        return _folded(math.pow, base.data, exponent.data)
    if exponent.data in (0, 1):
        return base if exponent.data else ONE
    return Expression("power", (base,), exponent.data)


def sqrt(argument: Operand) -> Expression:
    return power(argument, 0.5)


def positive_part(argument: Operand) -> Expression:
    return piecewise(POSITIVE_PART, lift(argument))


def absolute(argument: Operand) -> Expression:
    return piecewise(ABSOLUTE, lift(argument))


def maximum(left: Operand, right: Operand) -> Expression:
    left, right = lift(left), lift(right)
    if left.op == "constant":
        left, right = right, left
    if right.op == "constant":
        return piecewise(Piecewise((right.data,), (right.data, 0.0), (0.0, 1.0), (right.data,)), left)
    return right + positive_part(left - right)


def minimum(left: Operand, right: Operand) -> Expression:
    return -maximum(-left, -right)


def clip(argument: Operand, low: Operand, high: Operand) -> Expression:
    return minimum(maximum(argument, low), high)


def compare(symbol: str, left: Operand, right: Operand) -> Expression:
    """1 where `left symbol right` holds, else 0."""
    below, at, above = _COMPARISONS[symbol]
    return piecewise(Piecewise((0.0,), (below, above), (0.0, 0.0), (at,)), lift(left) - right)


def where(condition: Operand, chosen: Operand, otherwise: Operand) -> Expression:
    """`chosen` where the condition is not 0. The branch that is not taken may be undefined."""
    switch, chosen, otherwise = lift(condition), lift(chosen), lift(otherwise)
    # Comparing an indicator once more would undo a grid's smoothing of it.
    switch = switch if switch.op == "mul" and _is_indicator(switch) else compare("!=", switch, 0.0)
    if switch.op == "constant":
        return chosen if switch.data else otherwise
    if chosen == otherwise:
        return chosen
    base = linear_form(switch)[1]
    if all(_is_line_in(branch, base) for branch in (chosen, otherwise)):
        return switch * chosen + (1.0 - switch) * otherwise
    return Expression("where", (switch, chosen, otherwise))


def stack(components: Iterable[Operand]) -> Expression:
    """The vector of the given numbers."""
    parts = tuple(map(lift, components))
    if any(part.size != 1 for part in parts):
        raise ValueError("a component of a vector must be one number")
    if len(parts) == 1:
        return parts[0]
    if all(part.op == "constant" for part in parts):
        return Expression("vector", (), tuple([part.data for part in parts]), len(parts))
    return Expression("stack", parts, None, len(parts))


def pick(vector: Expression, index: int) -> Expression:
    """One component. A number is its own every component."""
    if vector.size == 1:
        return vector
    if not 0 <= index < vector.size:
        raise ValueError(f"index {index} is outside a vector of {vector.size} components")
    if vector.op == "vector":
        return constant(vector.data[index])
    return vector.args[index] if vector.op == "stack" else Expression("pick", (vector,), index, 1)


def reduced(name: str, vector: Expression, size: int) -> Expression:
    """The `sum`, `prod`, `largest` or `smallest` of the `size` components."""
    if vector.size > 1:
        return Expression(name, (vector,), None, 1)
    if name == "sum":
        return vector * size
    return power(vector, size) if name == "prod" else vector


def rebuilt(node: Expression, args: Sequence[Expression]) -> Expression:
    """The node's operation on other arguments, in normal form."""
    match node.op:
        case "add":
            return total(args)
        case "mul":
            return args[0] * args[1]
        case "div":
            return args[0] / args[1]
        case "piecewise":
            return piecewise(node.data, args[0])
        case "power":
            return power(args[0], node.data)
        case "where":
            return where(*args)
        case "stack":
            return stack(args)
        case "pick":
            return pick(args[0], node.data)
        case "sum" | "prod" | "largest" | "smallest":
            return reduced(node.op, args[0], node.args[0].size)
        case "impulse":
            return Expression("impulse", tuple(args), node.data)
    return smooth(node.op, args[0]) if args else node


def substituted(root: Expression, replacements: Mapping[Expression, Expression]) -> Expression:
    """The expression with some of its nodes, usually variables, replaced."""
    done: dict[Expression, Expression] = {}
    for node in root.walk():
        args = tuple([done[arg] for arg in node.args])
        done[node] = replacements.get(node) or (node if args == node.args else rebuilt(node, args))
    return done[root]


def components(root: Expression, size: int = 1) -> list[Expression]:
    """The `size` components, written with numbers alone: the only vectors left are variables, each under a `pick`."""
    if not root.holds_vectors:
        return [root] * size
    parts: dict[Expression, list[Expression]] = {}
    for node in walk((root,)):
        args = [parts[arg] for arg in node.args]
        if not args:
            parts[node] = [pick(node, i) for i in range(node.size)]
        elif node.op == "stack":
            parts[node] = [arg[0] for arg in args]
        elif node.op == "pick":
            parts[node] = [args[0][node.data]]
        elif node.op in _PAIRWISE:
            parts[node] = [reduce(_PAIRWISE[node.op], args[0])]
        else:
            parts[node] = [rebuilt(node, [arg[i % len(arg)] for arg in args]) for i in range(node.size)]
    return parts[root] if root.size > 1 else parts[root] * size


def _is_indicator(node: Expression) -> bool:
    if node.op == "mul":
        return all(map(_is_indicator, node.args))
    return node.op == "piecewise" and not any(node.data.slopes) and {*node.data.intercepts, *node.data.points} <= {0, 1}


def _is_line_in(node: Expression, base: Expression) -> bool:
    return math.isfinite(node.data) if node.op == "constant" else linear_form(node)[1] == base


def _folded(function: Callable[..., float], *numbers: float) -> Expression:
    try:
        return constant(function(*numbers))
    except (ValueError, OverflowError):
        return constant(math.nan)


_PAIRWISE: Mapping[str, Callable[[Expression, Expression], Expression]] = {
    "sum": Expression.__add__,
    "prod": Expression.__mul__,
    "largest": maximum,
    "smallest": minimum,
}
