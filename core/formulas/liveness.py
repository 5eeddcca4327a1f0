"""Liveness analysis: when an evaluator may drop an intermediate result, or reuse its register."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

_Name = TypeVar("_Name", bound=Hashable)


def last_reads(operands: Sequence[Sequence[_Name]], kept: Iterable[_Name] = ()) -> list[list[_Name]]:
    """From the operands of each step in turn: by step, those that no later step reads and that are not `kept`."""
    last_reader = {name: step for step, names in enumerate(operands) for name in names}
    for name in kept:
        last_reader.pop(name, None)
    last: list[list[_Name]] = [[] for _ in operands]
    for name, step in last_reader.items():
        last[step].append(name)
    return last
