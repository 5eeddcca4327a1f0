"""The orders of one level: the Taylor series in ε, and the increments of Picard's and of Newton's iteration."""

import math
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from core.arrays import Array
from core.engines.rates.grid.generator import Derivatives
from core.engines.rates.grid.level import GridFunction, HermiteLevel
from core.engines.rates.iteration import converged_tail_share, has_converged, has_failed
from core.engines.task import Task
from core.expansion import Scheme

# The generator's derivatives that the kernel gives, and so the highest order of a series with kinks.
DERIVATIVES = 4


class Sum(NamedTuple):
    """The orders of a scheme up to one."""

    scheme: Scheme
    order: int


class OrderPlan(NamedTuple):
    """The orders that are asked for, and an iteration that has converged, if any does."""

    asked: Sum
    limit: Sum | None

    @property
    def is_whole(self) -> bool:
        return self.asked == self.limit

    @property
    def solution(self) -> Sum:
        """The iterate that is nearest to the whole solution."""
        return self.limit or Sum("recursive", self.asked.order)


class Orders:
    """The functions of one level, each solved when first needed: by scheme, the iterates or the series' terms.

    Function 0 is what a spread in the discount makes of the clean value. `computed` names those that were not stored.
    """

    def __init__(self, level: HermiteLevel) -> None:
        self.level = level
        self._has_spread, shape = level.generator.spread is not None, level.clean.shape
        self._first = (
            level.solve(np.zeros((3, *shape))) if self._has_spread else GridFunction(np.zeros(shape), np.zeros(3))
        )
        self._functions: dict[Scheme, list[GridFunction]] = {}
        self._norms: dict[Scheme, list[tuple[float, float]]] = {}
        self.computed: dict[str, GridFunction] = {}

    def function(self, scheme: Scheme, order: int) -> GridFunction:
        level = self.level
        functions = self._functions.setdefault(scheme, [self._first])
        while len(functions) <= order:
            label = label_of(scheme, len(functions))
            if label in level.stored:
                functions.append(GridFunction(level.stored[label], level.stored[f"{label}-figures"]))
            else:
                self.computed[label] = self._solved(scheme, len(functions))
                functions.append(self.computed[label])
        return functions[order]

    def following(self, scheme: Scheme, order: int) -> HermiteLevel:
        """The level under the rule of exercise that an iterate has chosen, if there is a choice."""
        return self.level.following(self.function(scheme, order).rule) if self.level.chooses else self.level

    def terms(self, scheme: Scheme, order: int) -> Array:
        """The value, delta and gamma of each order."""
        figures = np.array([self.function(scheme, k).figures for k in range(order + 1)])
        if scheme != "series":
            figures[1:] -= figures[:-1].copy()
        return figures

    def converged_order(self, task: Task, scheme: Scheme) -> int | None:
        """The first at which an iteration has converged, if it does."""
        for order in count(1):
            changes, size = self.changes(scheme, order), self._norms[scheme][order - 1][1]
            if has_failed(changes, size):
                break
            if has_converged(task, changes, size):
                return order
        return None

    def changes(self, scheme: Scheme, order: int) -> list[float]:
        """The size of each increment of an iteration."""
        norms = self._norms.setdefault(scheme, [])
        for k in range(len(norms), order):
            norms.append(self.level.norms(self.function(scheme, k + 1).values, self.function(scheme, k).values))
        return [change for change, _ in norms[:order]]

    def tail(self, scheme: Scheme, order: int) -> Array:
        """What the later increments of a converged iteration may add to each figure."""
        changes, last = self.changes(scheme, order), np.abs(self.terms(scheme, order)[-2:])
        share = converged_tail_share(changes)
        # One increment of a greek may vanish by chance.
        return share * np.append(changes[-1], np.maximum(last[1], share * last[0])[1:])

    def generator_at(self, scheme: Scheme, order: int, derivatives: int = 3, by_term: bool = False) -> Derivatives:
        """At an iterate."""
        values = self.function(scheme, order).values if order or self._has_spread else None
        return self.level.generator.at(values, derivatives, self.level.z_of(values), by_term)

    def sources_by_term(self, scheme: Scheme, order: int) -> Array:
        """Each term's part in the sources of the orders up to one above 0."""
        if scheme == "series":
            return sum(
                [self._series_source(k, by_term=True) for k in range(2, order + 1)], self._series_source(1, True)
            )
        found = self.generator_at(scheme, order - 1, by_term=True)
        if scheme == "newton":
            step = self.function(scheme, order).values - self.function(scheme, order - 1).values
            found.whole[:, 0] += found.in_value[:, 1] * step
        return found.whole

    def _solved(self, scheme: Scheme, order: int) -> GridFunction:
        if scheme == "series":
            return self.level.solve(self._series_source(order), with_clean=False)
        sources, in_value = self.generator_at(scheme, order - 1)
        if scheme == "recursive":
            return self.level.solve(sources)
        sources[0] -= in_value[1] * self.function(scheme, order - 1).values
        return self.level.solve(sources, in_value[1])

    def _series_source(self, order: int, by_term: bool = False) -> Array:
        """The generator's coefficient of the power below the order, and its first two derivatives in the residual."""
        whole, in_value = self.generator_at("series", 0, DERIVATIVES, by_term)
        if order == 1:
            return whole[..., :3, :, :]
        terms, level = [self.function("series", k).values for k in range(order)], self.level
        impulses = level.smoother_generator.at(terms[0], DERIVATIVES, level.z_of(terms[0]), by_term).in_value
        in_value[..., 2:, :, :] = impulses[..., 2:, :, :]
        source = np.zeros_like(whole[..., :3, :, :])
        for power, coefficient in enumerate(_powers(terms), 1):
            known = in_value[..., power : power + 3, :, :]
            source[..., : known.shape[-3], :, :] += known * (coefficient / math.factorial(power))
        if (z := level.z_of(terms[0])) is not None:
            # Only order 2 is asked of a generator that reads z.
            slopes = level.generator.slope_in_z(terms[0], z)
            source[..., 0, :, :] += (
                (slopes if by_term else slopes.sum(axis=0)) * level.volatility * level.slope(terms[1])
            )
        return source


def label_of(scheme: Scheme, order: int) -> str:
    return f"{scheme}{order}"


def _powers(terms: Sequence[Array]) -> list[Array]:
    """The highest coefficient that the terms settle, in each of the first powers of ε·terms[1] + ε²·terms[2] + …"""
    last = len(terms) - 1
    power = {k: terms[k] for k in range(1, last + 1)}
    found = [power[last]]
    for exponent in range(2, min(last, DERIVATIVES - 1) + 1):
        power = {
            k: np.sum([power[i] * terms[k - i] for i in range(exponent - 1, k)], axis=0)
            for k in range(exponent, last + 1)
        }
        found.append(power[last])
    return found
