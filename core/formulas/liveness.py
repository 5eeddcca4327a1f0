"""Liveness analysis: when an evaluator may drop an intermediate result, or reuse its register."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

_Name = TypeVar("_Name", bound=Hashable)


def last_reads(operands: Sequence[Sequence[_Name]], kept: Iterable[_Name] = ()) -> list[list[_Name]]:
    """From the operands of each step in turn: by step, those that no later step reads and that are not `kept`."""
    seen, last = set(kept), []
    for names in reversed(operands):
        last.append([name for name in dict.fromkeys(names) if name not in seen])
        seen.update(names)
    return last[::-1]
