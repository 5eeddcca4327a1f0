"""A request under cross_asset that has every part of the model, for tests to vary."""

from schemas import PriceRequest, validated

QUOTES = {"swaptions": [{"expiry": expiry, "tenor": 6 - expiry, "normal_volatility": 0.008} for expiry in (1, 3)]}
CROSS_ASSET = {
    "valuation_date": "2026-09-15",
    "model": {
        "type": "cross_asset",
        "currencies": [
            {"code": "EUR", "rate": 0.02, "mean_reversion": 0.03, "volatility": 0.008},
            {
                "code": "USD",
                "rate": {"times": ["1Y", "5Y"], "zero_rates": [0.04, 0.04]},
                "volatility": QUOTES,
                "indices": {"SOFR": {"fixings": {"2026-09-14": 0.04}}},
                "fx": {"spot": 0.92, "volatility": 0.09},
            },
            {"code": "GBP", "rate": 0.03, "fx": {"spot": 1.16, "volatility": 0.07}},
        ],
        "assets": [{"name": "SPX", "currency": "USD", "spot": 5000, "volatility": 0.2}],
        "correlations": [
            {"between": ["rate:EUR", "rate:USD"], "value": 0.9},
            {"between": ["rate:USD", "fx:USD"], "value": 0.3},
        ],
    },
    "contract": {
        "maturity": "2Y",
        "legs": [
            {"type": "forward", "underlying": "USD", "strike": 0.9, "quantity": 1000},
            {"type": "call", "underlying": "SPX", "strike": 5000},
            {"type": "floating_leg", "currency": "USD", "index": "SOFR", "notional": 1000},
            {"type": "cash", "currency": "GBP", "amount": -500},
        ],
    },
    "adjustments": {
        "credit": {"counterparty": {"cds_spreads": {"times": [1, 5], "values": [0.01, 0.02]}, "recovery": 0.4}},
        "collateral": {"margin_period": "14D"},
        "initial_margin": {"spread": 0.005},
    },
}


def resolved(request):
    return validated(PriceRequest, request).resolve()
