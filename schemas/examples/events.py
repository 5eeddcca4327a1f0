"""Price requests with early exercise, barriers and discrete dividends."""

from schemas.examples.menu import BOTH_DEFAULT, DEFAULT_RISK, STOCK, Menu, example

EVENTS: Menu = {
    "american_put": example(
        "An American put with CVA, and its exercise boundary",
        "On the adjusted value the holder exercises sooner than on the clean one, to be rid of the default risk.",
        model={**STOCK, "volatility": 0.25, "rate": 0.05},
        contract={
            "maturity": 3,
            "legs": [{"type": "put", "strike": 100, "exercise": "american"}],
            "exercise_on": "adjusted",
        },
        adjustments=DEFAULT_RISK,
        outputs={"attribution": True, "exercise_boundary": True},
    ),
    "barrier": example(
        "A down-and-out call with a rebate, netted with its deferred premium",
        "At 85 the call ends and pays 3 at once. The premium is still owed then, so the default risk changes sides.",
        model=STOCK,
        contract={
            "maturity": 2,
            "legs": [
                {"type": "call", "strike": 100, "barrier": {"kind": "out", "lower": 85, "rebate": 3}},
                {"type": "cash", "amount": -10},
            ],
        },
        adjustments=BOTH_DEFAULT,
        outputs={"attribution": True},
    ),
    "dividends": example(
        "Discrete dividends: an American call",
        "Two dividends are known amounts, and a later one is a share of the price. Exercise pays only just before one.",
        valuation_date="2026-12-18",
        model={
            **STOCK,
            "dividends": [
                {"time": "2027-05-14", "amount": 2.5},
                {"time": "2027-11-12", "amount": 2.5},
                {"time": "2028-05-12", "fraction": 0.025},
            ],
        },
        contract={"maturity": "18M", "legs": [{"type": "call", "strike": 95, "exercise": "american"}]},
        adjustments=DEFAULT_RISK,
        outputs={"exercise_boundary": True},
    ),
    "bermudan_swaption": example(
        "A Bermudan swaption with CVA, and its exercise boundary",
        "Once a year the holder may enter what is left of a payer swap. The boundary is a short rate.",
        model={"type": "hull_white", "rate": 0.03, "mean_reversion": 0.03, "volatility": 0.009},
        contract={
            "legs": [
                {
                    "type": "swaption",
                    "side": "payer",
                    "notional": 10_000_000,
                    "fixed_rate": 0.0305,
                    "expiry": [1, 2, 3, 4, 5],
                    "maturity": 6,
                }
            ]
        },
        adjustments=DEFAULT_RISK,
        outputs={"exercise_boundary": True},
    ),
}
