"""The values that each kind of input may take, and the words for a fault, for the library and the schemas alike."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from core.errors import InvalidInput
from core.formulas.language import suggestion

NOT_A_NUMBER = "must be a number"
NOT_FINITE = "must be a finite number"
NOT_WHOLE = "must be a whole number"
NOT_A_SWITCH = "must be true or false"
NOT_A_LIST = "must be a list"
EMPTY = "has 0 entries but needs at least 1"

# A market may have hundreds of names, and a message must stay readable.
_MOST_NAMED, _LONGEST_ECHO = 12, 80


@dataclass(frozen=True, slots=True)
class Range:
    """The finite numbers from `low` to `high`. An open range leaves out both ends."""

    low: float = -math.inf
    high: float = math.inf
    is_open: bool = False

    def fault(self, value: Any) -> str | None:
        """What is wrong with the value, if anything. Text and booleans are not numbers, and numpy's scalars are."""
        if type(value) in (float, int) and self.low < value < self.high:
            return None
        if not is_number(value):
            return NOT_A_NUMBER
        if not -math.inf < value < math.inf:
            return NOT_FINITE
        if self.is_open and not self.low < value < self.high:
            return f"must be more than {self.low:g}" if value <= self.low else f"must be less than {self.high:g}"
        if value < self.low:
            return f"must be at least {self.low:g}"
        if value > self.high:
            return f"must be at most {self.high:g}" + ("; write 40% as 0.4" if self.high == 1 else "")
        return None

    def require(self, value: Any, field: str) -> None:
        if fault := self.fault(value):
            raise InvalidInput(field, fault)

    def require_each(self, values: Iterable[Any], field: str) -> None:
        for index, value in enumerate(values):
            if fault := self.fault(value):
                raise InvalidInput(f"{field}.{index}", fault)

    def whole(self, value: Any, field: str) -> int:
        """The value as an integer. Spreadsheets and data frames write 2 as 2.0."""
        if FINITE.fault(value) or value != int(value):
            raise InvalidInput(field, NOT_WHOLE)
        self.require(value, field)
        return int(value)


FINITE = Range()
POSITIVE = Range(0, is_open=True)
SHARE = Range(0, 1)
PROBABILITY = Range(0, 1, is_open=True)
CORRELATION = Range(-1, 1)

# These ends are far beyond any market, and keep products and exponentials of the inputs finite.
AMOUNT = Range(-1e30, 1e30)
MAGNITUDE = Range(0, 1e30)
PRICE = Range(1e-30, 1e30)
YEARS = Range(0, 1e3)
RATE = Range(-1e3, 1e3)
SPEED = Range(0, 1e3)
ELASTICITY = Range(-5, 5)
JUMP_MEAN = Range(-20, 20)
JUMP_VOLATILITY = Range(0, 20)
MEAN_REVERSION = Range(-1, 10)
RATE_VOLATILITY = Range(0, 10)


def is_number(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "fiu"
    return isinstance(value, Real) and not isinstance(value, bool)


def choice_fault(value: object, choices: Sequence[str]) -> str:
    """What to say of a value that is none of the choices."""
    *others, last = map(repr, choices)
    wanted = f"{', '.join(others)} or {last}" if others else last
    return f"must be {wanted}" + (suggestion(value, choices) if isinstance(value, str) else "")


def require_choice(value: object, choices: Sequence[str], field: str) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InvalidInput(field, choice_fault(value, choices))


def some_of(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more or "none"


def unknown_name(name: object, known: Sequence[str], among: str) -> str:
    """What to say of a name that a list, which is called `among`, does not have."""
    hint = suggestion(name, known) if isinstance(name, str) else ""
    return f"{repr(name)[:_LONGEST_ECHO]} is not among {among}, which has {some_of(known)}{hint}"


def require_switch(value: object, field: str) -> None:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise InvalidInput(field, NOT_A_SWITCH)


def listed(entries: Any, field: str) -> Sequence[Any]:
    """Entries that can be read more than once: a sequence as it is, and a generator or an array as a tuple."""
    if isinstance(entries, str | bytes | Mapping) or not np.iterable(entries):
        raise InvalidInput(field, NOT_A_LIST)
    return entries if isinstance(entries, Sequence) else tuple(entries)
