"""A netting set, and the problem whose solution is its value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Literal, get_args

from core import ranges
from core.errors import InvalidInput
from core.expansion import BucketQuery, Bump, ExposureQuery, Outputs
from core.finance.adjustments.adjustment import VALUE, Adjustment
from core.finance.adjustments.collateral import Collateral
from core.finance.adjustments.credit import Credit
from core.finance.adjustments.differential_rates import DifferentialRates
from core.finance.book import Book
from core.finance.cir import Cir
from core.finance.curves import Rate, in_time, require_rising
from core.finance.legs import Leg, require_leg
from core.finance.market import Market, Shift
from core.finance.models.model import Model
from core.finance.review import Review
from core.formulas.expression import Expression, lift
from core.formulas.functions import components, pick, stack
from core.formulas.reader import FormulaReader, Parameters
from core.formulas.variables import clean_value, gradient, state
from core.problem import CleanMeasure, Equation, KnownPart, Payment, Problem, Process, Term
from core.solution import Notice

RiskPremium = Literal["absorbed", "perturbed"]

_NO_SHIFT = Shift()
_RATE_STEP = 1e-5


@dataclass(frozen=True)
class NettingSet:
    """Legs under one model, with adjustments that act on their sum. `parameters` are for its formulas.

    The last two fields change how the value is split into orders, but not the sum of all orders. `linear_spread` moves
    a rate from the generator into the discount of order 0. A `"perturbed"` risk premium leaves the asset its real-world
    drift at order 0, and corrects for that in the generator.
    """

    model: Model
    legs: Sequence[Leg]
    adjustments: Sequence[Adjustment] = ()
    parameters: Parameters = field(default_factory=dict)
    linear_spread: Rate = 0.0
    risk_premium: RiskPremium = "absorbed"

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
        if sensitivities or by_leg or buckets is not None:
            book, base = self._resolved()
            steps = {"vega": self.model.vega_steps()} | dict.fromkeys(self._curves(), (_RATE_STEP, _RATE_STEP))
            outputs = replace(
                outputs,
                bumps=tuple([self._bump(base, name, *steps[name]) for name in steps if sensitivities]),
                time_decay=sensitivities,
                legs=book.leg_queries() if by_leg else (),
                buckets=None if buckets is None else self._buckets(base, ranges.listed(buckets, "outputs.buckets")),
            )
        for index, spot in enumerate(outputs.spots):
            if self.model.price_range.fault(spot):
                raise InvalidInput(f"outputs.spots.{index}", "must be positive under this model")
        return outputs

    def _resolved(self) -> tuple[Book, Problem]:
        warnings = self._review()
        self._require_legs()
        market = self._market(_NO_SHIFT)
        book = Book(self.legs, market, self.model.price_scales(), self.model.closed_form_law(market.maturity))
        return book, self._problem(market, book.payments(), book.size(), book.known_part(), warnings)

    def _review(self) -> tuple[Notice, ...]:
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
        return tuple(review.warnings)

    def _require_legs(self) -> None:
        if not self.legs:
            raise InvalidInput("legs", ranges.EMPTY)
        for index, leg in enumerate(self.legs):
            try:
                require_leg(leg)
            except InvalidInput as error:
                raise InvalidInput(f"legs.{index}.{error.field}", error.message) from None

    @cached_property
    def _extra_factors(self) -> Mapping[str, Cir]:
        return {name: factor for each in self.adjustments for name, factor in each.extra_factors().items()}

    def _market(self, shift: Shift) -> Market:
        prices, names = self.model.prices(), tuple(self._extra_factors)
        variables = _variables(len(prices), self.model.hidden_factors, names)
        maturity = max([leg.maturity for leg in self.legs], default=0.0) + 0.0
        return Market(*variables, prices, in_time(self.model.rate), maturity, FormulaReader(self.parameters), shift)

    def _problem(
        self,
        market: Market,
        payments: tuple[Payment, ...],
        size: float | None,
        known: KnownPart | None,
        warnings: tuple[Notice, ...] = (),
    ) -> Problem:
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
        return Problem(
            process, (equation,), market.maturity, clean_measure=clean, size=size, warnings=warnings, known=known
        )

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
        higher, lower = (
            self._problem(self._market(Shift(**{name: move})), base.equations[0].payments, base.size, base.known)
            if move
            else base
            for move in (up, -down)
        )
        return Bump(name, higher, lower, up + down)

    def _buckets(self, base: Problem, times: Sequence[float]) -> BucketQuery:
        ranges.YEARS.require_each(times, "outputs.buckets")
        if times:
            require_rising(times, "outputs.buckets")
            ranges.POSITIVE.require(times[0], "outputs.buckets.0")
        # The problem's parts are linear in these shifts, so a large one loses no accuracy and the fewest digits.
        rate, *hazards = [self._bump(base, name, 1.0, 0.0) for name in self._curves()]
        return BucketQuery(tuple(map(float, times)), (replace(rate, name="rate"), *hazards))


@lru_cache(maxsize=32)
def _variables(
    assets: int, hidden: int, names: tuple[str, ...]
) -> tuple[Expression, Expression, Expression, Mapping[str, Expression]]:
    """The state, the model's part of it, the assets, and the extra factors by name."""
    x = state(assets + hidden + len(names))
    factors, prices = (x if n == x.size else stack([pick(x, i) for i in range(n)]) for n in (assets + hidden, assets))
    return x, factors, prices, {name: pick(x, i) for i, name in enumerate(names, assets + hidden)}
