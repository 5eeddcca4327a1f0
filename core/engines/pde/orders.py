"""The functions of each order on one layout, each computed on a level when first needed."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from core.arrays import Array
from core.deadline import Deadline
from core.engines.pde.diagnosis import require_defined
from core.engines.pde.marching import Marcher
from core.engines.pde.mesh import Mesh
from core.engines.pde.planning.layout import Layout
from core.engines.pde.planning.structure import is_steady
from core.engines.pde.recursion import Recursion
from core.engines.pde.scalar import ScalarProblem
from core.engines.pde.shelf import CLEAN, Shelf
from core.engines.pde.sources import Sources
from core.expansion import Scheme


class Orders:
    def __init__(self, sources: Sources, layout: Layout, deadline: Deadline) -> None:
        self.sources, self.scalar, self.layout, self.deadline = sources, sources.scalar, layout, deadline
        self.shelf = Shelf()
        self._meshes: dict[int, Mesh] = {}
        self._marchers: dict[int, Marcher] = {}
        self._recursions: dict[int, Recursion] = {}

    @cached_property
    def steady(self) -> bool:
        return is_steady(self.scalar, self.layout.axes)

    def mesh(self, level: int) -> Mesh:
        if level not in self._meshes:
            self._meshes[level] = Mesh(self.layout, level)
        return self._meshes[level]

    def marcher(self, level: int) -> Marcher:
        if level not in self._marchers:
            # Only the level in use keeps its operators.
            self._marchers = {level: Marcher(self.sources, self.mesh(level), self.steady, self.deadline)}
        return self._marchers[level]

    def first(self, level: int) -> Array:
        return self._shelved("0", level, lambda: _linear_value(self.marcher(level)))

    def clean(self, level: int) -> list[Array]:
        """The rows of the clean value, where the generator reads it."""
        if not self.scalar.reads_clean:
            return []
        if self.scalar.problem.clean_measure is None:
            return [self.first(level)[: self.scalar.count]]
        return [self._shelved(CLEAN, level, lambda: self._clean_value(level))]

    def series(self, level: int, order: int) -> list[Array]:
        """What the next order reads: order 0, the clean value and the orders from 1 to this one."""
        fields = [self.first(level), *self.clean(level)]
        for k in range(1, order + 1):
            fields.append(self._shelved(str(k), level, partial(self._series_term, level, k, fields)))
        return fields

    def term(self, level: int, order: int) -> Array:
        """One order of the series."""
        if order == 0:
            return self.first(level)
        return np.zeros_like(self.first(level)) if self.scalar.is_linear else self.series(level, order)[-1]

    def recursion(self, level: int) -> Recursion:
        if level not in self._recursions:
            start = (self.first(level), self.clean(level))
            self._recursions[level] = Recursion(self.mesh(level), lambda: self.marcher(level), start, self.shelf)
        return self._recursions[level]

    def heads(self, level: int, scheme: Scheme, order: int) -> Array:
        """The terms up to an order on the first slice, by order, row and node."""
        if order == 0 or self.scalar.is_linear:
            head = self.first(level)[None, :, 0]
            return np.concatenate([head, np.zeros((order, *head.shape[1:]))])
        if scheme == "recursive":
            return self.recursion(level).increments(order)
        fields = self.series(level, order)
        return np.array([function[:, 0] for function in (fields[0], *fields[-order:])])

    def total(self, level: int, scheme: Scheme, order: int) -> Array:
        """The sum of the terms up to an order."""
        if order == 0 or self.scalar.is_linear:
            return self.first(level)
        if scheme == "recursive":
            return self.recursion(level).iterate(order)
        return sum(self.series(level, order)[-order:], self.first(level))

    def was_cached(self, scheme: Scheme, order: int) -> bool:
        """Whether nothing of that order had to be computed."""
        if order == 0 or self.scalar.is_linear:
            return not self.shelf.has_grown("0")
        if scheme == "series":
            return not self.shelf.has_grown(str(order))
        return all(order not in recursion.computed for recursion in self._recursions.values())

    def save(self) -> None:
        for recursion in self._recursions.values():
            recursion.shelve()
        self.shelf.save()

    def _shelved(self, label: str, level: int, computed: Callable[[], Array]) -> Array:
        function = self.shelf.get(label, str(level))
        if function is None:
            self.shelf.put(label, str(level), function := computed())
        return function

    def _clean_value(self, level: int) -> Array:
        scalar = ScalarProblem(self.scalar.problem.clean_part())
        return _linear_value(
            Marcher(Sources(scalar), self.mesh(level), is_steady(scalar, self.layout.axes), self.deadline)
        )

    def _series_term(self, level: int, order: int, fields: list[Array]) -> Array:
        marcher = self.marcher(level)
        function = marcher.march(self.sources.series(order), fields, paid=False)
        if self.scalar.is_coupled:
            marcher.complete(function, self.sources.series_z(order), fields)
        if not math.isfinite(function[:, 0, 0].sum()):
            require_defined(marcher, fields, order)
        return function


def _linear_value(marcher: Marcher) -> Array:
    function = marcher.march(marcher.sources.coupons(), (), paid=True)
    if marcher.sources.scalar.is_coupled:
        marcher.complete(function, marcher.sources.first_z(), ())
    if not math.isfinite(function[:, 0, 0].sum()):
        require_defined(marcher)
    return function
