"""Price requests for interest-rate trades."""

from schemas.examples.menu import BOTH_DEFAULT, DEFAULT_RISK, Menu, example

_EURIBOR_TERMS = {
    "index": "EURIBOR6M",
    "calendar": "TARGET",
    "fixing_days": 2,
    "fixed_day_count": "30E/360",
    "floating_day_count": "ACT/360",
}

RATES: Menu = {
    "swap": example(
        "Hull–White: a ten-year swap with CVA",
        "The holder pays a fixed rate near par each year, and receives the floating rate every six months.",
        model={"type": "hull_white", "rate": 0.03, "mean_reversion": 0.03, "volatility": 0.009},
        contract={
            "legs": [{"type": "swap", "side": "payer", "notional": 10_000_000, "fixed_rate": 0.0305, "maturity": 10}]
        },
        adjustments=DEFAULT_RISK,
        outputs={"attribution": True},
    ),
    "swap_book": example(
        "A book of dated swaps, with an index and its fixings",
        "Two swaps are under way, with coupons that are already fixed. The third starts later and amortises.",
        id="eur-swaps",
        valuation_date="2026-12-18",
        model={
            "type": "hull_white",
            "rate": {"times": ["1Y", "5Y", "10Y"], "zero_rates": [0.021, 0.024, 0.027]},
            "mean_reversion": 0.04,
            "volatility": 0.0075,
            "indices": {
                "EURIBOR6M": {
                    "rate": {"times": ["1Y", "5Y", "10Y"], "zero_rates": [0.023, 0.026, 0.0285]},
                    "fixings": {"2026-09-17": 0.0228, "2026-11-06": 0.0232},
                }
            },
        },
        contract={
            "legs": [
                {
                    "id": "received",
                    "type": "swap",
                    "side": "receiver",
                    "notional": 25_000_000,
                    "fixed_rate": 0.0265,
                    "start": "2025-03-20",
                    "maturity": "2032-03-20",
                    **_EURIBOR_TERMS,
                },
                {
                    "id": "paid",
                    "type": "swap",
                    "side": "payer",
                    "notional": 10_000_000,
                    "fixed_rate": 0.029,
                    "start": "2023-11-10",
                    "tenor": "12Y",
                    **_EURIBOR_TERMS,
                },
                {
                    "id": "amortising",
                    "type": "swap",
                    "side": "payer",
                    "notional": [12_000_000, 9_000_000, 6_000_000, 3_000_000],
                    "fixed_rate": 0.0255,
                    "start": "2027-06-15",
                    "tenor": "4Y",
                    **_EURIBOR_TERMS,
                },
            ]
        },
        adjustments={**BOTH_DEFAULT, "funding": {"borrowing_spread": 0.006, "lending_spread": 0.002}},
        outputs={"attribution": True, "by_leg": True},
    ),
    "rate_options": example(
        "A cap, a floor and a swaption, on a calibrated volatility",
        "The volatility is fitted to three swaptions that all end in year 8. The answer's `calibration` has the curve.",
        model={
            "type": "hull_white",
            "rate": {"times": [1, 5, 10], "discount_factors": [0.974, 0.868, 0.74]},
            "mean_reversion": 0.03,
            "volatility": {
                "swaptions": [
                    {"expiry": 1, "tenor": 7, "normal_volatility": 0.0082},
                    {"expiry": 3, "tenor": 5, "normal_volatility": 0.008},
                    {"expiry": 5, "tenor": 3, "normal_volatility": 0.0077},
                ]
            },
        },
        contract={
            "legs": [
                {"id": "cap", "type": "cap", "notional": 5_000_000, "strike": 0.035, "maturity": 5},
                {"id": "floor", "type": "floor", "notional": 5_000_000, "strike": 0.02, "maturity": 5, "quantity": -1},
                {
                    "id": "swaption",
                    "type": "swaption",
                    "side": "receiver",
                    "notional": 8_000_000,
                    "fixed_rate": 0.029,
                    "expiry": 3,
                    "tenor": 5,
                },
            ],
        },
        adjustments=BOTH_DEFAULT,
        outputs={"by_leg": True},
    ),
    "cross_currency": example(
        "Two currencies: a cross-currency swap, an FX option and an equity put",
        "The value is in euros, the first currency. The answer's `factors` names the entries of `delta`.",
        model={
            "type": "cross_asset",
            "currencies": [
                {"code": "EUR", "rate": 0.02, "mean_reversion": 0.03, "volatility": 0.008},
                {
                    "code": "USD",
                    "rate": 0.04,
                    "mean_reversion": 0.03,
                    "volatility": 0.01,
                    "fx": {"spot": 0.92, "volatility": 0.09},
                },
            ],
            "assets": [{"name": "SPX", "currency": "USD", "spot": 5000, "volatility": 0.2, "dividend_yield": 0.015}],
            "correlations": [
                {"between": ["rate:EUR", "rate:USD"], "value": 0.5},
                {"between": ["fx:USD", "asset:SPX"], "value": -0.2},
            ],
        },
        contract={
            "maturity": 5,
            "legs": [
                {
                    "id": "dollars received",
                    "type": "fixed_leg",
                    "currency": "USD",
                    "notional": 10_000_000,
                    "fixed_rate": 0.041,
                    "exchange_notional": "both",
                },
                {
                    "id": "euros paid",
                    "type": "floating_leg",
                    "currency": "EUR",
                    "notional": 9_200_000,
                    "quantity": -1,
                    "exchange_notional": "both",
                },
                {"id": "FX put", "type": "put", "underlying": "USD", "strike": 0.88, "quantity": 4e6, "maturity": 2},
                {"id": "SPX put", "type": "put", "underlying": "SPX", "strike": 4800, "quantity": -500, "maturity": 3},
            ],
        },
        adjustments=BOTH_DEFAULT,
        outputs={"attribution": True, "by_leg": True},
    ),
    "margined_swap": example(
        "A margined swap: a margin period of risk, and initial margin with its cost",
        "Collateral is 14 days old at default, so the exposure has a spike after each payment. `mva` funds the margin.",
        model={"type": "hull_white", "rate": 0.03, "mean_reversion": 0.03, "volatility": 0.009},
        contract={
            "legs": [{"type": "swap", "side": "payer", "notional": 100_000_000, "fixed_rate": 0.0305, "maturity": 5}]
        },
        adjustments={
            **BOTH_DEFAULT,
            "collateral": {
                "margin_period": "14D",
                "counterparty_minimum_transfer": 250_000,
                "own_minimum_transfer": 250_000,
                "balance": 0,
            },
            "initial_margin": {"quantile": 0.99, "horizon": "14D", "spread": 0.006},
        },
        outputs={"attribution": True},
    ),
}
