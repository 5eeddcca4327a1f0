"""A netting set, and the problem whose solution is its value."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, fields, replace
from functools import cache, partial
from operator import attrgetter, is_
from typing import Any, Literal, get_args

from core import ranges
from core.errors import InvalidInput, Unsupported
from core.events import Stopping
from core.expansion import BucketQuery, ExposureQuery, Outputs
from core.finance.adjustments.adjustment import Adjustment
from core.finance.adjustments.differential_rates import DifferentialRates
from core.finance.curves import Rate, require_rising
from core.finance.dates import Calendar
from core.finance.equation import ValueEquation
from core.finance.formulations.cross_asset import UnderCrossAsset
from core.finance.formulations.formulation import Formulation
from core.finance.formulations.one_currency import AssetsOnPaths, UnderHullWhite, without_margin
from core.finance.formulations.payments import AsPayments, no_risk_premium
from core.finance.legs import Cash, Exercisable, Leg, Vanilla, require_leg
from core.finance.models.cross_asset import CrossAsset
from core.finance.models.hull_white import HullWhite
from core.finance.models.model import Model
from core.finance.review import Review
from core.finance.stoppings import warn_of_hit
from core.finance.trades.book import BookReader
from core.finance.trades.legs import RateLeg
from core.finance.trades.streams import leg_fault
from core.formulas.reader import Parameters
from core.formulas.variables import clean_value
from core.problem import Problem

RiskPremium = Literal["absorbed", "perturbed"]
ExercisedValue = Literal["clean", "adjusted"]

# What needs the clean value along a path, as refusals name it.
_MARGIN, _SAMPLING = "a margin period or initial margin", "the sampling of barriers or early exercise"


@dataclass(frozen=True)
class NettingSet:
    """Legs under one model, with adjustments that act on their sum. `parameters` are for its formulas.

    `linear_spread` and `risk_premium` change how the value is split into orders, but not the sum of all orders. The
    first moves a rate from the generator into the discount of order 0. A `"perturbed"` risk premium leaves the asset
    its real-world drift at order 0, and corrects for that in the generator.

    A leg is exercised so as to get the most from its own clean value or, if `exercise_on` is `"adjusted"`, from the
    netting set's adjusted value.

    Interest-rate trades take dates and tenors if there is a `calendar`, which holds the valuation date.
    """

    model: Model | CrossAsset
    legs: Sequence[Leg | RateLeg]
    adjustments: Sequence[Adjustment] = ()
    parameters: Parameters = field(default_factory=dict)
    linear_spread: Rate = 0.0
    risk_premium: RiskPremium = "absorbed"
    calendar: Calendar | None = None
    exercise_on: ExercisedValue = "clean"

    def __post_init__(self) -> None:
        for name in ("legs", "adjustments"):
            object.__setattr__(self, name, ranges.listed(getattr(self, name), name))

    def problem(self) -> Problem:
        """Raises `InvalidInput` for a wrong field, and `Unsupported` where a closed form is needed but there is none.

        Warnings about unlikely fields come with the problem's solution.
        """
        review = self._review()
        formulation = self._formulation(review)
        # `outputs` mostly comes next, and a large book is slow to resolve.
        self.__dict__["_latest"] = self._changeable(), formulation
        return replace(formulation.problem, warnings=tuple(review.warnings)) if review.warnings else formulation.problem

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
        exercise_boundary: bool = False,
    ) -> Outputs:
        """What to ask of `core.solve` beside the value. A hazard rate that is absent has no sensitivity or buckets.

        `buckets` are the times, in years, that part the rate and the hazard rates into pieces with a sensitivity each.
        `exercise_boundary` asks where each leg with early exercise is exercised.
        """
        review = self._review()
        ranges.require_switch(sensitivities, "outputs.sensitivities")
        ranges.require_switch(by_leg, "outputs.by_leg")
        exposure = self._exposure(ranges.listed(exposure_times, "outputs.exposure.times"), quantile)
        spots = tuple(ranges.listed(spots, "outputs.spots"))
        outputs = Outputs(attribution, spots, exposure=exposure, exercise_boundary=exercise_boundary)
        self._require_spots(outputs.spots)
        if not (sensitivities or by_leg or buckets is not None or exercise_boundary):
            return outputs
        formulation = self._unchanged() or self._formulation(review)
        return replace(
            outputs,
            bumps=tuple(formulation.bumps()) if sensitivities else (),
            time_decay=sensitivities,
            legs=formulation.leg_queries() if by_leg else (),
            buckets=None if buckets is None else _buckets(formulation, ranges.listed(buckets, "outputs.buckets")),
            by_leg=bool(by_leg and formulation.problem.rates),
            rights=self._rights(formulation) if exercise_boundary else (),
        )

    def _rights(self, formulation: Formulation) -> tuple[tuple[int, Stopping | None], ...]:
        stoppings, legs = formulation.stoppings(), enumerate(self.legs)
        return tuple(
            [(i, stoppings.get(i)) for i, leg in legs if isinstance(leg, Exercisable) and leg.has_early_exercise]
        )

    def _review(self) -> Review:
        review = Review()
        if not isinstance(self.model, Model | CrossAsset):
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
        ranges.require_choice(self.exercise_on, get_args(ExercisedValue), "contract.exercise_on")
        return review

    def _equation(self) -> ValueEquation:
        return ValueEquation(self.adjustments, self.parameters, self.linear_spread, self._exercises_on_value())

    def _exercises_on_value(self) -> bool:
        """Whether a leg's owner has a choice to make on the adjusted value. Two owners would play a game."""
        if self.exercise_on == "clean":
            return False
        if (count := sum(map(_has_early_exercise, self.legs))) > 1:
            message = f'is "adjusted", which takes one leg that is American or lists times, but there are {count}'
            raise InvalidInput("contract.exercise_on", f'{message}; use "clean"')
        return count == 1

    def _formulation(self, review: Review) -> Formulation:
        model, equation = self.model, self._equation()
        if not self.legs:
            raise InvalidInput("legs", ranges.EMPTY)
        if isinstance(model, CrossAsset):
            self._require_rate_model("cross_asset", {"r": "the base short rate", "fx": "the exchange rates"})
            reader = BookReader(len(self.legs), self.calendar, review)
            return UnderCrossAsset(model, self.legs, equation, reader, review)
        for index, leg in enumerate(self.legs):
            if getattr(leg, "currency", None) is not None:
                raise leg_fault(index, leg, "currency", "needs the model cross_asset; any other has only one currency")
            if isinstance(model, HullWhite) and isinstance(leg, Cash) and leg.barrier is not None:
                raise leg_fault(index, leg, "barrier", "needs an asset to watch, and hull_white has none")
        if isinstance(model, HullWhite):
            self._require_rate_model("hull_white", {"r": "the short rate"})
            return UnderHullWhite(model, self.legs, equation, BookReader(len(self.legs), self.calendar, review))
        legs = _asset_legs(self.legs)
        formulation: Formulation
        if equation.cover.follows_the_path:
            formulation = self._on_paths(model, legs, BookReader(len(legs), None, review), _MARGIN)
        else:
            formulation = AsPayments(model, legs, equation, self.risk_premium == "perturbed")
        if formulation.problem.stoppings:
            restated = partial(self._restated, model, list(map(copy, legs)))
            formulation.problem = replace(formulation.problem, on_paths=restated)
        for index, leg in enumerate(legs):
            if isinstance(leg, Vanilla | Cash) and leg.barrier:
                price = model.prices()[leg.underlying if isinstance(leg.underlying, int) else 0]
                warn_of_hit(review, index, leg.barrier, price)
        return formulation

    def _restated(self, model: Model, legs: Sequence[Leg], outputs: Outputs) -> tuple[Problem, Outputs]:
        formulation = self._on_paths(model, legs, BookReader(len(legs), None, Review()), _SAMPLING)
        return formulation.problem, formulation.restated(outputs)

    def _on_paths(self, model: Model, legs: Sequence[Leg], reader: BookReader, needed_by: str) -> Formulation:
        equation = self._equation()
        if model.moves(max([leg.maturity for leg in legs])):
            raise Unsupported(
                f"Discrete dividends leave the clean value no closed form, and {needed_by} needs one. Use a "
                f"dividend_yield{without_margin(equation)}."
            )
        if self.risk_premium == "perturbed":
            raise Unsupported(
                f'With {needed_by}, paths are risk-neutral. Use the risk_premium "absorbed": the value is the same.'
            )
        if self._has_differential_rates():
            raise Unsupported(
                f"With {needed_by}, the hedge that differential_rates reads is not found. Use funding instead."
            )
        return AssetsOnPaths(model, legs, equation, reader, needed_by)

    def _require_rate_model(self, model: str, variables: dict[str, str]) -> None:
        for name, meaning in variables.items():
            if name in self.parameters:
                raise InvalidInput(f"parameters.{name}", f"is {meaning} under {model}; choose another name")
        if self._has_differential_rates():
            reason = "needs an asset to hedge with" if model == "hull_white" else f"has no meaning under {model}"
            raise InvalidInput("adjustments.differential_rates", f"{reason}; use funding instead")
        if self.risk_premium == "perturbed":
            raise no_risk_premium()

    def _has_differential_rates(self) -> bool:
        return any(isinstance(each, DifferentialRates) for each in self.adjustments)

    def _changeable(self) -> list[object]:
        """What a caller may have replaced between two calls: legs are not frozen, and nor are the lists."""
        terms = [term for leg in self.legs for term in _terms_of(leg)]
        return [*self.legs, *terms, *self.adjustments, *self.parameters.values()]

    def _unchanged(self) -> Formulation | None:
        """That of the latest problem, if it still holds."""
        before, formulation = self.__dict__.get("_latest", ((), None))
        if formulation is None or not all(isinstance(leg, Leg | RateLeg) for leg in self.legs):
            return None
        now = self._changeable()
        return formulation if len(now) == len(before) and all(map(is_, now, before)) else None

    def _exposure(self, times: Sequence[float], quantile: float) -> ExposureQuery | None:
        if not times:
            return None
        ranges.YEARS.require_each(times, "outputs.exposure.times")
        ranges.PROBABILITY.require(quantile, "outputs.exposure.quantile")
        require_rising(times, "outputs.exposure.times")
        cover = self._equation().cover
        uncovered = cover.uncovered(clean_value())
        return ExposureQuery(tuple(map(float, times)), quantile, uncovered, cover.received, cover.posted)

    def _require_spots(self, spots: Sequence[float]) -> None:
        for index, spot in enumerate(spots):
            if isinstance(self.model, CrossAsset):
                raise InvalidInput(
                    "outputs.spots", "has no meaning under cross_asset, which has no one spot; use delta"
                )
            if isinstance(self.model, HullWhite):
                raise InvalidInput("outputs.spots", "has no meaning under hull_white, which has no asset; use buckets")
            if self.model.price_range.fault(spot):
                raise InvalidInput(f"outputs.spots.{index}", "must be positive under this model")


def _buckets(formulation: Formulation, times: Sequence[float]) -> BucketQuery:
    ranges.YEARS.require_each(times, "outputs.buckets")
    if times:
        require_rising(times, "outputs.buckets")
        ranges.POSITIVE.require(times[0], "outputs.buckets.0")
    return BucketQuery(tuple(map(float, times)), tuple(formulation.bucket_bumps()))


def _asset_legs(legs: Sequence[Leg | RateLeg]) -> list[Leg]:
    checked = []
    for index, leg in enumerate(legs):
        if isinstance(leg, RateLeg):
            raise InvalidInput(
                f"legs.{index}.type", "is an interest-rate trade, which needs the model hull_white or cross_asset"
            )
        try:
            require_leg(leg)
        except InvalidInput as error:
            raise InvalidInput(f"legs.{index}.{error.field}", error.message) from None
        checked.append(leg)
    return checked


def _has_early_exercise(leg: object) -> bool:
    return bool(getattr(leg, "has_early_exercise", False))


def _terms_of(leg: Any) -> tuple[object, ...]:
    return _reader_of_terms(leg.__class__)(leg)


@cache
def _reader_of_terms(kind: Any) -> Callable[[object], tuple[object, ...]]:
    return attrgetter(*[each.name for each in fields(kind)])
