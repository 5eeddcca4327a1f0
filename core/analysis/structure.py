"""What the form of an expression shows: which variables it reads, where it breaks, and how it scales."""

from collections.abc import Iterable, Set

from core.formulas.expression import ZERO, Expression, walk
from core.formulas.functions import components
from core.formulas.variables import TIME
from core.problem import Problem


def is_linear(problem: Problem) -> bool:
    """Whether every order above 0 vanishes."""
    return all(part == ZERO for part in problem.perturbations())


def reads(problem: Problem, name: str) -> bool:
    """Whether a generator or a feedback reads the variable of that name, such as `clean` or `gradient`."""
    return any(name in part.names for part in problem.perturbations())


def has_jumps(roots: Iterable[Expression], names: Set[str] = frozenset({"x"})) -> bool:
    """Whether any may be discontinuous in the named variables."""
    return any(node.op == "piecewise" and node.names & names and any(node.data.jumps()) for node in walk(roots))


def has_kinks(roots: Iterable[Expression], names: Set[str] = frozenset({"x"})) -> bool:
    """Whether the derivative of any in the named variables may be discontinuous."""
    return any(node.names & names and is_kink(node) for node in walk(roots))


def is_kink(node: Expression) -> bool:
    """Whether the node itself has a kink or a jump, other than in time alone."""
    bends = bool(node.data.knots) if node.op == "piecewise" else node.op in ("largest", "smallest")
    return bends and bool(node.names - {"t"})


def has_oblique_kink(amount: Expression) -> bool:
    """Whether a kink or a jump lies in several factors at once, as that of a basket or of a worst-of does."""

    def factors(node: Expression) -> int:
        return sum([each.names == {"x"} and each.size == 1 and each.op in ("pick", "variable") for each in node.walk()])

    if amount.op == "piecewise" and amount.args[0].op == "pick" and amount.args[0].args[0].op == "variable":
        return False
    return any(is_kink(node) and factors(node) > 1 for node in components(amount)[0].walk())


def is_stepwise_in_time(roots: Iterable[Expression]) -> bool:
    """Whether t enters only through step functions."""
    if not (timed := [root for root in roots if "t" in root.names]):
        return True
    readers = [node for node in walk(timed) if TIME in node.args]
    return TIME not in timed and all(node.op == "piecewise" and not any(node.data.slopes) for node in readers)


def is_homogeneous(generator: Expression) -> bool:
    """Whether its form shows that it doubles when V, its derivatives and the clean value all do."""
    degrees: dict[Expression, float | None] = {}
    for node in generator.walk():
        known = [degree for arg in node.args if (degree := degrees[arg]) is not None]
        if not node.names - {"t", "x", "r"}:
            degrees[node] = 0.0
        elif node.op == "variable":
            degrees[node] = 1.0
        elif len(known) < len(node.args):
            degrees[node] = None
        elif node.op in ("mul", "div"):
            degrees[node] = known[0] + (known[1] if node.op == "mul" else -known[1])
        elif node.op == "piecewise":
            degrees[node] = None if any(node.data.knots) or any(node.data.intercepts) else known[0]
        else:
            is_linear_in_all = node.op in ("add", "sum", "pick", "stack", "largest", "smallest")
            degrees[node] = known[0] if is_linear_in_all and len(set(known)) == 1 else None
    return generator == ZERO or degrees[generator] == 1


def degree_in(root: Expression, factor: Expression) -> float | None:
    """p if the expression is factor^p times something free of the factor, else `None`."""
    if root.op == "piecewise" and root.data.intercepts == (0.0,) and root.args[0] == factor:
        return 1.0
    degrees: dict[Expression, float | None] = {}
    for node in root.walk():
        known = [degree for arg in node.args if (degree := degrees[arg]) is not None]
        if len(known) < len(node.args):
            degrees[node] = None
        elif not any(known):
            degrees[node] = float(node == factor)
        elif node.op in ("mul", "div"):
            degrees[node] = known[0] + (known[1] if node.op == "mul" else -known[1])
        elif node.op == "power":
            degrees[node] = known[0] * node.data
        else:
            scaling = node.op == "piecewise" and not node.data.knots and not node.data.intercepts[0]
            degrees[node] = known[0] if scaling or (node.op == "add" and len(set(known)) == 1) else None
    return degrees[root]
