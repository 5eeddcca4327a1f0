"""`python -m benchmarks.coverage`: how often stated errors cover true ones, on seeded requests with closed forms.

It prints a Markdown table. With `--set` it reruns the sweep with a number of `core/engines/pde/tuning.py` changed,
or one of `core/engines/rates/tuning.py` if its name starts with `rates.`.
"""

import argparse
import ast
import time
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

import core
from core.engines import pde, rates
from core.tolerance import default_tolerance
from tests.pde.grids import resolved
from tests.reference.misses import Figure, answered, figures_of
from tests.reference.sweeps import FAMILIES, SAMPLED, case_of

_COLUMNS = "Family", "Requests", "Values covered", "Worst", "Other figures covered", "Worst", "Over 1% off", "Rough"
_COLUMNS += "Relaxed", "Refused", "Median ms", "Mean ms"

# The module that holds each tuned number.
_TUNED = dict.fromkeys(vars(pde.tuning), pde.tuning) | {f"rates.{name}": rates.tuning for name in vars(rates.tuning)}


class Outcome(NamedTuple):
    """One request. It has no figures if it, or its reference, was refused."""

    seed: int
    seconds: float
    figures: list[Figure]
    warnings: list[str]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=f"by default all of: {', '.join(FAMILIES)}")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=200, help="requests in each family")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="change a tuned number")
    parser.add_argument("--tolerance", type=float, help="ask for this share of the default tolerance")
    parser.add_argument("--list", action="store_true", help="list each figure that its error does not cover")
    given = parser.parse_args()
    changes = {name: ast.literal_eval(value) for name, _, value in (each.partition("=") for each in given.set)}
    if unknown := (set(given.families) - set(FAMILIES)) | (set(changes) - set(_TUNED)):
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    print(f"| {' | '.join(_COLUMNS)} |\n{'|---' * len(_COLUMNS)}|")
    with ProcessPoolExecutor(2, initializer=_prepare, initargs=(changes,)) as pool:
        for family in given.families or FAMILIES:
            jobs = [(family, given.first + number, given.tolerance) for number in range(given.count)]
            outcomes = list(pool.map(_outcome, jobs))
            print(f"| {family} | {' | '.join(_row(outcomes))} |", flush=True)
            for outcome in outcomes if given.list else ():
                misses = [f"{each.name} {each.miss:.2f}" for each in outcome.figures if each.miss > 1]
                if misses or not outcome.figures:
                    print(f"    seed {outcome.seed}: {', '.join(misses) or 'refused'}")


def _prepare(changes: dict[str, Any]) -> None:
    for name, value in changes.items():
        setattr(_TUNED[name], name.removeprefix("rates."), value)
    core.warm_up()
    # Each core has a process already, and the simulations take many times as long if their threads fight for it.
    threadpool_limits(1)


def _outcome(job: tuple[str, int, float | None]) -> Outcome:
    family, seed, share = job
    case = case_of(family, seed)
    if share:
        problem = resolved(case.request, case.route).problem
        tolerance = share * default_tolerance(problem, sampling=family in SAMPLED)
        case.request["expansion"] = case.request.get("expansion", {}) | {"tolerance": tolerance}
    start = time.perf_counter()
    try:
        result = answered(case)
        seconds = time.perf_counter() - start
        figures = figures_of(case, result)
    except core.PricerError:
        return Outcome(seed, time.perf_counter() - start, [], [])
    return Outcome(seed, seconds, figures, [each["code"] for each in result["warnings"]])


def _row(outcomes: list[Outcome]) -> list[str]:
    values = [each.figures[0] for each in outcomes if each.figures]
    others = [figure for each in outcomes for figure in each.figures[1:]]
    cells = [str(len(outcomes))]
    for figures in values, others:
        misses = [figure.miss for figure in figures] or [0.0]
        cells += [f"{sum(miss <= 1 for miss in misses) / len(misses):.1%}", f"{max(misses):.2f}×"]
    cells.append(f"{sum(figure.relative > 0.01 for figure in others) / max(len(others), 1):.1%}")
    cells += [str(sum(code in each.warnings for each in outcomes)) for code in ("rough_figure", "tolerance_relaxed")]
    times = [1e3 * each.seconds for each in outcomes]
    return [*cells, str(len(outcomes) - len(values)), f"{median(times):.1f}", f"{sum(times) / len(times):.0f}"]


if __name__ == "__main__":
    main()
