"""`python -m benchmarks [NAME ...]` runs the named modules, or all, and prints a Markdown table for each."""

import os
import platform
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.harness import Row, rows_of


def main(names: list[str]) -> int:
    modules = sorted(Path(__file__).parent.glob("*.py"))
    known = [path.stem for path in modules if re.search(r"^def run\(", path.read_text(), re.MULTILINE)]
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark is called {', '.join(sorted(unknown))}. There are: {', '.join(known)}.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}", flush=True)
    rows = [row for name in names or known for row in _report(name)]
    missed = [row.name for row in rows if not row.is_met]
    print(f"\nMissed: {'; '.join(missed)}" if missed else "\nEvery target is met.")
    return 0


def _report(name: str) -> list[Row]:
    """Each module has a fresh process, so that none inherits another's memory or threads."""
    print(f"\n## {name}\n\n| Figure | Measured | Target | Note |\n|---|---|---|---|", flush=True)
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        rows = process.submit(rows_of, name).result()
    for row in rows:
        figure = f"{row.value:,.0f}" if abs(row.value) >= 100 else f"{row.value:.3g}"
        verdict = "" if row.is_met else " MISSED"
        print(f"| {row.name} | {figure} {row.unit} | {row.target}{verdict} | {row.note} |", flush=True)
    return rows


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
