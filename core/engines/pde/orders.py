"""Order 0, the clean value and the orders of the series on one layout, each computed on a level when first needed."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from core.arrays import Array, Indices
from core.deadline import Deadline
from core.engines.pde.diagnosis import require_defined
from core.engines.pde.marching import Marcher
from core.engines.pde.mesh import Mesh
from core.engines.pde.planning.layout import Layout
from core.engines.pde.planning.structure import is_steady
from core.engines.pde.scalar import ScalarProblem
from core.engines.pde.shelf import CLEAN, Shelf
from core.engines.pde.sources import Sources


class Orders:
    def __init__(self, sources: Sources, layout: Layout, deadline: Deadline) -> None:
        self.sources, self.scalar, self.layout, self.deadline = sources, sources.scalar, layout, deadline
        self.shelf, self.steady = Shelf(), is_steady(self.scalar, layout.axes)
        self._meshes: dict[int, Mesh] = {}
        self._marchers: dict[int, Marcher] = {}

    @cached_property
    def line_programs(self) -> tuple[Array, Indices]:
        """The tapes that `iterate_line` runs, and the slices of level 1 at which the payments are due."""
        sources, payments = self.sources, self.scalar.equations[0].payments
        tapes = [
            sources.coefficients(0, False),
            sources.coupons(),
            sources.recursive(),
            *map(sources.payment, payments),
        ]
        return np.concatenate(tapes), np.array([self.layout.slices_before[p.time] for p in payments], dtype=np.int64)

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

    def has_first(self, level: int) -> bool:
        return self.shelf.get("0", "function", level) is not None

    def keep_first(self, level: int, function: Array) -> None:
        self.shelf.put("0", level, function=function)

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

    def _shelved(self, label: str, level: int, computed: Callable[[], Array]) -> Array:
        function = self.shelf.get(label, "function", level)
        if function is None:
            self.shelf.put(label, level, function=(function := computed()))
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
