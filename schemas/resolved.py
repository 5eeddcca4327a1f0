"""A request that is ready for `core`, and the way back from its solution."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import fsum, isfinite
from typing import Any, TypeVar

from core import Expansion, InvalidInput, Outputs, Problem, Solution
from core.finance import Curve
from core.solution import ExerciseBoundary, Exposure, FigureErrors, LegValue, Notice
from schemas.answers import VERSION, order_answers
from schemas.validation import InvalidRequest

Json = dict[str, Any]

_Figure = TypeVar("_Figure")

_MATURED = LegValue(0.0, 0.0)
_HAZARDS = ("counterparty_hazard", "own_hazard")


@dataclass(slots=True)
class Resolved:
    """Solve `problem` with `expansion` and `outputs`, then call `answer`, or `blame` for an `InvalidInput`."""

    problem: Problem
    expansion: Expansion
    outputs: Outputs
    id: str | int | None
    source_of: Callable[[str], str]
    request_warnings: Sequence[Notice] = ()
    exposure_times: Sequence[float] = ()
    is_system: bool = False
    # Each leg's id, and whether the problem has it. One that has matured is worth nothing.
    legs: Sequence[tuple[str | int | None, bool]] = ()
    # The volatilities that swaption quotes imply, by currency code. The one currency of hull_white has none.
    calibrated: Mapping[str | None, Curve] = field(default_factory=dict)
    base_currency: str | None = None

    @property
    def warnings(self) -> list[Notice]:
        """All that are known before the solve."""
        return [*self.request_warnings, *self.problem.warnings]

    def answer(self, solutions: Sequence[Solution]) -> Json:
        """An `Answer` or a `SystemAnswer`, as plain data."""
        label = {} if self.id is None else {"id": self.id}
        if self.is_system:
            return label | {"components": [self._answer(solution) for solution in solutions]}
        return label | self._answer(solutions[0])

    def blame(self, error: InvalidInput) -> InvalidRequest:
        """The fault that an engine found in a part of the problem, laid on the field from which that part came."""
        return InvalidRequest.at(self.source_of(error.field), error.message)

    def _answer(self, solution: Solution) -> Json:
        warnings, of = (*self.request_warnings, *solution.warnings), solution.error_of
        return {
            "value": solution.value,
            "z": list(solution.z),
            "delta": list(solution.delta),
            "gamma": None if solution.gamma is None else list(solution.gamma),
            **({} if solution.factors is None else {"factors": list(solution.factors)}),
            "orders": order_answers(solution.orders),
            "error": {"numerical": solution.numerical_error, "truncation": solution.truncation_error},
            "error_of": {
                "z": list(of.z),
                "delta": list(of.delta),
                "gamma": None if of.gamma is None else list(of.gamma),
                **self._named(of),
                **({} if of.legs is None else {"legs": self._with_matured_legs(of.legs, 0.0)}),
            },
            "tolerance": solution.tolerance,
            "converged": bool(solution.converged),
            "engine": solution.engine,
            "scheme": solution.scheme,
            **self._extras(solution),
            "warnings": [{"code": each.code, "message": each.message} for each in warnings],
            "version": VERSION,
        }

    def _named(self, figures: Solution | FigureErrors) -> Json:
        named: Json = {}
        if figures.attribution is not None:
            named["attribution"] = {self._term_name(name): share for name, share in figures.attribution.items()}
        if figures.sensitivities is not None:
            named["sensitivities"] = _sensitivities(figures.sensitivities)
        if figures.buckets is not None:
            named["buckets"] = _buckets(figures.buckets)
        return named

    def _with_matured_legs(self, figures: Sequence[_Figure], nothing: _Figure) -> list[_Figure]:
        live = iter(figures)
        return [next(live) if is_live else nothing for _, is_live in self.legs]

    def _extras(self, solution: Solution) -> Json:
        extras = self._named(solution)
        if solution.ladder is not None:
            extras["ladder"] = [{name: getattr(rung, name) for name in rung.__slots__} for rung in solution.ladder]
        if solution.legs is not None:
            extras["legs"] = [
                {"id": label, "clean": leg.clean, "marginal": leg.marginal, "clean_error": leg.clean_error}
                for (label, _), leg in zip(self.legs, self._with_matured_legs(solution.legs, _MATURED), strict=True)
            ]
        if solution.exposure is not None:
            extras["exposure"] = self._exposure(solution.exposure)
        if self.outputs.exercise_boundary:
            extras["exercise_boundary"] = self._boundaries(solution.exercise_boundary or ())
        if solution.paths is not None:
            extras["paths"] = {name: getattr(solution.paths, name).tolist() for name in solution.paths.__slots__}
        if self.calibrated:
            extras["calibration"] = self._calibration()
        return extras

    def _boundaries(self, boundaries: Sequence[ExerciseBoundary]) -> list[Json]:
        live = [{"leg": place, "id": label} for place, (label, is_live) in enumerate(self.legs) if is_live]
        return [
            live[each.leg]
            | {"times": list(each.times), "lower": _ends(each.lower), "upper": _ends(each.upper)}
            | {"errors": list(each.errors)}
            for each in boundaries
        ]

    def _calibration(self) -> Json:
        calibration = _fitted(self.calibrated.get(self.base_currency))
        if self.base_currency is not None:
            calibration["currencies"] = {code: _fitted(curve) for code, curve in self.calibrated.items()}
        return calibration

    def _term_name(self, name: str) -> str:
        """In a system the name starts with the number of its equation."""
        return name.split(".", 1)[-1] if self.is_system else name

    def _exposure(self, exposure: Exposure) -> Json:
        """In the sequence of the request's times, which the engine had sorted."""
        places = {time: place for place, time in enumerate(exposure.times)}
        profiles = {"times": exposure.times, "epe": exposure.epe, "ene": exposure.ene, "pfe": exposure.pfe}
        asked = {name: [profile[places[time]] for time in self.exposure_times] for name, profile in profiles.items()}
        return {**asked, "error": exposure.error}


def _sensitivities(figures: Mapping[str, float]) -> Json:
    """A party that cannot default has a zero. Under cross_asset, the parts of vega and of rho are an object each."""
    answer: Json = {name: figures[name] for name in ("vega", "rho", "theta")}
    answer |= {name: figures.get(name, 0.0) for name in _HAZARDS}
    if by_currency := _under("rho.rate:", figures):
        answer |= {"vega_by_factor": _under("vega.", figures), "rho_by_currency": by_currency}
    return answer


def _under(prefix: str, figures: Mapping[str, float]) -> dict[str, float]:
    return {name.removeprefix(prefix): figure for name, figure in figures.items() if name.startswith(prefix)}


def _buckets(figures: Mapping[str, Sequence[float]]) -> Json:
    """Every answer has `rate`, which the schema promises. Under cross_asset it moves all currencies, as rho does."""
    rates = {name: list(entries) for name, entries in figures.items() if name not in _HAZARDS}
    total = [fsum(entries) for entries in zip(*rates.values(), strict=True)]
    return {"rate": total, **rates} | {name: list(figures.get(name, [0.0] * len(total))) for name in _HAZARDS}


def _ends(ends: Sequence[float]) -> list[float | None]:
    """JSON has no infinity."""
    return [end if isfinite(end) else None for end in ends]


def _fitted(volatility: Curve | None) -> Json:
    times, values = (volatility.times, volatility.values) if volatility else ((), ())
    return {"volatility": {"times": list(times), "values": list(values)}}
