"""`python -m benchmarks.worked_book` prints our figures beside ORE's for the small book of docs/conventions.md."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from benchmarks.cross_asset_book import CREDIT, FUNDING, TODAY, model
from benchmarks.ore import Request, Settings, run_ore
from benchmarks.ore.linear import PARTIES, linear_xva
from tests.reference.pricing import answer

_SCHEDULE = {"start": "2026-12-22", "maturity": "2031-12-22", "calendar": "TARGET"}
_SWAP = {"type": "swap", "fixed_day_count": "30/360", "floating_day_count": "ACT/360", "fixing_days": 2, **_SCHEDULE}
_EXCHANGED = {"exchange_notional": "both", **_SCHEDULE}
_EURIBOR = {"index": "EURIBOR-6M", "fixing_days": 2}
_DOLLARS = {"currency": "USD", "notional": 1e7, "fixed_rate": 0.04}
_EUROS = {"notional": 9.2e6, "day_count": "ACT/360", **_EURIBOR}
LEGS = [
    {"id": "swap", **_SWAP, "side": "payer", "notional": 2e7, "fixed_rate": 0.027, **_EURIBOR},
    {"id": "dollar-swap", **_SWAP, "side": "receiver", **_DOLLARS, "index": "TERM-3M", "floating_frequency": "3M"},
    {"id": "cross-currency:USD", "type": "fixed_leg", **_DOLLARS, "day_count": "30/360", **_EXCHANGED},
    {"id": "cross-currency:EUR", "type": "floating_leg", "quantity": -1, **_EUROS, **_EXCHANGED},
]

_COLLATERAL = {"margin_period": "14D", "received_spread": 0.002, "posted_spread": 0.002}
_THRESHOLDS = {"counterparty_threshold": 1e5, "own_threshold": 1e5}
# ORE funds initial margin on the borrowing curve.
_INITIAL_MARGIN = {"quantile": 0.99, "horizon": 14 / 365, "spread": FUNDING["borrowing_spread"]}


class Agreement(NamedTuple):
    """A column of the table: its adjustments beside credit and funding, and our tolerance in euros."""

    name: str
    adjustments: dict[str, Any]
    tolerance: float


AGREEMENTS = (
    Agreement("No collateral", {}, 30),
    Agreement("Margin period", {"collateral": _COLLATERAL}, 10),
    Agreement("With thresholds", {"collateral": _COLLATERAL | _THRESHOLDS}, 10),
    Agreement("With initial margin", {"collateral": _COLLATERAL, "initial_margin": _INITIAL_MARGIN}, 10),
)

# Revaluation has no regression error. The grid stops before the last payment, after which ORE would go on for a margin
# period and we would not. The day of the exposure is on that grid.
PEER = Settings("revaluation", paths=4096, dates=261, step="1W", horizon=2)
DAY = "2028-11-17"


def main() -> None:
    columns = [dict(_figures(agreement)) for agreement in AGREEMENTS]
    print(f"| Ours / ORE's | {' | '.join(agreement.name for agreement in AGREEMENTS)} |")
    print("|---" * (1 + len(columns)) + "|")
    for name in dict.fromkeys(name for column in columns for name in column):
        cells = [" / ".join(f"{figure:,.0f}" for figure in column.get(name, ())) for column in columns]
        print(f"| {name} | {' | '.join(cells).replace('-', '−')} |")


def _figures(agreement: Agreement) -> Iterator[tuple[str, tuple[float, float]]]:
    """Each with the sign that its own engine gives it."""
    request = {
        "valuation_date": str(TODAY),
        "model": model("EUR", "USD"),
        "contract": {"legs": LEGS},
        "adjustments": {"credit": CREDIT, "funding": FUNDING, **agreement.adjustments},
    }
    by_leg = {"outputs": {"by_leg": True}}
    peer = run_ore(request | by_leg, PEER)
    outputs = {"attribution": True, "exposure": {"times": [DAY], "quantile": 0.95}}
    first = answer("price", request | {"outputs": outputs, "expansion": {"order": 1, "tolerance": agreement.tolerance}})
    yield "NPV", (first["orders"][0]["value"], peer.clean)
    for name in ("EPE", "ENE", "PFE"):
        yield name, (first["exposure"][name.lower()][0], peer.exposure(DAY, name))
    linear = {term: answer("price", linear_xva(request, term, agreement.tolerance) | by_leg) for term in PARTIES}
    for term, result in linear.items():
        yield term, (result["value"] - result["orders"][0]["value"], peer.xva(term))
    yield "CVA of the euro swap", (linear["CVA"]["legs"][0]["marginal"], peer.xva("AllocatedCVA", "swap"))
    for term in ("FCA", "FBA"):
        yield term, (first["attribution"][term.lower()], peer.xva(f"{term}exAllSP"))
    if "collateral" in agreement.adjustments:
        yield "COLVA", (first["attribution"]["colva"], peer.xva("COLVA"))
    if "initial_margin" in agreement.adjustments:
        yield "MVA", (_surviving_mva(request, agreement.tolerance), peer.xva("MVA"))


def _surviving_mva(request: Request, tolerance: float) -> float:
    """With full recovery the parties' defaults cost nothing, and only end the margin's funding."""
    credit = {party: terms | {"recovery": 1} for party, terms in CREDIT.items()} | {"close_out": "risk_free"}
    adjustments = {"credit": credit, "initial_margin": _INITIAL_MARGIN}
    result = answer("price", request | {"adjustments": adjustments, "expansion": {"tolerance": tolerance}})
    return result["value"] - result["orders"][0]["value"]


if __name__ == "__main__":
    main()
