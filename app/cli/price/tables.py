"""Answers as text for people. Each figure is shown down to the digit after the first that its tolerance touches."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from rich.cells import cell_len

from app.files.csv_results import refusal_text

Json = Mapping[str, Any]

_ID_WIDTH = 24
_ENTRY_WIDTHS = (18, 18, 18, 9, 6)


def answer_lines(answer: Json) -> Iterator[str]:
    """The orders of one answer, then its totals and whatever else it was asked for."""
    for number, component in enumerate(answer.get("components", ())):
        yield from (f"Component {number}", *answer_lines(component), "")
    if "components" in answer:
        return
    tolerance, error = answer["tolerance"], answer["error"]
    yield from _aligned([("order", "V term", "error", "V so far", "Z term"), *_order_rows(answer["orders"], tolerance)])
    verdict = "converged" if answer["converged"] else "not within tolerance"
    yield ""
    yield f"value  {_within(answer['value'], tolerance)} ± {error['numerical'] + error['truncation']:.1e}, {verdict}"
    yield f"error  {error['numerical']:.1e} numerical, {error['truncation']:.1e} truncation; tolerance {tolerance:.1e}"
    yield from (f"{name:6} {_vector(answer[name])}" for name in ("z", "delta", "gamma") if answer[name])
    yield f"engine {answer['engine']}, {answer['scheme']}"
    for table in _output_tables(answer):
        yield from ("", *_aligned(table))
    yield from _warning_lines(answer)


def entry_lines(entries: Iterable[Json]) -> Iterator[str]:
    """A line per netting set, in columns of a fixed width, so that each can be shown as it comes."""
    yield _entry_line("id", ("value", "order 0", "adjustment", "error", "orders"))
    for position, entry in enumerate(entries):
        label = f"(item {position})" if entry["id"] is None else printable(str(entry["id"]))
        if "error" in entry:
            yield f"{_entry_line(label, ())}  {entry['error']['code']}: {printable(refusal_text(entry['error']))}"
            continue
        answer = entry["result"]
        value, first = answer["value"], answer["orders"][0]["value"]
        amounts = [_within(amount, answer["tolerance"]) for amount in (value, first, value - first)]
        line = _entry_line(label, (*amounts, f"{sum(answer['error'].values()):.1e}", f"0-{len(answer['orders']) - 1}"))
        yield line if answer["converged"] else f"{line}  not within tolerance"
        yield from (f"  {warning}" for warning in _warning_lines(answer))


def printable(text: str) -> str:
    """Users' text must not send commands to the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def _order_rows(orders: Sequence[Json], tolerance: float) -> Iterator[Sequence[str]]:
    for term in orders:
        value, so_far = _within(term["value"], tolerance), _within(term["cumulative"], tolerance)
        yield str(term["order"]), value, f"{term['error']:.1e}", so_far, _vector(term["z"])


def _output_tables(answer: Json) -> Iterator[list[Sequence[str]]]:
    if factors := answer.get("factors"):
        greeks = [name for name in ("delta", "gamma") if answer[name]]
        figures = ([f"{figure:,.6g}" for figure in answer[name]] for name in greeks)
        yield [("factor", *greeks), *zip(map(printable, factors), *figures, strict=False)]
    for name in ("attribution", "sensitivities"):
        yield from _named_tables(name, answer.get(name) or {})
    if ladder := answer.get("ladder"):
        yield [list(ladder[0]), *([f"{figure:,.7g}" for figure in rung.values()] for rung in ladder)]
    if exposure := answer.get("exposure"):
        names = ("times", "epe", "ene", "pfe")
        yield [names, *zip(*([f"{figure:,.6g}" for figure in exposure[name]] for name in names), strict=True)]
    if legs := answer.get("legs"):
        yield [("leg", "clean", "marginal"), *_leg_rows(legs, answer["tolerance"])]
    if buckets := answer.get("buckets"):
        rows = enumerate(zip(*buckets.values(), strict=True))
        yield [
            ("bucket", *map(printable, buckets)),
            *((str(number), *(f"{size:,.6g}" for size in row)) for number, row in rows),
        ]
    for boundary in answer.get("exercise_boundary") or ():
        title = f"exercise of {_leg_label(boundary['id'], boundary['leg'])} at"
        yield [(title, "from", "to", "error"), *_boundary_rows(boundary)]
    if calibration := answer.get("calibration"):
        steps = zip(calibration["volatility"]["times"], calibration["volatility"]["values"], strict=True)
        yield [("until", "calibrated volatility"), *((f"{time:.6g}", f"{value:.6g}") for time, value in steps)]


def _named_tables(title: str, figures: Json) -> Iterator[list[Sequence[str]]]:
    """A table of the numbers, and one for each object among them, such as `vega_by_factor`."""
    if rows := [(printable(name), f"{size:,.6g}") for name, size in figures.items() if not isinstance(size, dict)]:
        yield [(title, ""), *rows]
    for name, parts in figures.items():
        if isinstance(parts, dict):
            yield from _named_tables(name, parts)


def _leg_rows(legs: Sequence[Json], tolerance: float) -> Iterator[Sequence[str]]:
    for position, leg in enumerate(legs):
        yield _leg_label(leg["id"], position), _within(leg["clean"], tolerance), _within(leg["marginal"], tolerance)


def _leg_label(label: object, position: int) -> str:
    return f"(leg {position})" if label is None else printable(str(label))


def _boundary_rows(boundary: Json) -> Iterator[Sequence[str]]:
    """An open end is a dash."""
    for time, *ends, error in zip(*(boundary[name] for name in ("times", "lower", "upper", "errors")), strict=True):
        yield f"{time:.6g}", *("-" if end is None else f"{end:,.6g}" for end in ends), f"{error:.1e}"


def _warning_lines(answer: Json) -> Iterator[str]:
    return (f"warning {warning['code']}: {printable(warning['message'])}" for warning in answer["warnings"])


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)


def _entry_line(label: str, cells: Sequence[str]) -> str:
    return " ".join([label + " " * (_ID_WIDTH - cell_len(label)), *map(str.rjust, cells, _ENTRY_WIDTHS)])


def _within(amount: float, tolerance: float) -> str:
    return f"{amount:z,.{min(max(1 - math.floor(math.log10(tolerance)), 0), 15)}f}"


def _vector(components: Sequence[float]) -> str:
    return ", ".join([*(f"{component:.6g}" for component in components[:3]), *["..."] * (len(components) > 3)])
