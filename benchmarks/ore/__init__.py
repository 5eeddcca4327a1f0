"""ORE, the Open Source Risk Engine, as a peer: a price request becomes its input files, and its reports come back.

ORE carries its own build of QuantLib, so it runs in a child process, apart from the one that other benchmarks load.
"""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.ore.analytics import master_file
from benchmarks.ore.market import market_files
from benchmarks.ore.model import Request
from benchmarks.ore.simulation import Settings, simulation_files
from benchmarks.ore.trades import NETTING_SET, portfolio_files

__all__ = ["Reports", "Request", "Settings", "run_ore"]

Report = list[dict[str, str]]


class Reports(NamedTuple):
    """ORE's reports by the name of their file. `seconds` is the processor time of its run, without its import."""

    tables: dict[str, Report]
    seconds: float

    @property
    def clean(self) -> float:
        return sum(float(trade["NPV(Base)"]) for trade in self.tables["npv"])

    def exposure(self, day: str, column: str) -> float:
        """On an ISO date of the grid."""
        profile = self.tables[f"exposure_nettingset_{NETTING_SET}"]
        return next(float(row[column]) for row in profile if row["Date"] == day)

    def xva(self, column: str, trade: str = "") -> float:
        """The netting set's figure or a trade's, with ORE's sign: `CVA` and `DVA` are both positive."""
        return next(float(row[column]) for row in self.tables["xva"] if row["#TradeId"] == trade)


def run_ore(request: Request, settings: Settings) -> Reports:
    """Raises RuntimeError if ORE logs an error, since it would go on without the trade at fault."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = market_files(request) | portfolio_files(request, settings.step) | simulation_files(request, settings)
        for file, text in (files | {"ore.xml": master_file(request, settings, folder)}).items():
            (folder / file).write_text(text)
        command = [sys.executable, "-P", str(Path(__file__).with_name("child.py")), str(folder / "ore.xml")]
        seconds = float(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.split()[-1])
        errors = _errors((folder / "log.txt").read_text())
        if errors or not (folder / "xva.csv").exists():
            raise RuntimeError("ORE failed:\n" + "\n".join(errors[:10]))
        tables = {
            path.stem: list(csv.DictReader(path.read_text().strip().splitlines())) for path in folder.glob("*.csv")
        }
    return Reports(tables, seconds)


def _errors(log: str) -> list[str]:
    """All but those about the swaption market, which a model that is not calibrated never reads."""
    errors = [line for line in log.splitlines() if line.startswith(("ALERT", "ERROR"))]
    return [line for line in errors if "did not find swaption" not in line]
