"""Worked requests for each route, by name: the menus of Swagger UI and the explorer."""

from typing import Any

Menu = dict[str, dict[str, Any]]


def _example(summary: str, description: str, **request: Any) -> dict[str, Any]:
    return {"summary": summary, "description": description, "value": request}


_STOCK = {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.02}
_DEFAULT_RISK = {"credit": {"counterparty": {"hazard_rate": 0.05, "recovery": 0.4}}}
_FORWARD = {"maturity": 5, "legs": [{"type": "forward", "strike": 110}]}
_CALL_SPREAD = {
    "maturity": 0.25,
    "legs": [{"type": "call", "strike": 95}, {"type": "call", "strike": 105, "quantity": -2}],
}
_BOTH_DEFAULT = {
    "credit": {"counterparty": {"hazard_rate": 0.02, "recovery": 0.4}, "own": {"hazard_rate": 0.008, "recovery": 0.4}}
}
_EURIBOR_TERMS = {
    "index": "EURIBOR6M",
    "calendar": "TARGET",
    "fixing_days": 2,
    "fixed_day_count": "30E/360",
    "floating_day_count": "ACT/360",
}

PRICE: Menu = {
    "paper_call_spread": _example(
        "Paper §3.2: a call spread under differential rates",
        "Cash earns 1% and costs 6% to borrow. Orders 0 to 2, around the real-world drift as in the paper.",
        model={**_STOCK, "rate": 0.01, "drift": 0.05},
        contract=_CALL_SPREAD,
        adjustments={"differential_rates": {"borrowing_rate": 0.06}},
        expansion={"order": 2, "risk_premium": "perturbed", "tolerance": 1e-5},
    ),
    "paper_forward": _example(
        "Paper §3.1: a forward with bilateral default risk",
        "A ten-year forward at par. The holder's own spread goes into the discount, and the rest is expanded.",
        model=_STOCK,
        contract={"maturity": 10, "legs": [{"type": "forward", "strike": 122.14027581601698}]},
        adjustments={
            "credit": {
                "counterparty": {"hazard_rate": 0.04, "recovery": 0},
                "own": {"hazard_rate": 0.01, "recovery": 0},
            }
        },
        expansion={"order": 2, "linear_spread": 0.01, "tolerance": 1e-4},
    ),
    "netting_set": _example(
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
    "heston": _example(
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
        adjustments=_DEFAULT_RISK,
    ),
    "merton": _example(
        "Merton: a forward under crash risk",
        "Rare large falls, with the clean value claimed at default.",
        model={**_STOCK, "type": "merton", "jump_intensity": 0.2, "jump_mean": -0.3, "jump_volatility": 0.2},
        contract=_FORWARD,
        adjustments={"credit": {**_DEFAULT_RISK["credit"], "close_out": "risk_free"}},
    ),
    "local_volatility": _example(
        "Local volatility, a formula leg and a custom adjustment",
        "A skew that fades with time, a capped power payoff, and a charge on the risk that is carried.",
        parameters={"charge": 0.02},
        model={**_STOCK, "type": "local_volatility", "volatility": "0.22 - 0.06*tanh(log(s/100))*exp(-t)"},
        contract={"maturity": 2, "legs": [{"type": "formula", "payoff": "clip(s^2/100 - 100, 0, 60)"}]},
        adjustments={"custom": "-charge*abs(z)"},
    ),
    "cev": _example(
        "CEV: a put on a price that can reach zero",
        "A square-root diffusion, with the cost of funding the premium.",
        model={**_STOCK, "type": "cev", "volatility": 4, "elasticity": 0.5},
        contract={"maturity": 5, "legs": [{"type": "put", "strike": 80}]},
        adjustments={"funding": {"borrowing_spread": 0.015}},
    ),
    "bachelier": _example(
        "Bachelier: a spread forward with one-way collateral",
        "The price may be negative. The holder posts collateral, and the counterparty never does.",
        model={"type": "bachelier", "spot": -2, "volatility": 8, "rate": 0.02, "dividend_yield": 0.02},
        contract={"maturity": 3, "legs": [{"type": "forward", "strike": -1}]},
        adjustments={**_DEFAULT_RISK, "collateral": {"counterparty_threshold": None, "posted_spread": -0.004}},
    ),
    "wrong_way_risk": _example(
        "Wrong-way risk: a correlated CIR hazard rate",
        "The counterparty weakens as the forward gains.",
        model=_STOCK,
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
    "two_assets": _example(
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
        adjustments=_DEFAULT_RISK,
        expansion={"tolerance": 0.005},
    ),
    "equity_book": _example(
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
        adjustments=_DEFAULT_RISK,
        outputs={"by_leg": True, "buckets": [1, 2, 3]},
    ),
    "swap": _example(
        "Hull–White: a ten-year swap with CVA",
        "The holder pays a fixed rate near par each year, and receives the floating rate every six months.",
        model={"type": "hull_white", "rate": 0.03, "mean_reversion": 0.03, "volatility": 0.009},
        contract={
            "legs": [{"type": "swap", "side": "payer", "notional": 10_000_000, "fixed_rate": 0.0305, "maturity": 10}]
        },
        adjustments=_DEFAULT_RISK,
        outputs={"attribution": True},
    ),
    "swap_book": _example(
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
        adjustments={**_BOTH_DEFAULT, "funding": {"borrowing_spread": 0.006, "lending_spread": 0.002}},
        outputs={"attribution": True, "by_leg": True},
    ),
    "rate_options": _example(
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
        adjustments=_BOTH_DEFAULT,
        outputs={"by_leg": True},
    ),
    "cross_currency": _example(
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
        adjustments=_BOTH_DEFAULT,
        outputs={"attribution": True, "by_leg": True},
    ),
    "margined_swap": _example(
        "A margined swap: a margin period of risk, and initial margin with its cost",
        "Collateral is 14 days old at default, so the exposure has a spike after each payment. `mva` funds the margin.",
        model={"type": "hull_white", "rate": 0.03, "mean_reversion": 0.03, "volatility": 0.009},
        contract={
            "legs": [{"type": "swap", "side": "payer", "notional": 100_000_000, "fixed_rate": 0.0305, "maturity": 5}]
        },
        adjustments={
            **_BOTH_DEFAULT,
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

SOLVE: Menu = {
    "paper_call_spread": _example(
        "Paper §3.2 as formulas, with named terms",
        "The generator's two terms are named, so that the attribution tells them apart.",
        x0=100,
        maturity=0.25,
        parameters={"mu": 0.05, "sigma": 0.2, "r": 0.01, "R": 0.06},
        drift="mu*x",
        diffusion="sigma*x",
        discount="r",
        terminal="max(x - 95, 0) - 2*max(x - 105, 0)",
        generator={"borrowing": "(R - r)*max(z/sigma - v, 0)", "risk_premium": "-(mu - r)/sigma*z"},
        expansion={"order": 2, "tolerance": 1e-5},
        outputs={"attribution": True},
    ),
    "theta": _example(
        "Appendix A: a term in Z inside the linear part",
        "The same price, with the market price of risk as `theta`.",
        x0=100,
        maturity=0.25,
        drift="0.05*x",
        diffusion="0.2*x",
        discount=0.01,
        theta=0.2,
        terminal="max(x - 95, 0) - 2*max(x - 105, 0)",
        generator="0.05*max(z/0.2 - v, 0)",
    ),
    "stochastic_discount": _example(
        "A coupon bond under a CIR short rate, with default risk",
        "The state is the discount rate. It reaches its natural boundary, since Feller's condition is broken.",
        x0=0.03,
        maturity=5,
        drift="0.4*(0.04 - x)",
        diffusion="0.2*sqrt(x)",
        domain=[[0, None]],
        discount="x",
        coupon=0.05,
        terminal=1,
        generator="-0.01*max(v, 0)",
    ),
    "drift_feedback": _example(
        "Coupled through the drift: Burgers' equation, with paths",
        "V is the drift of X. Three paths of the solved system come with the answer.",
        x0=0.5,
        maturity=0.5,
        diffusion=1,
        drift_feedback="v",
        terminal="sin(x)",
        outputs={"paths": 3},
    ),
    "diffusion_feedback": _example(
        "Coupled through the diffusion, with a separate ε for the feedback",
        "Hedging moves the market: the volatility rises with Z.",
        x0=1,
        maturity=1,
        diffusion="0.2*x",
        diffusion_feedback="0.1*x*z/v",
        domain=[[0, None]],
        terminal="x^2",
        generator="-0.05*v",
        expansion={"order": 3, "epsilon": {"generator": 1, "feedback": 0.5}},
    ),
    "two_factors": _example(
        "Two correlated factors: an exchange forward with default risk",
        "The rows of the diffusion matrix carry the correlation.",
        x0=[100, 95],
        maturity=2,
        parameters={"rho": 0.4},
        drift="0.02*x",
        diffusion=[["0.3*x[0]", 0], ["0.2*rho*x[1]", "0.2*sqrt(1 - rho^2)*x[1]"]],
        discount=0.02,
        terminal="x[0] - x[1]",
        generator={"cva": "-0.06*max(v, 0)", "dva": "0.01*max(-v, 0)"},
        expansion={"tolerance": 0.002},
    ),
    "three_factors": _example(
        "Three factors, quadratic in Z",
        "The certainty equivalent of exponential utility, on a grid.",
        x0=[0.1, 0.2, 0.3],
        maturity=0.5,
        diffusion=0.6,
        terminal="sin(sum(x))",
        generator="sum(z^2)/2",
        expansion={"tolerance": 0.001, "engine": "pde"},
    ),
    "asymptotic": _example(
        "Paper §4: a further expansion in the volatility",
        "Each order comes with its parts of order 0, 1 and 2 in δ.",
        x0=1,
        maturity=1,
        drift="0.03*x",
        diffusion="0.2*x",
        discount=0.02,
        terminal="x^2",
        generator="-0.1*v^2 + 0.15*z",
        expansion={"order": 2, "engine": "asymptotic"},
    ),
    "hundred_factors": _example(
        "100 factors by sampling: default risk that depends on the value",
        "A claim on the worst of 100 assets, whose issuer is likelier to default when it is worth little.",
        x0=100,
        dimension=100,
        maturity=1,
        drift="0.02*x",
        diffusion="0.2*x",
        discount=0.02,
        terminal="min(x)",
        generator="-clip(0.2 - 0.18*(v - 50)/20, 0.02, 0.2)*v/3",
        expansion={"tolerance": 0.1},
    ),
}

SYSTEM: Menu = {
    "credit_regimes": _example(
        "A vector V: two credit regimes",
        "V[i] is the value while the issuer is in regime i. It switches at the rates 0.3 and 0.1.",
        x0=1,
        maturity=1,
        diffusion="0.2*x",
        discount=[0.02, 0.05],
        terminal=["x^2", "0.5*x^2"],
        generator=["0.3*(v[1] - v[0])", "0.1*(v[0] - v[1])"],
    ),
}
