"""A netting set, and the problem whose solution is its value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Literal, get_args

from core import ranges
from core.cash_flows import CurrencyPart, RatePart
from core.errors import InvalidInput
from core.expansion import BucketQuery, Bump, ExposureQuery, Outputs
from core.finance.adjustments.adjustment import VALUE, Adjustment
from core.finance.adjustments.collateral import Collateral
from core.finance.adjustments.credit import Credit
from core.finance.adjustments.differential_rates import DifferentialRates
from core.finance.book import Book
from core.finance.cir import Cir
from core.finance.curves import Rate, in_time, require_rising
from core.finance.dates import Calendar
from core.finance.legs import Leg, require_leg
from core.finance.market import Market, Shift
from core.finance.models.hull_white import HullWhite
from core.finance.models.model import Model
from core.finance.review import Review
from core.finance.trades.book import rate_book
from core.finance.trades.legs import RateLeg
from core.formulas.expression import Expression, lift
from core.formulas.functions import components, pick, stack
from core.formulas.reader import FormulaReader, Parameters
from core.formulas.variables import clean_value, gradient, state
from core.problem import CleanMeasure, Equation, Payment, Problem, Process, Term

RiskPremium = Literal["absorbed", "perturbed"]

_NO_SHIFT = Shift()
_RATE_STEP = 1e-5


@dataclass(frozen=True)
class NettingSet:
    """Legs under one model, with adjustments that act on their sum. `parameters` are for its formulas.

    `linear_spread` and `risk_premium` change how the value is split into orders, but not the sum of all orders. The
    first moves a rate from the generator into the discount of order 0. A `"perturbed"` risk premium leaves the asset
    its real-world drift at order 0, and corrects for that in the generator.

    Interest-rate trades take dates and tenors if there is a `calendar`, which holds the valuation date.
    """

    model: Model
    legs: Sequence[Leg | RateLeg]
    adjustments: Sequence[Adjustment] = ()
    parameters: Parameters = field(default_factory=dict)
    linear_spread: Rate = 0.0
    risk_premium: RiskPremium = "absorbed"
    calendar: Calendar | None = None

    def __post_init__(self) -> None:
        for name in ("legs", "adjustments"):
            object.__setattr__(self, name, ranges.listed(getattr(self, name), name))

    def problem(self) -> Problem:
        """Raises `InvalidInput` for a wrong field. Warnings about unlikely ones come with the problem's solution."""
        return self._resolved()[1]

    def outputs(
        self,
        *,
        attribution: bool = False,
        spots: Sequence[float] = (),
        exposure_times: Sequence[float] = (),
        quantile: float = 0.95,
        sensitivities: bool = False,
        by_leg: bool = False,
        buckets: Sequence[float] | None = None,
    ) -> Outputs:
        """What to ask of `core.solve` beside the value. A hazard rate that is absent has no sensitivity or buckets.

        `buckets` are the times, in years, that part the rate and the hazard rates into pieces with a sensitivity each.
        """
        self._review()
        ranges.require_switch(sensitivities, "outputs.sensitivities")
        ranges.require_switch(by_leg, "outputs.by_leg")
        exposure = None
        if exposure_times := ranges.listed(exposure_times, "outputs.exposure.times"):
            ranges.YEARS.require_each(exposure_times, "outputs.exposure.times")
            ranges.PROBABILITY.require(quantile, "outputs.exposure.quantile")
            require_rising(exposure_times, "outputs.exposure.times")
            exposure = ExposureQuery(tuple(map(float, exposure_times)), quantile, self._uncovered(clean_value()))
        outputs = Outputs(attribution, tuple(ranges.listed(spots, "outputs.spots")), exposure=exposure)
        if isinstance(self.model, HullWhite):
            if outputs.spots:
                raise InvalidInput("outputs.spots", "has no meaning under hull_white, which has no asset; use buckets")
            outputs, by_leg = replace(outputs, by_leg=bool(by_leg)), False
        if sensitivities or by_leg or buckets is not None:
            book, base = self._resolved()
            steps = {"vega": self.model.vega_steps()} | dict.fromkeys(self._curves(), (_RATE_STEP, _RATE_STEP))
            outputs = replace(
                outputs,
                bumps=tuple([self._bump(base, name, *steps[name]) for name in steps if sensitivities]),
                time_decay=sensitivities,
                legs=book.leg_queries() if by_leg and book else (),
                buckets=None if buckets is None else self._buckets(base, ranges.listed(buckets, "outputs.buckets")),
            )
        for index, spot in enumerate(outputs.spots):
            if self.model.price_range.fault(spot):
                raise InvalidInput(f"outputs.spots.{index}", "must be positive under this model")
        return outputs

    def _resolved(self) -> tuple[Book | None, Problem]:
        """The problem, and the book of its legs on assets."""
        review = self._review()
        if not self.legs:
            raise InvalidInput("legs", ranges.EMPTY)
        if isinstance(self.model, HullWhite):
            return None, self._rate_problem(self.model, review)
        legs = _asset_legs(self.legs)
        market = self._market(max([leg.maturity for leg in legs]) + 0.0)
        book = Book(legs, market, self.model.price_scales(), self.model.closed_form_law(market.maturity))
        problem = self._problem(market, book.payments())
        return book, replace(problem, size=book.size(), known=book.known_part(), warnings=tuple(review.warnings))

    def _rate_problem(self, model: HullWhite, review: Review) -> Problem:
        if "r" in self.parameters:
            raise InvalidInput("parameters.r", "is the short rate under hull_white; choose another name")
        if any(isinstance(each, DifferentialRates) for each in self.adjustments):
            raise InvalidInput("adjustments.differential_rates", "needs an asset to hedge with; use funding instead")
        if not isinstance(self.calendar, Calendar | None):
            raise InvalidInput("calendar", "must be a Calendar")
        book, size = rate_book(self.legs, model.rate, model.indices, self.calendar, review)
        problem, rates = (
            self._problem(self._market(book.maturity()), ()),
            RatePart((CurrencyPart(model.short_rate(_NO_SHIFT), book),)),
        )
        return replace(problem, size=size or 1.0, rates=rates, warnings=tuple(review.warnings))

    def _review(self) -> Review:
        review = Review()
        if not isinstance(self.model, Model):
            raise InvalidInput("model", "must be a model, such as BlackScholes")
        self.model.check(review)
        for index, each in enumerate(self.adjustments):
            if not isinstance(each, Adjustment):
                raise InvalidInput(f"adjustments.{index}", "must be an adjustment, such as Credit")
            each.check(review)
            if isinstance(each, DifferentialRates):
                each.check_beside(review, self.model.rate, [other for other in self.adjustments if other is not each])
        review.rate(self.linear_spread, "expansion.linear_spread")
        ranges.require_choice(self.risk_premium, get_args(RiskPremium), "expansion.risk_premium")
        return review

    @cached_property
    def _extra_factors(self) -> Mapping[str, Cir]:
        return {name: factor for each in self.adjustments for name, factor in each.extra_factors().items()}

    def _market(self, maturity: float, shift: Shift = _NO_SHIFT) -> Market:
        model, prices, reader = self.model, self.model.prices(), FormulaReader(self.parameters)
        variables = _variables(len(prices), model.hidden_factors, tuple(self._extra_factors))
        return Market(*variables, prices, in_time(model.rate), maturity, reader, shift, isinstance(model, HullWhite))

    def _problem(self, market: Market, payments: tuple[Payment, ...]) -> Problem:
        dynamics = self.model.dynamics(market)
        for name, factor in self._extra_factors.items():
            dynamics = dynamics.joined(factor.dynamics(market.extra_factors[name]), factor.correlation)
        terms = [term for each in self.adjustments for term in each.terms(market, self._uncovered)]
        if len({term.name for term in terms}) < len(terms):
            raise InvalidInput("adjustments", "takes at most one adjustment of each kind")
        process, discount, clean = dynamics.process(), lift(market.rate), None
        if self.linear_spread or self.risk_premium == "perturbed":
            clean = CleanMeasure(process.drift, discount)
        if self.linear_spread:
            discount += in_time(self.linear_spread)
            terms.append(Term("linear_spread", in_time(self.linear_spread) * VALUE))
        if self.risk_premium == "perturbed":
            process, correction = self._in_the_real_world(process, market)
            terms.append(correction)
        equation = Equation(payments, tuple(terms), discount)
        return Problem(process, (equation,), market.maturity, clean_measure=clean)

    def _in_the_real_world(self, process: Process, market: Market) -> tuple[Process, Term]:
        """The process with its real-world drift, and −θZ, which is written to hold at zero volatility too."""
        premium = self.model.risk_premium(market)
        if premium is None:
            raise InvalidInput("expansion.risk_premium", '"perturbed" needs a black_scholes model with a drift')
        first, *others = components(process.drift, process.dimension)
        correction = Term("risk_premium", -premium * pick(gradient(process.dimension), 0))
        return replace(process, drift=stack([first + premium, *others])), correction

    def _uncovered(self, value: Expression) -> Expression:
        for each in self.adjustments:
            if isinstance(each, Collateral):
                return each.uncovered(value)
        return value

    def _curves(self) -> list[str]:
        """The names of the shifts of the rate, and of each hazard rate that there is."""
        credits = [each for each in self.adjustments if isinstance(each, Credit)]
        parties = [(role, getattr(each, role)) for each in credits for role in ("counterparty", "own")]
        return ["rho", *[f"{role}_hazard" for role, party in parties if party]]

    def _bump(self, base: Problem, name: str, up: float, down: float) -> Bump:
        higher, lower = (self._shifted(base, Shift(**{name: move})) if move else base for move in (up, -down))
        return Bump(name, higher, lower, up + down)

    def _shifted(self, base: Problem, shift: Shift) -> Problem:
        problem, rates = self._problem(self._market(base.maturity, shift), base.equations[0].payments), base.rates
        if rates and isinstance(self.model, HullWhite):
            rates = RatePart((replace(rates.currencies[0], short_rate=self.model.short_rate(shift)),))
        return replace(problem, size=base.size, known=base.known, rates=rates)

    def _buckets(self, base: Problem, times: Sequence[float]) -> BucketQuery:
        ranges.YEARS.require_each(times, "outputs.buckets")
        if times:
            require_rising(times, "outputs.buckets")
            ranges.POSITIVE.require(times[0], "outputs.buckets.0")
        # The problem's parts are linear in these shifts, so a large one loses no accuracy and the fewest digits.
        rate, *hazards = [self._bump(base, name, 1.0, 0.0) for name in self._curves()]
        return BucketQuery(tuple(map(float, times)), (replace(rate, name="rate"), *hazards))


def _asset_legs(legs: Sequence[Leg | RateLeg]) -> list[Leg]:
    checked = []
    for index, leg in enumerate(legs):
        if isinstance(leg, RateLeg):
            raise InvalidInput(f"legs.{index}.type", "is an interest-rate trade, which needs the model hull_white")
        try:
            require_leg(leg)
        except InvalidInput as error:
            raise InvalidInput(f"legs.{index}.{error.field}", error.message) from None
        checked.append(leg)
    return checked


@lru_cache(maxsize=32)
def _variables(
    assets: int, hidden: int, names: tuple[str, ...]
) -> tuple[Expression, Expression, Expression, Mapping[str, Expression]]:
    """The state, the model's part of it, the assets, and the extra factors by name."""
    x = state(assets + hidden + len(names))
    factors, prices = (x if n == x.size else stack([pick(x, i) for i in range(n)]) for n in (assets + hidden, assets))
    return x, factors, prices, {name: pick(x, i) for i, name in enumerate(names, assets + hidden)}
