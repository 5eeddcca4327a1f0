"""The words of a formula."""

import re
from typing import NamedTuple

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/^<>()\[\],])"
    r"|(?P<stray>\S)"
)

_INSTEAD_OF = {
    "=": "compare with ==",
    "%": "write 5% as 0.05",
    ".": "names have no attributes, so write exp(x) or x[0]",
    "&": "multiply conditions, as in (x > 0)*(x < 1)",
    "|": "write abs(a), or max(a > 0, b > 0) for either condition",
    "?": "write where(condition, a, b)",
    "{": "group with ( )",
    "−": "write the minus sign as -",
    "–": "write the minus sign as -",
    "×": "multiply with *",
    "·": "multiply with *",
    "≤": "write <=",
    "≥": "write >=",
}


class FormulaError(ValueError):
    """A fault in a formula. Positions count characters from 1."""

    def __init__(self, position: int, message: str) -> None:
        super().__init__(f"at position {position}: {message}")


class Token(NamedTuple):
    """One token of a formula.

    `kind` is number, name, symbol or end.
    """

    kind: str | None
    text: str
    position: int

    def __str__(self) -> str:
        return repr(self.text[:40]) if self.text else "the end of the formula"


def tokenize(text: str) -> list[Token]:
    """The tokens, and one more that marks the end."""
    tokens = [Token(match.lastgroup, match[0], match.start() + 1) for match in _TOKEN.finditer(text)]
    for token in tokens:
        if token.kind == "stray":
            advice = _INSTEAD_OF.get(token.text, "use numbers, names, + - * / ^, comparisons and brackets")
            raise FormulaError(token.position, f"{token} is not allowed; {advice}")
    return [*tokens, Token("end", "", len(text) + 1)]
