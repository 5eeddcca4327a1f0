"""Cross-asset markets for the tests of this folder."""

from core.finance import Asset, Correlation, Credit, CrossAsset, Currency, ExchangeRate, Party

CREDIT = Credit(Party(0.04, 0.4), Party(0.01, 0.3))

EUR = Currency(code="EUR", rate=0.02, mean_reversion=0.03, volatility=0.008)
GBP = Currency(code="GBP", rate=0.03, fx=ExchangeRate(spot=1.15, volatility=0.08))
USD = Currency(code="USD", rate=0.04, mean_reversion=0.05, volatility=0.01, fx=ExchangeRate(spot=0.9, volatility=0.1))
FLAT_EUR = Currency(code="EUR", rate=0.02)
DAX = Asset(name="DAX", spot=100, volatility=0.25, dividend_yield=0.01)
SPX = Asset(name="SPX", currency="USD", spot=50, volatility=0.2, dividend_yield=0.015)

FACTORS = ("rate:EUR", "rate:USD", "fx:GBP", "fx:USD", "asset:DAX", "asset:SPX")
PAIRS = {
    ("rate:EUR", "rate:USD"): 0.5,
    ("rate:USD", "fx:USD"): 0.2,
    ("fx:GBP", "fx:USD"): 0.4,
    ("rate:USD", "fx:GBP"): 0.3,
    ("asset:DAX", "fx:GBP"): -0.2,
    ("fx:USD", "asset:SPX"): -0.3,
    ("asset:DAX", "asset:SPX"): 0.6,
}


def correlations(pairs):
    return [Correlation(between=pair, value=value) for pair, value in pairs.items()]


def market(currencies=(EUR, GBP, USD), assets=(DAX, SPX), pairs=PAIRS):
    return CrossAsset(currencies=currencies, assets=assets, correlations=correlations(pairs))


def flat_market():
    """With a base rate that does not move, so that a trade on GBP or DAX reads one factor."""
    return market((FLAT_EUR, GBP, USD), pairs={pair: value for pair, value in PAIRS.items() if "rate:EUR" not in pair})
