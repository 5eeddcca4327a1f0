"""The exact adjoint of the time stepper with events."""

import numpy as np

from core.arrays import Array
from core.engines.pde.events.marching import Period, RegimeMarcher
from core.engines.pde.kernels.stopping import CONTINUED, LATEST, march_stopped_adjoint
from core.engines.pde.stepping.adjoint import Density
from core.engines.pde.stepping.marching import Marcher
from core.engines.pde.stepping.operators import Frozen


class RegimeDensity(Density):
    """A density whose nodes are those of each regime in turn. Every right of its marcher has a rule.

    The `masses` are filled only at the breaks, just after their events, and `opening` has those after time 0's.
    """

    def __init__(self, marcher: RegimeMarcher, start: Array | float = 0.0, frozen: Frozen | None = None) -> None:
        self._regimes, self._frozen, self._states = marcher, frozen, marcher.new_states()
        self._states[0, LATEST] = start
        masses = marcher.dates.after(self._states[:, LATEST], 0.0, marcher.rules)
        self._states[:, LATEST] = masses = self._absorbed(masses, marcher.periods[0])
        self.opening = masses.ravel()

    def march(self, first: int, count: int, added: Array | None = None) -> None:
        marcher, states = self._regimes, self._states
        shape = (count, len(states), marcher.mesh.nodes)
        weights, masses = np.zeros((2, *shape))
        if added is not None:
            weights += added.reshape(shape)
        for period, following in zip(marcher.periods, [*marcher.periods[1:], None], strict=True):
            start, stop = max(period.runs[-1].start, first), min(period.runs[0].stop, first + count)
            if start >= stop:
                continue
            self._weigh(weights[start - first : stop - first], period, slice(start, stop))
            if stop == period.runs[0].stop:
                after = marcher.dates.after(states[:, LATEST] + states[:, CONTINUED], period.end, marcher.rules)
                states[:, CONTINUED] *= period.goes_on
                states[:, LATEST] = after - states[:, CONTINUED]
                is_moved = following and period.end in marcher.schedule.moves
                masses[stop - 1 - first] = self._absorbed(after, following) if following and is_moved else after
        self.on_source, self.masses = weights.reshape(count, -1), masses.reshape(count, -1)

    def _weigh(self, weights: Array, period: Period, run: slice) -> None:
        """From what is added to the weights of the values, by slice, regime and node, to the weights of the source."""
        marcher, place = self._regimes, (run.start, run.stop == period.runs[0].stop, 0)
        for regime, state in enumerate(self._states):
            steps = marcher.transposed_steps(run.start, len(weights), marcher.frozen_in(regime, self._frozen))
            distances, legs = marcher.boundaries.nearest((regime, period.watched, run), marcher.rules)
            own, targets = weights[:, regime].copy(), np.zeros_like(distances)
            march_stopped_adjoint(own, steps, marcher.mesh.tables, place, distances, targets, (state, *marcher.work))
            weights[:, regime] = own
            for leg, is_nearest in legs:
                weights[:, regime | 1 << leg] += targets * is_nearest

    def _absorbed(self, masses: Array, period: Period) -> Array:
        """With what lies beyond a boundary at the start of a period in the regime that follows."""
        masses, first = masses.copy(), period.runs[-1].start
        for regime, own in enumerate(masses):
            place = (regime, period.watched, slice(first, first + 1))
            distances, legs = self._regimes.boundaries.nearest(place, self._regimes.rules)
            for leg, is_nearest in legs:
                stopped = own * ((distances >= 0) & is_nearest)[0]
                masses[regime | 1 << leg] += stopped
                own -= stopped
        return masses


def density_of(marcher: Marcher, start: Array | float = 0.0, frozen: Frozen | None = None) -> Density:
    if isinstance(marcher, RegimeMarcher):
        return RegimeDensity(marcher, start, frozen)
    return Density(marcher, start, frozen)
