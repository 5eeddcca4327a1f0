"""A term of the generator as a sum of hinges, where its form shows that it is one."""

from typing import NamedTuple

from core.formulas.expression import Expression, Operand
from core.formulas.variables import SOLUTION_NAMES

_UNKNOWNS = SOLUTION_NAMES | {"clean"}


class Hinge(NamedTuple):
    """(variable − knot)⁺, or with no knot the variable itself, which is `v` or `clean`. With no name it is 1."""

    name: str
    knot: float | None = None


Hinges = dict[Hinge, Operand]

CONSTANT = Hinge("")


def as_hinges(root: Expression) -> Hinges | None:
    """The coefficient of each hinge, which reads no unknown; or `None` if the term has another form."""
    found: dict[Expression, Hinges | None] = {}
    for node in root.walk():
        parts = [part for arg in node.args if (part := found[arg]) is not None]
        found[node] = _combined(node, parts) if len(parts) == len(node.args) else None
    return found[root]


def _combined(node: Expression, parts: list[Hinges]) -> Hinges | None:
    if not node.names & _UNKNOWNS:
        return {CONSTANT: node.data if node.op == "constant" else node}
    is_free = [not arg.names & _UNKNOWNS for arg in node.args]
    match node.op:
        case "variable" if node.data[0] in ("v", "clean"):
            return {Hinge(node.data[0]): 1.0}
        case "add":
            return _summed(parts)
        case "mul" if any(is_free):
            return _scaled(parts[1], node.args[0]) if is_free[0] else _scaled(parts[0], node.args[1])
        case "div" if is_free[1]:
            return _scaled(parts[0], 1.0 / node.args[1])
        case "piecewise" if not node.data.knots:
            return _summed([_scaled(parts[0], node.data.slopes[0]), {CONSTANT: node.data.intercepts[0]}])
        case "piecewise" if node.args[0].op == "variable" and not any(node.data.jumps()):
            name, function = node.args[0].data[0], node.data
            bends: Hinges = {Hinge(name, k): bend for k, bend in zip(function.knots, function.bends(), strict=True)}
            return {CONSTANT: function.intercepts[0], Hinge(name): function.slopes[0]} | bends
    return None


def _scaled(hinges: Hinges, factor: Operand) -> Hinges:
    return {hinge: coefficient * factor for hinge, coefficient in hinges.items() if coefficient}


def _summed(parts: list[Hinges]) -> Hinges:
    total: Hinges = {}
    for part in parts:
        for hinge, coefficient in part.items():
            total[hinge] = total[hinge] + coefficient if hinge in total else coefficient
    return total
