"""Price requests for European legs on assets."""

from schemas.examples.menu import DEFAULT_RISK, STOCK, Menu, example

_FORWARD = {"maturity": 5, "legs": [{"type": "forward", "strike": 110}]}
_CALL_SPREAD = {
    "maturity": 0.25,
    "legs": [{"type": "call", "strike": 95}, {"type": "call", "strike": 105, "quantity": -2}],
}

ASSETS: Menu = {
    "paper_call_spread": example(
        "Paper §3.2: a call spread under differential rates",
        "Cash earns 1% and costs 6% to borrow. Orders 0 to 2, around the real-world drift as in the paper.",
        model={**STOCK, "rate": 0.01, "drift": 0.05},
        contract=_CALL_SPREAD,
        adjustments={"differential_rates": {"borrowing_rate": 0.06}},
        expansion={"order": 2, "risk_premium": "perturbed", "tolerance": 1e-5},
    ),
    "paper_forward": example(
        "Paper §3.1: a forward with bilateral default risk",
        "A ten-year forward at par. The holder's own spread goes into the discount, and the rest is expanded.",
        model=STOCK,
        contract={"maturity": 10, "legs": [{"type": "forward", "strike": 122.14027581601698}]},
        adjustments={
            "credit": {
                "counterparty": {"hazard_rate": 0.04, "recovery": 0},
                "own": {"hazard_rate": 0.01, "recovery": 0},
            }
        },
        expansion={"order": 2, "linear_spread": 0.01, "tolerance": 1e-4},
    ),
    "netting_set": example(
        "An FX netting set in a desk's terms, with every output",
        "Dates, zero rates, CDS spreads, funding and a collateral agreement with thresholds.",
        id="eurusd-acme",
        valuation_date="2026-01-15",
        model={
            "type": "black_scholes",
            "spot": 1.1,
            "volatility": {"times": ["1Y", "5Y"], "values": [0.08, 0.1]},
            "rate": {"times": ["6M", "2Y", "5Y"], "zero_rates": [0.04, 0.036, 0.035]},
            "dividend_yield": 0.02,
        },
        contract={
            "legs": [
                {"type": "forward", "strike": 1.12, "quantity": 10_000_000, "maturity": "2027-01-15"},
                {"type": "put", "strike": 1.08, "quantity": -5_000_000, "maturity": "2Y"},
                {"type": "call", "strike": 1.2, "quantity": 8_000_000, "maturity": "3Y"},
                {"type": "cash", "amount": -150_000, "maturity": "2027-07-15"},
            ]
        },
        adjustments={
            "credit": {
                "counterparty": {
                    "cds_spreads": {"times": ["1Y", "3Y", "5Y"], "values": [0.009, 0.014, 0.018]},
                    "recovery": 0.4,
                },
                "own": {"hazard_rate": 0.01, "recovery": 0.4},
            },
            "funding": {"borrowing_spread": 0.008, "lending_spread": 0.002},
            "collateral": {"counterparty_threshold": 1_000_000, "own_threshold": 500_000, "received_spread": 0.001},
        },
        outputs={
            "attribution": True,
            "spots": [1.0, 1.05, 1.1, 1.15, 1.2],
            "exposure": {"times": ["3M", "6M", "9M", "1Y", "18M", "2Y", "30M"]},
            "sensitivities": True,
        },
    ),
    "heston": example(
        "Heston: a call with CVA",
        "Stochastic variance makes a second factor.",
        model={
            "type": "heston",
            "spot": 100,
            "rate": 0.02,
            "variance": 0.04,
            "mean_reversion": 1.5,
            "long_run_variance": 0.05,
            "volatility_of_variance": 0.4,
            "correlation": -0.6,
        },
        contract={"maturity": 1, "legs": [{"type": "call", "strike": 100}]},
        adjustments=DEFAULT_RISK,
    ),
    "merton": example(
        "Merton: a forward under crash risk",
        "Rare large falls, with the clean value claimed at default.",
        model={**STOCK, "type": "merton", "jump_intensity": 0.2, "jump_mean": -0.3, "jump_volatility": 0.2},
        contract=_FORWARD,
        adjustments={"credit": {**DEFAULT_RISK["credit"], "close_out": "risk_free"}},
    ),
    "local_volatility": example(
        "Local volatility, a formula leg and a custom adjustment",
        "A skew that fades with time, a capped power payoff, and a charge on the risk that is carried.",
        parameters={"charge": 0.02},
        model={**STOCK, "type": "local_volatility", "volatility": "0.22 - 0.06*tanh(log(s/100))*exp(-t)"},
        contract={"maturity": 2, "legs": [{"type": "formula", "payoff": "clip(s^2/100 - 100, 0, 60)"}]},
        adjustments={"custom": "-charge*abs(z)"},
    ),
    "cev": example(
        "CEV: a put on a price that can reach zero",
        "A square-root diffusion, with the cost of funding the premium.",
        model={**STOCK, "type": "cev", "volatility": 4, "elasticity": 0.5},
        contract={"maturity": 5, "legs": [{"type": "put", "strike": 80}]},
        adjustments={"funding": {"borrowing_spread": 0.015}},
    ),
    "bachelier": example(
        "Bachelier: a spread forward with one-way collateral",
        "The price may be negative. The holder posts collateral, and the counterparty never does.",
        model={"type": "bachelier", "spot": -2, "volatility": 8, "rate": 0.02, "dividend_yield": 0.02},
        contract={"maturity": 3, "legs": [{"type": "forward", "strike": -1}]},
        adjustments={**DEFAULT_RISK, "collateral": {"counterparty_threshold": None, "posted_spread": -0.004}},
    ),
    "wrong_way_risk": example(
        "Wrong-way risk: a correlated CIR hazard rate",
        "The counterparty weakens as the forward gains.",
        model=STOCK,
        contract=_FORWARD,
        adjustments={
            "credit": {
                "counterparty": {
                    "hazard_rate": {
                        "type": "cir",
                        "initial": 0.03,
                        "mean_reversion": 0.5,
                        "long_run": 0.04,
                        "volatility": 0.15,
                        "correlation": 0.6,
                    },
                    "recovery": 0.4,
                }
            }
        },
    ),
    "two_assets": example(
        "Two assets: a call on the better one, against a basket",
        "Each leg names its underlying.",
        model={"type": "multi_asset", "spots": [100, 95], "volatilities": [0.2, 0.3], "correlation": 0.5, "rate": 0.02},
        contract={
            "maturity": 1,
            "legs": [
                {"type": "call", "strike": 100, "underlying": "max"},
                {"type": "forward", "strike": 90, "quantity": -1, "underlying": {"weights": [0.5, 0.5]}},
            ],
        },
        adjustments=DEFAULT_RISK,
        expansion={"tolerance": 0.005},
    ),
    "equity_book": example(
        "An equity book: which trade causes the charge, and which part of a curve hedges it",
        "Five names are sampled. The clean values are exact, and the tolerance is 1% of the adjustment.",
        model={
            "type": "multi_asset",
            "spots": [100, 45, 210, 80, 60],
            "volatilities": [0.2, 0.35, 0.25, 0.3, 0.4],
            "correlation": 0.4,
            "rate": 0.03,
        },
        contract={
            "legs": [
                {"id": "call", "type": "call", "underlying": 0, "strike": 105, "maturity": 2, "quantity": 1000},
                {"id": "sold put", "type": "put", "underlying": 1, "strike": 40, "maturity": 1, "quantity": -3000},
                {"id": "bought", "type": "call", "underlying": 2, "strike": 225, "maturity": 3, "quantity": 400},
                {"id": "sold", "type": "call", "underlying": 3, "strike": 85, "maturity": 2.5, "quantity": -2000},
                {"id": "put", "type": "put", "underlying": 4, "strike": 55, "maturity": 4, "quantity": 1200},
            ]
        },
        adjustments=DEFAULT_RISK,
        outputs={"by_leg": True, "buckets": [1, 2, 3]},
    ),
}
