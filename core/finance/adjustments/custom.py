"""An adjustment of the user's own."""

from dataclasses import dataclass

from core.finance.adjustments.adjustment import VALUE, Adjustment, Uncovered
from core.finance.market import Market
from core.finance.review import Review, require_formula
from core.formulas.reader import Formula
from core.formulas.variables import martingale_part
from core.problem import Term


@dataclass(frozen=True)
class Custom(Adjustment):
    """A term of the generator, as a formula in t, s, v and z. A positive term adds to the value."""

    formula: Formula

    def check(self, review: Review) -> None:
        require_formula(self.formula, "adjustments.custom")

    def terms(self, market: Market, uncovered: Uncovered) -> list[Term]:
        z = martingale_part(market.state.size)
        return [Term("custom", market.read(self.formula, "adjustments.custom", v=VALUE, z=z))]
