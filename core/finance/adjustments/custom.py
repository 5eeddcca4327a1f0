"""An adjustment of the user's own."""

from dataclasses import dataclass

from core.finance.adjustments.adjustment import VALUE, Adjustment, Cover
from core.finance.market import Market
from core.finance.review import Review, require_formula
from core.formulas.reader import Formula
from core.problem import Term


@dataclass(frozen=True)
class Custom(Adjustment):
    """A term of the generator, as a formula in t, s, v and z. A positive term adds to the value."""

    formula: Formula

    def check(self, review: Review) -> None:
        require_formula(self.formula, "adjustments.custom")

    def has_formula(self) -> bool:
        return True

    def terms(self, market: Market, cover: Cover) -> list[Term]:
        return [Term("custom", market.read(self.formula, "adjustments.custom", v=VALUE, z=market.z))]
