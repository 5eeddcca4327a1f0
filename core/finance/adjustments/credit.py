"""The default of either party."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

from core import ranges
from core.errors import InvalidInput
from core.finance.adjustments.adjustment import VALUE, Adjustment, Cover, negative_part
from core.finance.cir import Cir
from core.finance.curves import Rate, in_time
from core.finance.market import Market
from core.finance.review import Review
from core.formulas.expression import Operand, total
from core.formulas.functions import positive_part
from core.formulas.variables import clean_value
from core.problem import Term

CloseOut = Literal["replacement", "risk_free"]

_CLEAN = clean_value()


@dataclass(frozen=True)
class Party:
    """A party that may default.

    For wrong-way risk, `hazard_rate` is a formula in t and s, or a correlated `Cir` process.
    """

    hazard_rate: Rate | str | Cir
    recovery: float

    def check(self, review: Review, field: str) -> None:
        ranges.SHARE.require(self.recovery, f"{field}.recovery")
        if isinstance(self.hazard_rate, Cir):
            self.hazard_rate.check_as_hazard_rate(review, f"{field}.hazard_rate")
        elif not isinstance(self.hazard_rate, str):
            review.hazard_rate(self.hazard_rate, field)

    def hazard(self, role: str, market: Market) -> Operand:
        if isinstance(self.hazard_rate, Cir):
            return market.extra_factors[role]
        if isinstance(self.hazard_rate, str):
            return market.read_level(self.hazard_rate, f"adjustments.credit.{role}.hazard_rate")
        return in_time(self.hazard_rate)


@dataclass(frozen=True)
class Credit(Adjustment):
    """The adjustments for default of either party.

    cva = −(1 − R_c)·λ_c·U⁺ and dva = (1 − R_o)·λ_o·U⁻, where U is the uncovered part of the close-out amount.

    That amount is V on replacement. On a risk-free close-out it is the clean value M, and either default also forfeits
    the difference: close_out = −(λ_c + λ_o)·(V − M).
    """

    counterparty: Party | None = None
    own: Party | None = None
    close_out: CloseOut = "replacement"

    def check(self, review: Review) -> None:
        for role, party in (("counterparty", self.counterparty), ("own", self.own)):
            if isinstance(party, Party):
                party.check(review, f"adjustments.credit.{role}")
            elif party is not None:
                raise InvalidInput(f"adjustments.credit.{role}", "must be a Party")
        ranges.require_choice(self.close_out, get_args(CloseOut), "adjustments.credit.close_out")

    def terms(self, market: Market, cover: Cover) -> list[Term]:
        exposure = cover.uncovered(_CLEAN if self.close_out == "risk_free" else VALUE)
        terms, hazards = [], []
        if party := self.counterparty:
            hazards.append(party.hazard("counterparty", market) + market.shift.counterparty_hazard)
            terms.append(Term("cva", (party.recovery - 1) * hazards[-1] * positive_part(exposure - cover.received)))
        if party := self.own:
            hazards.append(party.hazard("own", market) + market.shift.own_hazard)
            terms.append(Term("dva", (1 - party.recovery) * hazards[-1] * negative_part(exposure + cover.posted)))
        if self.close_out == "risk_free":
            terms.append(Term("close_out", total(hazards) * (_CLEAN - VALUE)))
        return terms

    def has_formula(self) -> bool:
        return any(each and isinstance(each.hazard_rate, str) for each in (self.counterparty, self.own))

    def extra_factors(self) -> Mapping[str, Cir]:
        parties = {"counterparty": self.counterparty, "own": self.own}
        return {role: each.hazard_rate for role, each in parties.items() if each and isinstance(each.hazard_rate, Cir)}
