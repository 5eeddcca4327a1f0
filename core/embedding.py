"""From the solution in the factors that a netting set reads to that in all the factors of its model."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import fsum
from typing import TypeVar

import numpy as np

from core.arrays import Array
from core.solution import FigureErrors, Notice, Order, Solution, Vector

_Figures = TypeVar("_Figures", Solution, FigureErrors)

# How the warning `rough_figure` names a factor's greek.
_GREEK = re.compile(r"(?<=[:,] )(delta|gamma)\.([0-9]+)(?= is )")


@dataclass(frozen=True, slots=True, eq=False)
class Embedding:
    """Where a problem's factors lie among the model's `factors`, which are followed by those of the `hazards`.

    `places` has each one's place, or `None` if it is hidden. The problem's Z times the `rotation` is Z in the Brownian
    motions of the whole model. `currencies` are all the model's codes.
    """

    factors: tuple[str, ...]
    hazards: tuple[str, ...]
    currencies: tuple[str, ...]
    places: tuple[int | None, ...]
    rotation: Array

    def rotated_orders(self, orders: tuple[Order, ...]) -> tuple[Order, ...]:
        return tuple([replace(order, z=_times(order.z, self.rotation)) for order in orders])

    def rotated(self, solution: Solution) -> Solution:
        """The first step, before the solution is reviewed: Z as it is reported, and no doubt about a hidden factor."""
        of = solution.error_of
        of = replace(of, z=_times(of.z, np.abs(self.rotation)))
        if self.places[0] is None:
            of = replace(of, delta=(0.0, *of.delta[1:]), gamma=of.gamma and (0.0, *of.gamma[1:]))
        return replace(solution, orders=self.rotated_orders(solution.orders), error_of=of)

    def expanded(self, solution: Solution) -> Solution:
        """The second step: every figure of a factor or a currency that was left out is 0."""
        warnings = tuple(
            [self._renumbered(each) if each.code == "rough_figure" else each for each in solution.warnings]
        )
        error_of, factors = self._with_zeros(solution.error_of), self.factors + self.hazards
        return replace(self._with_zeros(solution), error_of=error_of, warnings=warnings, factors=factors)

    def _with_zeros(self, figures: _Figures) -> _Figures:
        return replace(
            figures,
            delta=self._placed(figures.delta),
            gamma=None if figures.gamma is None else self._placed(figures.gamma),
            sensitivities=figures.sensitivities and self._sensitivities(figures.sensitivities),
            buckets=figures.buckets and self._buckets(figures.buckets),
        )

    def _placed(self, figures: Vector) -> Vector:
        by_place = dict(zip(self.places, figures, strict=True))
        return tuple([by_place.get(place, 0.0) for place in range(len(self.factors) + len(self.hazards))])

    def _sensitivities(self, found: Mapping[str, float]) -> dict[str, float]:
        vegas = {name: found.get(name, 0.0) for name in [f"vega.{factor}" for factor in self.factors]}
        rhos = {name: found.get(name, 0.0) for name in [f"rho.rate:{code}" for code in self.currencies]}
        return {"vega": fsum(vegas.values()), "rho": fsum(rhos.values()), **vegas, **rhos, **found}

    def _buckets(self, found: Mapping[str, Vector]) -> dict[str, Vector]:
        nothing = (0.0,) * len(next(iter(found.values())))
        return {**{f"rate:{code}": nothing for code in self.currencies}, **found}

    def _renumbered(self, warning: Notice) -> Notice:
        places = {str(own): place for own, place in enumerate(self.places)}
        return replace(warning, message=_GREEK.sub(lambda m: f"{m[1]}.{places.get(m[2], m[2])}", warning.message))


# A figure that is not finite is refused by the review.
@np.errstate(all="ignore")
def _times(vector: Vector, matrix: Array) -> Vector:
    return tuple((np.array(vector) @ matrix + 0.0).tolist())
