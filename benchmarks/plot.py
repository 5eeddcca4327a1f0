"""`python -m benchmarks.plot` draws time against error for the paper's call spread, into docs/time-error.png."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.harness import median_seconds
from benchmarks.pde_call_spread import pricing
from benchmarks.pde_peers import Peer, py_pde_on, quantlib_leg_on
from tests.support.requests import CALL_SPREAD_PRICE

# The reference price has eight digits.
_RESOLUTION = 1e-7


def main() -> None:
    solves = [pricing(tolerance) for tolerance in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)]
    series = {
        "fbsde-pricer, non-linear price": [Peer(each, abs(each().value - CALL_SPREAD_PRICE), "") for each in solves],
        "QuantLib, one leg of the linear price": [quantlib_leg_on(100 * 2**k, 10 * 2**k) for k in range(7)],
        "py-pde, non-linear price": [py_pde_on(100 * 2**k, 0.98) for k in range(5)],
    }
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for (label, peers), marker in zip(series.items(), "os^", strict=True):
        times = median_seconds([peer.work for peer in peers], seconds=0.5)
        errors = [max(peer.error, _RESOLUTION) for peer in peers]
        axes.loglog(errors, [1000 * time for time in times], marker=marker, label=label)
    axes.set(xlabel="Measured error of the price", ylabel="Milliseconds, one core", title="The paper's call spread")
    axes.invert_xaxis()
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(Path(__file__).parent.parent / "docs" / "time-error.png", dpi=110)


if __name__ == "__main__":
    main()
