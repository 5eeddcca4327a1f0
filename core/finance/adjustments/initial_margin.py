"""Initial margin, and the cost of funding it."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from core import ranges
from core.errors import InvalidInput
from core.finance.adjustments.adjustment import Adjustment, Cover
from core.finance.curves import Rate, in_time
from core.finance.market import Market
from core.finance.review import Review
from core.formulas.expression import ZERO
from core.formulas.variables import CLEAN_VOLATILITY
from core.problem import Term

_FIELD = "adjustments.initial_margin"


@dataclass(frozen=True)
class InitialMargin(Adjustment):
    """Segregated initial margin, I = Φ⁻¹(`quantile`)·√`horizon`·|Z of the clean value|, with the horizon in years.

    If it is `received`, cva reads (U − I)⁺ in place of U⁺. If it is `posted`, dva reads (−U − I)⁺ in place of U⁻, and
    funding it costs mva = −spread·I.
    """

    quantile: float = 0.99
    horizon: float = 0.04
    spread: Rate = 0.0
    posted: bool = True
    received: bool = True

    def check(self, review: Review) -> None:
        if ranges.PROBABILITY.fault(self.quantile) or self.quantile < 0.5:
            fault = ranges.FINITE.fault(self.quantile) or "must be at least 0.5 and less than 1; write 99% as 0.99"
            raise InvalidInput(f"{_FIELD}.quantile", fault)
        review.short_period(self.horizon, f"{_FIELD}.horizon")
        review.rate(self.spread, f"{_FIELD}.spread")
        ranges.require_switch(self.posted, f"{_FIELD}.posted")
        ranges.require_switch(self.received, f"{_FIELD}.received")

    def added_to(self, cover: Cover) -> Cover:
        amount = NormalDist().inv_cdf(float(self.quantile)) * math.sqrt(self.horizon) * CLEAN_VOLATILITY
        received, posted = (amount if is_given else ZERO for is_given in (self.received, self.posted))
        return cover._replace(received=received, posted=posted, is_margin=True)

    def terms(self, market: Market, cover: Cover) -> list[Term]:
        return [Term("mva", -in_time(self.spread) * cover.posted)] if self.posted else []
