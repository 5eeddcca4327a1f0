"""The passage from the regimes of one period to those of the period before, under a rule of exercise."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from core.analysis.bermudan import Ranges
from core.arrays import Array
from core.engines.rates.grid.choices import Choice
from core.engines.rates.grid.exercise import Restriction
from core.engines.rates.grid.regimes import Regime
from core.engines.rates.setting import Setting

_NOWHERE = Ranges(np.empty(0), False, np.empty(0))


class Cut(NamedTuple):
    """The regime that follows another in each range between the rising `bounds` of z.

    Where the adjusted value has decided a Bermudan, `is_taken` is by range too, and `ranges` are those of its exercise.
    """

    bounds: Array
    children: list[Regime]
    is_taken: list[bool] | None = None
    ranges: Ranges | None = None


# The cut at the end of each regime that has others after it. The first regime ends today.
Rule = Mapping[Regime, Cut]


class Passages:
    """Those of one level, on so many `modes`, of which a choice reads the sums within a `reach` in deviations."""

    def __init__(self, setting: Setting, modes: int, reach: float) -> None:
        self._book, self._powers, self._reach = setting.book, np.arange(modes), reach
        self._reads_clean = "clean" in setting.generator.reads
        self._restrictions: dict[float, Restriction] = {}

    def clean(self, regime: Regime) -> Cut:
        """The cut under each swaption's own clean rule."""
        if not regime.if_taken:
            return Cut(regime.bounds, regime.children)
        bermudan, date, *_ = self.choice(regime)
        bounds = np.union1d(regime.bounds, bermudan.ranges[date].bounds)
        lows = [-np.inf, *bounds.tolist()]
        ways = [regime.if_taken if bermudan.ranges[date].is_taken_above(low) else regime.children for low in lows]
        return Cut(bounds, [way[k] for way, k in zip(ways, regime.bounds.searchsorted(lows, "right"), strict=True)])

    def today(self, cut: Cut) -> tuple[Regime, Array]:
        """The regime that starts today, and what today's choice adds to the clean value, its delta and its gamma."""
        place = cut.bounds.searchsorted(0.0, "right")
        if cut.is_taken is None:
            return cut.children[place], np.zeros(3)
        (bermudan,) = self._book.bermudans
        chosen, clean = bermudan.if_today(cut.is_taken[place]), bermudan.at_start(after_payments=False)
        return cut.children[place], chosen.values - clean.values

    def chosen(self, regime: Regime, later: Mapping[Regime, Array]) -> Cut:
        """The best cut for a Bermudan's owner, given the modes at the first row of each later regime."""
        bounds, children, is_taken, doubts = list[float](), list[Regime](), list[bool](), list[tuple[float, float]]()
        lows, highs = [-np.inf, *regime.bounds.tolist()], [*regime.bounds.tolist(), np.inf]
        for low, high, pair in zip(lows, highs, zip(regime.children, regime.if_taken, strict=True), strict=True):
            # Today the state is one point, so the adjustment is read in the deviation of the first row.
            deviation = regime.last_deviation or min([each.first_deviation for each in pair])
            waiting, taken = (later[each] * self.shrinking(deviation, each.first_deviation) for each in pair)
            choice = self.choice(regime, deviation)
            # Waiting for the same swap loses nothing, and deep in the money the grid's error would decide the tie.
            is_idle = choice.bermudan.can_wait(choice.date) and not self._reads_clean
            own = _NOWHERE if is_idle else choice.ranges(taken - waiting)
            inside = (low < own.bounds) & (own.bounds < high)
            doubts += zip(own.bounds[inside].tolist(), own.errors[inside].tolist(), strict=True)
            for start in [low, *own.bounds[inside].tolist()]:
                bounds.append(start)
                is_taken.append(own.is_taken_above(start))
                children.append(pair[is_taken[-1]])
        changes, errors = np.array(bounds[1:])[np.diff(is_taken)], dict(doubts)
        ranges = Ranges(changes, is_taken[0], np.array([errors.get(each, 0.0) for each in changes.tolist()]))
        return Cut(np.array(bounds[1:]), children, is_taken, ranges)

    def choice(self, regime: Regime, deviation: float | None = None) -> Choice:
        (bermudan,), deviation = self._book.bermudans, deviation or regime.last_deviation
        date, reach = int(bermudan.dates.searchsorted(regime.end)), self._reach * (regime.end > 0)
        return Choice(bermudan, date, deviation if math.isfinite(deviation) else 1.0, reach)

    def back(self, regime: Regime, cut: Cut, later: Mapping[Regime, Array]) -> Array:
        """The modes at a regime's end, from those at the first row of each later one."""
        found = [later[each] * self.shrinking(regime.last_deviation, each.first_deviation) for each in cut.children]
        steps = zip(self._restrictions_of(regime, cut), np.diff(found, axis=0), strict=True)
        modes = sum([restriction(step) for restriction, step in steps], found[0])
        if cut.is_taken is None:
            return modes
        return modes + self.choice(regime).clean_change(cut.bounds, cut.is_taken, len(modes))

    def forth(self, regime: Regime, cut: Cut, weights: Array) -> list[Array]:
        """The transpose: from the weights of a regime's last modes to those of each child's first."""
        above = [weights, *[each(weights) for each in self._restrictions_of(regime, cut)], 0 * weights]
        parts = zip(cut.children, -np.diff(above, axis=0), strict=True)
        return [part * self.shrinking(regime.last_deviation, child.first_deviation) for child, part in parts]

    def shrinking(self, earlier: float, later: float) -> Array:
        """Nothing follows a regime whose deviation is infinite."""
        return np.power(earlier / later if later < np.inf else 0.0, self._powers, dtype=float)

    def _restrictions_of(self, regime: Regime, cut: Cut) -> list[Restriction]:
        """Those of the clean rule are kept, since every solve reads them."""
        kept = self._restrictions if cut.is_taken is None else {}
        boundaries = regime.in_deviations(cut.bounds).tolist()
        kept |= {each: Restriction(each, len(self._powers)) for each in boundaries if each not in kept}
        return [kept[each] for each in boundaries]
