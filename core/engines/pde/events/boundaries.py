"""What holds between dates: continuous barriers, boundaries of exercise, and obstacles."""

import numpy as np

from core.arrays import Array
from core.cash_flows import Flags
from core.engines.pde.equations.sources import Sources
from core.engines.pde.events.rules import OBSTACLE, Rules, contact_distances, excess
from core.engines.pde.events.schedule import Schedule, X
from core.engines.pde.grid.mesh import Mesh
from core.engines.pde.kernels.stopping import Constraints
from core.events import Knock
from core.formulas.expression import Expression, piecewise

# A node within this share of a barrier's level is on it.
_ON_THE_BARRIER = 1e-13
_TINY = 1e-300

# A regime, the stoppings that are watched, and a run of slices.
Place = tuple[int, list[int], slice]


class Boundaries:
    """Those of one schedule on one mesh. Arrays are by slice and node."""

    def __init__(self, schedule: Schedule, sources: Sources, mesh: Mesh) -> None:
        self._schedule, self._sources, self._mesh = schedule, sources, mesh
        self._none, self._kept = np.empty((0, mesh.nodes)), dict[tuple[object, ...], Array]()

    def constraints(self, function: Array, place: Place, paid: bool, rules: Rules) -> Constraints:
        """Those on one regime, from the function's rows of the later ones."""
        (regime, watched, run), schedule = place, self._schedule
        if OBSTACLE in rules:
            distances = self._distances(OBSTACLE, regime, run, rules)
            return distances, np.zeros_like(distances), self._none, self._none
        if obstacle := schedule.obstacle:
            floors, caps = (self._sharp(each, run) if each else self._none for each in (obstacle.lower, obstacle.upper))
            return self._none, self._none, floors, caps

        def target(leg: int) -> Array:
            following = function[regime | 1 << leg, run]
            return following + self._at_stop(leg, run) if paid else following

        (distances, legs), targets, floors, caps = self.nearest(place, rules), self._none, self._none, self._none
        for leg, is_nearest in legs:
            targets = np.where(is_nearest, target(leg), targets) if len(targets) else target(leg)
        for leg in [leg for leg in watched if not regime >> leg & 1 and self._is_free(leg, rules)]:
            floors, caps = (target(leg), caps) if schedule.stoppings[leg].quantity >= 0 else (floors, target(leg))
        return distances, targets, floors, caps

    def nearest(self, place: Place, rules: Rules) -> tuple[Array, list[tuple[int, Flags | bool]]]:
        """The distance from the nearest boundary that is known; and each stopping, with where that one is its own."""
        regime, watched, run = place
        legs = [leg for leg in watched if not regime >> leg & 1 and not self._is_free(leg, rules)]
        each = [self._distances(leg, regime, run, rules) for leg in legs]
        if len(legs) < 2:
            return each[0] if legs else self._none, [(leg, True) for leg in legs]
        which = np.argmax(each, axis=0)
        return np.max(each, axis=0), [(leg, which == k) for k, leg in enumerate(legs)]

    def of_right(self, leg: int, values: Array) -> Array:
        """By regime, from a function's rows on the first so many slices: the distances from where it is exercised."""
        regimes = np.arange(self._schedule.regimes)
        alive = regimes[regimes >> leg & 1 == 0]
        distances = np.empty((alive[-1] + 1, *values.shape[1:]))
        amount, quantity = self._at_stop(leg, slice(0, values.shape[1])), self._schedule.stoppings[leg].quantity
        for regime in alive:
            pair = values[regime], values[regime | 1 << leg] + amount
            gaps = excess(*(pair if quantity >= 0 else pair[::-1]))
            # Out of the money the two may tie, and then it makes no difference.
            distances[regime] = contact_distances(
                self._mesh, np.where(quantity * amount > 0, gaps, np.abs(gaps) + _TINY)
            )
        return distances

    def of_obstacle(self, values: Array) -> Array:
        """The same from where it meets either obstacle."""
        obstacle, run, found = self._schedule.obstacle, slice(0, values.shape[1]), []
        if obstacle and obstacle.lower:
            found.append(contact_distances(self._mesh, excess(values, self._sharp(obstacle.lower, run))))
        if obstacle and obstacle.upper:
            found.append(contact_distances(self._mesh, excess(self._sharp(obstacle.upper, run), values)))
        return np.max(found, axis=0)

    def of_barrier(self, knock: Knock, run: slice) -> Array:
        key = (knock.lower, knock.upper, run.start, run.stop)
        if key not in self._kept:
            x = self._sharp(X, run)
            # A barrier at 0 takes its scale from the start.
            margin = _ON_THE_BARRIER * max(map(abs, (*knock.levels, self._sources.scalar.problem.process.start[0])))
            self._kept[key] = np.maximum(knock.lower - x, x - knock.upper) + (margin or _TINY)
        return self._kept[key]

    def _is_free(self, leg: int, rules: Rules) -> bool:
        return leg in self._schedule.rights and leg not in rules

    def _distances(self, leg: int, regime: int, run: slice, rules: Rules) -> Array:
        if leg in rules and (distances := rules[leg].distances) is not None:
            return distances[regime if len(distances) > 1 else 0, run]
        trigger = self._schedule.stoppings[leg].trigger
        return self.of_barrier(trigger, run) if isinstance(trigger, Knock) else self._none

    def _at_stop(self, leg: int, run: slice) -> Array:
        return self._sharp(piecewise(self._schedule.stoppings[leg].at_stop, X), run)

    def _sharp(self, amount: Expression, run: slice) -> Array:
        key = (amount.digest, run.start, run.stop)
        if key not in self._kept:
            program = self._sources.single(amount)
            self._kept[key] = self._mesh.run(program, run.start, run.stop - run.start, sharp=True)[0]
        return self._kept[key]
