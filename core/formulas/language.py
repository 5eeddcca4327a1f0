"""The allow-list: every function and reserved name of the formula language."""

from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from functools import partial, reduce
from typing import NamedTuple

from core.formulas import functions
from core.formulas.expression import Expression

_MOST_ARGUMENTS = 1000


class Function(NamedTuple):
    """A function that acts by element on several arguments, or reduces a single vector, or both."""

    usage: str
    arguments: range
    by_element: Callable[..., Expression] | None = None
    reduction: Callable[[Expression, int], Expression] | None = None


def _unary(name: str, function: Callable[[Expression], Expression]) -> Function:
    return Function(f"{name}(a)", range(1, 2), function)


def _extreme(name: str, pairwise: Callable[[Expression, Expression], Expression], reduction: str) -> Function:
    usage, arguments = f"{name}(a, b, ...) or {name}(vector)", range(1, _MOST_ARGUMENTS + 1)
    return Function(usage, arguments, lambda *args: reduce(pairwise, args), partial(functions.reduced, reduction))


def _mean(vector: Expression, size: int) -> Expression:
    return functions.reduced("sum", vector, size) / size if vector.size > 1 else vector


FUNCTIONS: Mapping[str, Function] = {
    **{name: _unary(name, partial(functions.smooth, name)) for name in functions.SMOOTH_FUNCTIONS},
    "sqrt": _unary("sqrt", functions.sqrt),
    "abs": _unary("abs", functions.absolute),
    "where": Function("where(condition, a, b)", range(3, 4), functions.where),
    "clip": Function("clip(a, low, high)", range(3, 4), functions.clip),
    "max": _extreme("max", functions.maximum, "largest"),
    "min": _extreme("min", functions.minimum, "smallest"),
    "sum": Function("sum(vector)", range(1, 2), reduction=partial(functions.reduced, "sum")),
    "prod": Function("prod(vector)", range(1, 2), reduction=partial(functions.reduced, "prod")),
    "mean": Function("mean(vector)", range(1, 2), reduction=_mean),
}

VARIABLE_NAMES = frozenset({"t", "T", "x", "s", "v", "z"})
RESERVED_NAMES = frozenset({"pi", *VARIABLE_NAMES, *FUNCTIONS})

# What other languages call things.
_SYNONYMS = {
    "ln": "log",
    "maximum": "max",
    "minimum": "min",
    "if": "where",
    "N": "ncdf",
    "Phi": "ncdf",
    "norm_cdf": "ncdf",
    "average": "mean",
    "pow": "^",
    "e": "exp",
    "y": "v",
    "Y": "v",
    "spot": "s",
}


def suggestion(name: str, known: Iterable[str]) -> str:
    """The words "; did you mean ...?" for the known name that is nearest, or nothing."""
    by_lower_case = {each.lower(): each for each in known}
    synonym = _SYNONYMS.get(name)
    if synonym == "^" or synonym in by_lower_case:
        return f"; did you mean {synonym!r}?"
    nearest = get_close_matches(name[:64].lower(), by_lower_case, n=1)
    return f"; did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
