"""A row's early exercise and barrier: as desks write them, and as the leg's fields."""

import re
from typing import Any

from app.files.columns import snake_case
from app.files.notes import BadCell

_STYLES = {
    **dict.fromkeys(("european", "e", "eu", "euro"), "european"),
    **dict.fromkeys(("american", "a", "am", "amer"), "american"),
    **dict.fromkeys(("bermudan", "b", "berm", "bermuda"), "bermudan"),
}
_BARRIER_KIND = re.compile(r"(?:(up|down|double)_(?:(?:and|&)_)?)?(?:(?:knock_?)?(in|out)|k([io]))")
_ENDS = {"down": ["lower"], "up": ["upper"], "double": ["lower", "upper"]}
_BARRIER_FIELDS = ("kind", "level", "lower", "upper", "rebate", "times")


class Conflict(ValueError):
    """Cells of one row that do not fit together. It is told at the `column`."""

    def __init__(self, column: str, cause: str) -> None:
        super().__init__(cause)
        self.column = column


def style_of(cell: str) -> str | None:
    """`european`, `american` or `bermudan`, if the cell says so and nothing else."""
    return _STYLES.get(cell.lower())


def barrier_kind_of(cell: str) -> tuple[str, str | None]:
    """`in` or `out`, and `up`, `down` or `double` if the cell says that too."""
    if not (match := _BARRIER_KIND.fullmatch(snake_case(cell.replace("&", " & ")))):
        raise BadCell(f"{cell[:40]!r} is not a kind of barrier; write in or out, or such as down-and-out")
    return match[2] or {"i": "in", "o": "out"}[match[3]], match[1]


def settle_exercise(leg: dict[str, Any]) -> None:
    """Makes one field of a style and a list of times. A style that only says what the leg is anyway is dropped."""
    style, times = leg.pop("exercise", None), leg.pop("exercise_times", None)
    if times is not None:
        if style not in (None, "bermudan"):
            raise Conflict("exercise_times", "needs the exercise bermudan, or an empty cell under exercise")
        leg["exercise"] = times
    elif leg.get("type") == "swaption" and style in ("european", "bermudan"):
        if (style == "bermudan") != isinstance(leg.get("expiry"), list):
            raise Conflict(
                "exercise", f"says {style}, but a swaption is Bermudan if its expiry lists times, and only then"
            )
    elif style == "bermudan" and leg.get("type") in ("call", "put"):
        raise Conflict("exercise", "says bermudan, but gives no times; list them here or under exercise_times")
    elif style != "european":
        leg["exercise"] = style


def settle_barrier(leg: dict[str, Any]) -> None:
    """Makes one object of the barrier's cells. A kind that says up or down must agree with the levels."""
    barrier = {name: leg.pop(f"barrier.{name}") for name in _BARRIER_FIELDS if f"barrier.{name}" in leg}
    if "kind" not in barrier:
        # Lists of options often fill a column of rebates with zeros.
        if barrier in ({}, {"rebate": 0}):
            return
        raise Conflict("barrier_kind", "is empty beside other terms of a barrier; write in or out")
    barrier["kind"], direction = barrier["kind"]
    ends, given = _ENDS.get(direction, []), [end for end in ("lower", "upper") if end in barrier]
    if "level" in barrier:
        if len(ends) != 1 or given:
            remedy = "write a kind such as down-and-out, or else use only barrier_lower and barrier_upper"
            raise Conflict("barrier_level", f"must be the one level of a barrier that is up or down; {remedy}")
        barrier[ends[0]] = barrier.pop("level")
    elif ends and given != ends:
        wanted = " and ".join(f"barrier_{end}" for end in ends)
        raise Conflict("barrier_kind", f"says {direction}, which takes {wanted} and no other level")
    leg["barrier"] = barrier
