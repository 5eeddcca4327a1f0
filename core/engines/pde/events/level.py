"""A level of a problem with events: whose rule each right follows, and where V stops at time 0."""

from collections.abc import Callable
from typing import cast

from core.arrays import Array
from core.engines.pde.events.marching import RegimeMarcher
from core.engines.pde.events.own import OwnValues, barrier_sets, level_sets, places_of
from core.engines.pde.events.rules import Rules
from core.engines.pde.level import OWN, Level, finite
from core.engines.pde.stepping.marching import Marcher


class EventLevel(Level):
    """Its functions have a row for each regime, which is a set of legs that have stopped."""

    _fixed_stops: Array | None = None

    def new_marcher(self) -> Marcher:
        """With the clean rule of each right, unless V decides for itself or no regimes are needed."""
        marcher = self._marcher_of(self.sources)
        return marcher.following(self._clean_rules(marcher)) if self._follows_clean_rules else marcher

    def rules(self, solution: Callable[[], Array]) -> Rules:
        """Where each right is exercised, which may take the whole solution to tell."""
        if self._is_own_choice:
            return self.marcher().found_in(solution())
        return self._clean_rules(self.marcher())

    def stops(self, value: Array | None = None) -> Array:
        if self._fixed_stops is not None:
            return self._fixed_stops
        marcher = cast(RegimeMarcher, self._marcher_of(self.sources))
        if self._is_own_choice:
            sets = level_sets(marcher, self.linear_value()[:, 0] if value is None else value)
        elif self.scalar.is_additive:
            sets = OwnValues(marcher).level_sets(self.linear_value()[1:, 0])
        elif self._follows_clean_rules:
            own = self._own(marcher)
            sets = own.level_sets(self.function(OWN, 0, own.of_rights)[:, 0])
        else:
            sets = []
        stops = places_of([*sets, *barrier_sets(marcher)], self.mesh, self.scalar.problem.process.start)
        self._fixed_stops = None if self._is_own_choice else stops
        return stops

    @property
    def is_superposed(self) -> bool:
        return self._follows_clean_rules and self.scalar.problem.clean_measure is None

    @property
    def _is_own_choice(self) -> bool:
        """Whether V decides where it stops, and that may differ from the clean rule."""
        return self.scalar.problem.is_reflected and not self.scalar.is_additive

    @property
    def _follows_clean_rules(self) -> bool:
        problem = self.scalar.problem
        is_ruled = bool(problem.stoppings) and not (problem.is_reflected or self.scalar.is_additive)
        return is_ruled and bool(self.sources.schedule.rights)

    def _own(self, marcher: Marcher) -> OwnValues:
        clean = marcher if self.scalar.problem.clean_measure is None else self._marcher_of(self.sources.clean)
        return OwnValues(cast(RegimeMarcher, clean))

    def _clean_rules(self, marcher: Marcher) -> Rules:
        own = self._own(marcher)
        return own.rules(self.function(OWN, 0, own.of_rights))

    def _solved_linear_value(self) -> Array:
        marcher = self.marcher()
        if self.is_superposed:
            own = self._own(marcher)
            return finite(own.by_regime(self.function(OWN, 0, own.of_rights)), marcher)
        return finite(self._own(marcher).at_start() if self.scalar.is_additive else marcher.linear_value(), marcher)

    def _at_start(self, slices: Array) -> Array:
        if not self.scalar.problem.stoppings:
            return slices
        return slices[:, [-1 if self.sources.schedule.has_opening and not self.scalar.is_additive else 0]].copy()
