"""Formulas, from text to expressions."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from core import ranges
from core.errors import InvalidInput
from core.formulas.assembly import Assembler
from core.formulas.expression import Expression, constant
from core.formulas.functions import stack
from core.formulas.language import RESERVED_NAMES
from core.formulas.parser import Names, Parser
from core.formulas.tokens import FormulaError

MAX_LENGTH = 20_000
MAX_TOTAL_LENGTH = 1_000_000

Formula = str | float
Parameters = Mapping[str, float | Sequence[float]]

_PI = constant(math.pi)


class FormulaReader:
    """Reads the formulas of one problem, which share its parameters and one limit on their length and cost."""

    def __init__(self, parameters: Parameters) -> None:
        self._constants = {"pi": _PI} | {name: _parameter(name, value) for name, value in parameters.items()}
        self._assembler = Assembler()
        self._length = 0

    def read(self, formula: Formula, field: str, variables: Names, size: int = 1) -> Expression:
        """One number, or else a vector of `size` components. A fault is an `InvalidInput` that names `field`."""
        if not isinstance(formula, str):
            return constant(formula)
        self._count(formula, field)
        try:
            whole = Parser(formula, {**self._constants, **variables}, self._assembler).parse()
        except FormulaError as error:
            raise InvalidInput(field, str(error)) from None
        if whole.size not in (1, size):
            wanted = "one number" if size == 1 else f"one number or {size}"
            advice = "pick a component with [0], or reduce with sum, mean, prod, max or min"
            raise InvalidInput(field, f"gives {whole.size} components but must give {wanted}; {advice}")
        return whole.node

    def _count(self, formula: str, field: str) -> None:
        self._length += len(formula)
        if len(formula) > MAX_LENGTH:
            raise InvalidInput(field, f"must be at most {MAX_LENGTH:,} characters long")
        if self._length > MAX_TOTAL_LENGTH:
            raise InvalidInput(field, f"the formulas must be at most {MAX_TOTAL_LENGTH:,} characters long in all")


def _parameter(name: str, value: float | Sequence[float]) -> Expression:
    if name in RESERVED_NAMES:
        raise InvalidInput(f"parameters.{name}", "is a name of the formula language; choose another")
    if not isinstance(name, str) or not name.isidentifier():
        raise InvalidInput(f"parameters.{name}", "a name is made of letters, digits and _, and starts with no digit")
    if not np.iterable(value) or isinstance(value, str):
        ranges.FINITE.require(value, f"parameters.{name}")
        return constant(value)
    if not (entries := ranges.listed(value, f"parameters.{name}")):
        raise InvalidInput(f"parameters.{name}", ranges.EMPTY)
    ranges.FINITE.require_each(entries, f"parameters.{name}")
    return stack(entries)
