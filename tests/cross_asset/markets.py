"""A market whose correlations and volatilities are strong enough to show any drift that is missing."""


def _curve(*values):
    return {"times": [1, 3, 10], "values": list(values)}


def correlations(pairs):
    return [{"between": between.split(), "value": value} for between, value in pairs.items()]


EUR = {"code": "EUR", "rate": _curve(0.02, 0.025, 0.03), "mean_reversion": 0.03}
EUR |= {"volatility": _curve(0.012, 0.018, 0.015), "indices": {"term": {"rate": _curve(0.023, 0.027, 0.032)}}}
USD = {"code": "USD", "rate": _curve(0.05, 0.04, 0.035), "mean_reversion": 0}
USD |= {"volatility": _curve(0.025, 0.015, 0.02), "indices": {"term": {"rate": _curve(0.052, 0.044, 0.037)}}}
USD |= {"fx": {"spot": 0.9, "volatility": _curve(0.15, 0.25, 0.2)}}
GBP = {"code": "GBP", "rate": 0.04, "mean_reversion": 0.2, "volatility": 0.02, "fx": {"spot": 1.2, "volatility": 0.15}}
DAX = {"name": "DAX", "spot": 200, "volatility": _curve(0.3, 0.2, 0.25), "dividend_yield": 0.03}
SPX = {"name": "SPX", "currency": "USD", "spot": 50, "volatility": _curve(0.2, 0.3, 0.25), "dividend_yield": 0.01}

# Each factor's loading on one common driver. Their products are the correlations.
_LOADINGS = {"rate:EUR": -0.6, "rate:USD": 0.85, "rate:GBP": -0.8, "fx:USD": 0.85, "fx:GBP": 0.7}
_LOADINGS |= {"asset:DAX": -0.7, "asset:SPX": -0.8}


def market(currencies=(EUR, USD, GBP), assets=(DAX, SPX)):
    names = [f"rate:{each['code']}" for each in currencies if each.get("volatility")]
    names += [f"fx:{each['code']}" for each in currencies[1:]] + [f"asset:{each['name']}" for each in assets]
    pairs = {f"{a} {b}": _LOADINGS[a] * _LOADINGS[b] for i, a in enumerate(names) for b in names[:i]}
    return {
        "type": "cross_asset",
        "currencies": list(currencies),
        "assets": list(assets),
        "correlations": correlations(pairs),
    }


CREDIT = {"counterparty": {"hazard_rate": 0.06, "recovery": 0.4}, "own": {"hazard_rate": 0.015, "recovery": 0.4}}
CREDIT_AND_FUNDING = {"credit": CREDIT, "funding": {"borrowing_spread": 0.012, "lending_spread": 0.003}}
