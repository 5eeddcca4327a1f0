"""The review of a netting set's market figures: errors for what cannot be, and warnings for likely slips of unit."""

from core import ranges
from core.errors import InvalidInput
from core.finance.curves import Curve, Rate, levels
from core.formulas.reader import Formula
from core.solution import Notice

# Beyond these a figure is more likely a percentage than a decimal.
USUAL_RATE = 0.5
USUAL_HAZARD = 1.0
USUAL_VOLATILITY = 3.0
USUAL_RATE_VOLATILITY = 0.05

SPREAD_UNITS = "spreads are decimals: write 120 basis points as 0.012"

_HIGHEST_VOLATILITY = 1_000.0
# From here on, a margin period is more likely a count of days than of years.
_USUAL_PERIOD = 1.0
# Forward rates are differences of zero rates, so one that should be 0 may fall short of it by rounding.
_ROUNDING = 1e-12


class Review:
    """The checks of a netting set, and the warnings that they collect.

    Each method raises `InvalidInput`, or adds to `warnings`. `field` is the figure's path in a price request.
    """

    def __init__(self) -> None:
        self.warnings: list[Notice] = []

    def rate(self, rate: Rate, field: str, usual: float = USUAL_RATE) -> None:
        """A curve is judged by the quotes from which it was made, since those are what was typed."""
        self.suspect(max(_quotes(rate, ranges.RATE, field), key=abs), usual, field)

    def hazard_rate(self, hazard: Rate, party: str) -> None:
        field = f"{party}.hazard_rate"
        if not isinstance(hazard, Curve):
            ranges.SPEED.require(hazard, field)
        elif hazard._quoted_as == "cds_spreads":
            if (highest := max(hazard._quotes)) > USUAL_RATE:
                self.warn("suspicious_input", f"{party}.cds_spreads comes to {highest:.0%}; {SPREAD_UNITS}.")
            return
        self.rate(hazard, field, USUAL_HAZARD)
        if (lowest := min(levels(hazard))) < -_ROUNDING:
            raise InvalidInput(field, f"must not be negative at any time, but comes to {lowest:g}")

    def volatility(self, volatility: Rate, field: str, to_lognormal: float = 1.0) -> None:
        """`to_lognormal` turns the model's unit into a share of the price, by which the figure is judged."""
        _quotes(volatility, ranges.MAGNITUDE, field)
        if (lognormal := max(levels(volatility)) * to_lognormal) > _HIGHEST_VOLATILITY:
            raise InvalidInput(field, f"must come to at most {_HIGHEST_VOLATILITY:g} times the price; write 20% as 0.2")
        self.suspect(lognormal, USUAL_VOLATILITY, field)

    def rate_volatility(self, volatility: Rate, field: str) -> None:
        """The normal volatility of an interest rate."""
        if (highest := max(_quotes(volatility, ranges.RATE_VOLATILITY, field))) > USUAL_RATE_VOLATILITY:
            units = "It is a normal volatility: write 90 basis points as 0.009."
            self.warn("suspicious_input", f"{field} comes to {highest * 1e4:,.0f} basis points a year. {units}")

    def short_period(self, years: float, field: str) -> None:
        """One that is usually some days long."""
        ranges.YEARS.require(years, field)
        if years >= _USUAL_PERIOD:
            self.warn("suspicious_input", f"{field} is {years:g}, in years. Write ten business days as 0.04.")

    def suspect(self, figure: float, usual: float, field: str) -> None:
        if abs(figure) > usual or abs(figure) == usual >= 1:
            self.warn("suspicious_input", f"{field} comes to {figure:.0%}. Figures are decimals: write 5% as 0.05.")

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code, message))


def require_formula(formula: Formula, field: str) -> None:
    """Text is judged when it is read."""
    if not isinstance(formula, str) and (fault := ranges.FINITE.fault(formula)):
        raise InvalidInput(field, "must be a formula or a number" if fault == ranges.NOT_A_NUMBER else fault)


def _quotes(rate: Rate, allowed: ranges.Range, field: str) -> tuple[float, ...]:
    if isinstance(rate, Curve):
        allowed.require_each(rate._quotes, f"{field}.{rate._quoted_as}")
        return rate._quotes
    if not ranges.is_number(rate):
        raise InvalidInput(field, "must be a number or a curve")
    allowed.require(rate, field)
    return (float(rate),)
