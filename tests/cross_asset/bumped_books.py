"""Books whose derivatives are known from bumps of the reference simulation.

That takes minutes, so they are kept in bumped_books.json. `python -m tests.cross_asset.bumped_books` rewrites it.
"""

import json
from pathlib import Path

from tests.cross_asset.markets import CREDIT, CREDIT_AND_FUNDING, EUR, SPX, USD, market
from tests.reference.bumps import simulated_figures
from tests.reference.pricing import STOCK, leg, price_request

FIGURES = Path(__file__).with_suffix(".json")
_OUTPUTS = {"attribution": True, "sensitivities": True, "by_leg": True, "buckets": [1]}
_SWAP = {"type": "swap", "side": "payer", "notional": 1e7, "fixed_rate": 0.027, "maturity": 3, "index": "term"}
_LOAN = {"maturity": 2, "frequency": "1Y", "exchange_notional": "both"}
_CROSS_CURRENCY_SWAP = [
    {"type": "floating_leg", "currency": "USD", "notional": 1e6, "index": "term", **_LOAN},
    {"type": "fixed_leg", "notional": 9e5, "fixed_rate": 0.025, "quantity": -1, **_LOAN},
]

BOOKS = {
    "a cross-currency swap and a foreign equity": price_request(
        market((EUR, USD), (SPX,)),
        [*_CROSS_CURRENCY_SWAP, leg("put", 50, -2e4, maturity=3, underlying="SPX")],
        adjustments=CREDIT_AND_FUNDING,
        outputs=_OUTPUTS,
    ),
    "a cross-currency swap with a margin period and initial margin": price_request(
        market((EUR, USD), ()),
        _CROSS_CURRENCY_SWAP,
        adjustments={
            "credit": CREDIT,
            "collateral": {"margin_period": 0.1, "counterparty_threshold": 5e4, "balance": -2e4},
            "initial_margin": {"spread": 0.01, "quantile": 0.8},
        },
        outputs=_OUTPUTS,
    ),
    "options with a margin period and the default balance": price_request(
        STOCK,
        [leg("call", 90, 1e4, maturity=2), leg("put", 105, -5e3, maturity=0.7)],
        adjustments=CREDIT_AND_FUNDING | {"collateral": {"margin_period": 0.08, "received_spread": 0.002}},
        outputs=_OUTPUTS,
    ),
    "a swap and a cap with initial margin and a risk-free close-out": price_request(
        {"type": "hull_white"} | {key: each for key, each in EUR.items() if key != "code"},
        [_SWAP, {"type": "cap", "notional": 5e6, "strike": 0.03, "maturity": 2, "quantity": -1}],
        adjustments=CREDIT_AND_FUNDING
        | {"credit": CREDIT | {"close_out": "risk_free"}, "initial_margin": {"spread": 0.01}},
        outputs=_OUTPUTS,
    ),
}


def main():
    lines = []
    for name, request in BOOKS.items():
        figures = simulated_figures(request, greeks=True, steps=12)
        rounded = {path: [float(f"{true:.9g}"), float(f"{doubt:.3g}")] for path, (true, doubt) in figures.items()}
        lines.append(f'  "{name}": {json.dumps(rounded)}')
    FIGURES.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
