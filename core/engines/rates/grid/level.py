"""One level of the grid: the clean value on its rows, the generator there, and linear solves."""

import math
from collections.abc import Mapping
from copy import copy
from typing import NamedTuple

import numpy as np

from core.analysis.flow_values import chosen_instants
from core.arrays import Array, power_of_two
from core.deadline import Deadline
from core.engines.rates import tuning
from core.engines.rates.grid.basis import basis
from core.engines.rates.grid.generator import BoundGenerator, Smoothing
from core.engines.rates.grid.histories import Histories
from core.engines.rates.grid.regimes import Regime, regimes_of
from core.engines.rates.grid.rules import Cut, Passages, Rule
from core.engines.rates.kernels import pending
from core.engines.rates.kernels.flows import NO_ARRAY
from core.engines.rates.kernels.march import MarchRows, march, march_adjoint
from core.engines.rates.kernels.nodes import fill_blurs, fill_slopes, largest_means
from core.engines.rates.mesh import TimeMesh
from core.engines.rates.setting import Setting
from core.formulas.variables import SHORT_RATE, TIME
from core.lazy import lazy

# The name under which a level's clean value is stored.
KNOWN = "known"


class GridFunction(NamedTuple):
    """A solution by row and node, in currency; its value, delta and gamma at the start; any `rule` that it chose."""

    values: Array
    figures: Array
    rule: Rule | None = None


class HermiteLevel:
    """The rows of all regimes on one mesh. `stored` has what the cache holds of it.

    Solves follow its `rule` of exercise, which is the clean one. But if it `chooses`, each is an obstacle problem.
    """

    def __init__(
        self, setting: Setting, mesh: TimeMesh, number: int, deadline: Deadline, stored: Mapping[str, Array]
    ) -> None:
        self.setting, self.mesh, self.number, self.deadline, book = setting, mesh, number, deadline, setting.book
        self.basis = basis(number, math.ceil(4 * book.widest_bond) / 4, book.series_terms, bool(book.bermudans))
        at, histories = (
            book.law.at(mesh.times, book.flows.has_overnight),
            Histories(book, setting.problem.exercises_on_value),
        )
        self.every, self.chooses = regimes_of(book, histories, mesh, at, self.basis), histories.on_value
        self.regimes = [regime for regime in self.every if len(regime.deviations)]
        self.cells = np.concatenate([np.arange(each.cells.start, each.cells.stop) for each in self.regimes])
        self.at, self.size = chosen_instants(at, self.cells), len(self.cells) * len(self.basis.nodes)
        self.deviations = np.sqrt(self.at.variance)[:, None]
        self.stored, self.reach = stored, float(self.basis.nodes[-1]) - tuning.WILD_TAIL
        self._modes = max(len(self.basis.polynomials), _jump_modes(book.law.variance(histories.dates[1:-1]), number))
        self._passages = Passages(setting, self._modes, self.reach)
        self.rule: Rule = {each: self._passages.clean(each) for each in self.every if each.children}

    def following(self, rule: Rule | None) -> "HermiteLevel":
        """The same level with no choice, under the rule that a function chose or else under its own."""
        if not self.chooses:
            return self
        level = copy(self)
        level.rule, level.chooses = rule or self.rule, False
        vars(level).pop("linear_weights", None)
        return level

    @property
    def changes_today(self) -> bool:
        """Whether its rule decides an expiry that is today against the clean rule."""
        return bool(self._passages.today(self.rule[self.every[0]])[1].any())

    @lazy
    def known(self) -> Array:
        """The clean value's mean and then the residual's figures, in currency."""
        if KNOWN in self.stored:
            return self.stored[KNOWN]
        known = np.empty((1 + pending.FIGURES, *self.deflator.shape))
        for regime in self.regimes:
            regime.project(known[0], known[1:], self.deadline)
        known[: 1 + pending.LIFE] /= self.deflator
        known[1 : 2 + pending.ROUGHNESS] /= self.deflator
        return known

    @property
    def clean(self) -> Array:
        return self.known[0]

    def residual(self, figure: int) -> Array:
        return self.known[1 + figure]

    @lazy
    def deflator(self) -> Array:
        return self.setting.book.law.deflator(self.at, self.deviations * self.basis.nodes)

    @lazy
    def generator(self) -> BoundGenerator:
        return self.bound(self.setting)

    def bound(self, setting: Setting, smoothing: Smoothing | None = None) -> BoundGenerator:
        """The generator of a problem, which may be a bumped one, at this level's clean value."""
        inputs, law = {TIME: self.at.time[:, None, None]}, setting.book.law
        if "r" in setting.generator.reads:
            x = law.state(self.at, self.deviations * self.basis.nodes)
            inputs[SHORT_RATE] = (x + law.forward(self.at.time)[:, None])[..., None]
        return BoundGenerator(setting.generator, inputs, self.clean, smoothing or self._smoothing)

    @lazy
    def smoother_generator(self) -> BoundGenerator:
        """For the impulses of a series. Where an option is worth next to nothing they would be far narrower than the
        error of the terms that they multiply, so they are widened to a small share of the row's typical value."""
        variance, blur, points = self._smoothing
        typical = np.abs(self.clean) @ self.basis.projection[:, :1]
        least = (tuning.NARROWEST_IMPULSE / 2**self.number * typical) ** 2
        return self.bound(self.setting, Smoothing(np.maximum(variance, least), blur, points))

    def slope(self, values: Array) -> Array:
        """The derivative in z."""
        slopes = np.empty(values.shape)
        fill_slopes(slopes, values, self.basis.spacing * self.deviations[:, 0])
        return slopes

    def z_of(self, adjustment: Array | None) -> Array | None:
        """Z of the clean value and any adjustment, if the generator reads it."""
        if "z" not in self.setting.generator.reads:
            return None
        return self.volatility * (self._clean_slope + (0.0 if adjustment is None else self.slope(adjustment)))

    @lazy
    def volatility(self) -> Array:
        """That of z, by row."""
        return self.setting.book.law.volatility(self.at.time)[:, None]

    def solve(self, sources: Array, slopes: Array | None = None, with_clean: bool = True) -> GridFunction:
        """The adjustment with these sources and slopes, under the problem's own discount.

        A spread in that acts on the clean value as well, unless the function is a term of a series.
        """
        self.deadline.check()
        if (spread := self.generator.spread) is not None and with_clean:
            sources = sources - np.array([spread * self.clean, spread, 0 * spread])
        values = np.empty_like(self.clean)
        slopes, later, rule = self._with_spread(slopes), dict[Regime, Array](), dict(self.rule)
        for regime in reversed(self.every):
            if self.chooses and regime.if_taken:
                rule[regime] = self._passages.chosen(regime, later)
            if regime.end:
                later[regime] = self._marched(regime, rule.get(regime), later, values, (sources, slopes))
        root, of_exercise = self._passages.today(rule[self.every[0]])
        (value, first, second), deviation = later[root][:3].tolist(), root.first_deviation
        slope, curve = first / deviation, math.sqrt(2) * second / deviation**2
        # From units of the numeraire, which moves with x.
        loading = self.setting.book.law.first_loading
        figures = value, slope + loading * value, curve + loading * (2 * slope + loading * value)
        return GridFunction(values, figures + of_exercise, rule if self.chooses else None)

    def of_exercise(self, slopes: Array | None = None, with_clean: bool = True) -> float:
        """The value with no sources: what the rule gives up of the clean value, and what a spread makes of that."""
        return float(self.solve(np.zeros((3, *self.clean.shape)), slopes, with_clean).figures[0])

    def weights(self, slopes: Array | None = None) -> Array:
        """The value's derivatives in the source, and in the source's slope times the residual's drift."""
        out, slopes = np.empty((2, *self.clean.shape)), self._with_spread(slopes)
        reached = {self._passages.today(self.rule[self.every[0]])[0]: np.eye(1, self._modes)[0]}
        for regime in self.every[1:]:
            modes, own = reached.pop(regime, np.zeros(self._modes)), regime.rows
            found, rows = np.empty_like(out[:, own], order="C"), self._rows_of(regime)
            march_adjoint(found, self._lowest(modes, regime), slopes[own], rows, self.basis.transforms)
            out[:, own] = found
            if cut := self.rule.get(regime):
                for child, part in zip(cut.children, self._passages.forth(regime, cut, modes), strict=True):
                    reached[child] = reached.get(child, 0.0) + part
        out[1] *= self.deviations
        return out

    @lazy
    def linear_weights(self) -> Array:
        return self.weights()

    def integral(self, derivatives: Array, weights: Array) -> Array:
        """By row, of a source and its slope; any axes before those are kept."""
        plain, drifted = derivatives[..., 0, :, :], derivatives[..., 1, :, :]
        with_drift = weights[1] * self.residual(pending.DRIFT)
        return np.einsum("...ij,ij->...i", plain, weights[0]) + np.einsum("...ij,ij->...i", drifted, with_drift)

    def norms(self, values: Array, before: Array) -> tuple[float, float]:
        """The largest discounted mean size at any time: of the change from one function to another, and of that."""
        return largest_means(values, before, self._norm_weights, self.cells, self._rows.length)

    @lazy
    def _norm_weights(self) -> Array:
        """A choice may lead to any regime, so each then counts as if it were sure."""
        if not self.chooses:
            return self.linear_weights[0]
        return self._rows.length[:, None] * self.deflator * self.basis.projection[:, 0]

    @lazy
    def _clean_slope(self) -> Array:
        return self.slope(self.clean) - self.residual(pending.SET)

    @lazy
    def _smoothing(self) -> Smoothing:
        blur = np.empty(self.clean.shape)
        fill_blurs(blur, self.clean, tuning.BLUR)
        return Smoothing(self.residual(pending.VARIANCE), blur, 7 + 2 * self.number)

    @lazy
    def _rows(self) -> MarchRows:
        deviations, edges = self.deviations[:, 0], self.mesh.edges
        ratios = np.empty_like(deviations)
        ratios[:-1] = deviations[:-1] / deviations[1:]
        for regime in self.regimes:
            ratios[regime.rows.stop - 1] = regime.deviations[-1] / regime.last_deviation
        drift, convexity = self.residual(pending.DRIFT), self.residual(pending.CONVEXITY)
        lengths = (edges[1:] - edges[:-1])[self.cells]
        return MarchRows(lengths, ratios, self.deflator, drift * self.deviations, convexity * self.at.variance[:, None])

    def _rows_of(self, regime: Regime) -> MarchRows:
        return MarchRows(*[each[regime.rows] for each in self._rows]) if len(self.regimes) > 1 else self._rows

    def _with_spread(self, slopes: Array | None) -> Array:
        if (spread := self.generator.spread) is None:
            return NO_ARRAY if slopes is None else slopes
        return -spread if slopes is None else slopes - spread

    def _marched(
        self, regime: Regime, cut: Cut | None, later: Mapping[Regime, Array], out: Array, terms: tuple[Array, Array]
    ) -> Array:
        """The modes at the regime's first row, from those of the `later` ones. The `terms` are sources and slopes."""
        (sources, slopes), own = terms, regime.rows
        modes = self._passages.back(regime, cut, later) if cut else np.zeros(self._modes)
        own_sources, rows = np.ascontiguousarray(sources[:3, own]), self._rows_of(regime)
        march(out[own], self._lowest(modes, regime), own_sources, slopes[own], rows, self.basis.transforms)
        return modes

    def _lowest(self, modes: Array, regime: Regime) -> Array:
        """Those that a kernel carries through a regime. The others have no sources, and are carried here."""
        count = len(self.basis.polynomials)
        if count < len(modes):
            modes[count:] *= self._passages.shrinking(regime.first_deviation, regime.last_deviation)[count:]
        return modes[:count]


def _jump_modes(variances: Array, level: int) -> int:
    """Those that carry a jump from one expiry to the one before, given the variance at each. The sources need fewer."""
    if len(variances) < 2:
        return 0
    slowest = float(np.log(variances[1:] / variances[:-1]).min()) / 2
    return min(tuning.JUMP_MODES * 4**level, power_of_two(2 * tuning.JUMP_DECAY / max(slowest, 1e-9)))
