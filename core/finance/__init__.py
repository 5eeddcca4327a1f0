"""Models, legs and adjustments in a desk's words. A `NettingSet` of them makes a problem for `core.solve`.

Rates are decimals a year, continuously compounded, and times are years from now.
"""

from core.finance.adjustments.collateral import Collateral
from core.finance.adjustments.credit import Credit, Party
from core.finance.adjustments.custom import Custom
from core.finance.adjustments.differential_rates import DifferentialRates
from core.finance.adjustments.funding import Funding
from core.finance.adjustments.initial_margin import InitialMargin
from core.finance.calibration import SwaptionQuote, volatility_from_swaptions
from core.finance.cds import hazard_from_cds
from core.finance.cir import Cir
from core.finance.curves import Curve
from core.finance.dates import Calendar
from core.finance.dividends import Dividend
from core.finance.indices import Index
from core.finance.legs import Barrier, Call, Cash, DigitalCall, DigitalPut, Forward, Payoff, Put
from core.finance.models.bachelier import Bachelier
from core.finance.models.black_scholes import BlackScholes
from core.finance.models.cev import Cev
from core.finance.models.cross_asset import Asset, Correlation, CrossAsset, Currency, ExchangeRate
from core.finance.models.heston import Heston
from core.finance.models.hull_white import HullWhite
from core.finance.models.local_volatility import LocalVolatility, VolatilityTable
from core.finance.models.merton import Merton
from core.finance.models.multi_asset import MultiAsset
from core.finance.netting_set import NettingSet
from core.finance.trades.legs import Cap, FixedLeg, FloatingLeg, Floor, Swap, Swaption

__all__ = [
    "Asset",
    "Bachelier",
    "Barrier",
    "BlackScholes",
    "Calendar",
    "Call",
    "Cap",
    "Cash",
    "Cev",
    "Cir",
    "Collateral",
    "Correlation",
    "Credit",
    "CrossAsset",
    "Currency",
    "Curve",
    "Custom",
    "DifferentialRates",
    "DigitalCall",
    "DigitalPut",
    "Dividend",
    "ExchangeRate",
    "FixedLeg",
    "FloatingLeg",
    "Floor",
    "Forward",
    "Funding",
    "Heston",
    "HullWhite",
    "Index",
    "InitialMargin",
    "LocalVolatility",
    "Merton",
    "MultiAsset",
    "NettingSet",
    "Party",
    "Payoff",
    "Put",
    "Swap",
    "Swaption",
    "SwaptionQuote",
    "VolatilityTable",
    "hazard_from_cds",
    "volatility_from_swaptions",
]
