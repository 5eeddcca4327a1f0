"""Derivatives on fixed random numbers, each a weighted sum of the adjustments of some moved problems."""

from dataclasses import replace

import numpy as np
from scipy.special import exprel

from core.arrays import Array
from core.cash_flows import CurrencyPart
from core.engines.rates.book import CurrencyBook
from core.engines.rates.parts import Parts, rate_scales
from core.engines.rates.sampling.starts import SHARE
from core.engines.rates.setting import Setting, rates_of, with_currency
from core.engines.task import Task
from core.expansion import Bump
from core.formulas.piecewise import Piecewise

# The move of a rate that takes no path across a boundary of exercise.
_RATE_STEP = 1e-5


class Bumps:
    """The `settings` to value, of which the first is the base, and the weights of each derivative on those.

    The derivatives are the `sensitivities`, and the `buckets` that the adjoint cannot give. A small move takes no path
    across a boundary of exercise, but for a rare one that then swamps all. So where there are swaptions, the moves of
    their currency are wide.

    `per_value` is what a unit of error in the value means for each sensitivity, given the generator's `steepest` slope.
    `per_crossing` is the same for a jump across a boundary: for the sensitivities, and then for the buckets.
    """

    def __init__(self, task: Task, setting: Setting, parts: Parts, steepest: float) -> None:
        self.settings, self._base, self._places = [setting], setting, {id(task.problem): 0}
        self._wide = [c for c in setting.law.random_rates if setting.has_boundaries(c)]
        self._steps = [_wide_step(each) if c in self._wide else _RATE_STEP for c, each in enumerate(setting.books)]
        buckets = zip(parts.bumps(self._steps), parts.bumped, strict=True)
        widened = [self._widened(bump) for bump in task.outputs.bumps]
        groups = (
            [wide or self._one_sided(bump) for wide, bump in zip(widened, task.outputs.bumps, strict=True)],
            [bump if currency in self._wide else self._one_sided(bump) for bump, (currency, _) in buckets],
        )
        for problem in (each for group in groups for bump in group for each in (bump.up, bump.down)):
            if self._places.setdefault(id(problem), len(self.settings)) == len(self.settings):
                task.deadline.check()
                self.settings.append(Setting(problem, setting))
        self.sensitivities, self.buckets = map(self._matrix, groups)
        are_wide = [each is not None for each in widened], [currency in self._wide for currency, _ in parts.bumped]
        self.per_crossing = [
            np.array(flags) / np.array([bump.width for bump in group])
            for flags, group in zip(are_wide, groups, strict=True)
        ]
        self.per_value = np.array([self._per_value(bump, steepest) for bump in groups[0]])
        # Each kind is judged against its own largest figure.
        is_vega = np.array([bump.name.startswith("vega.") for bump in groups[0]], dtype=bool)
        self.by_kind = self.sensitivities[is_vega], self.sensitivities[~is_vega], self.buckets

    def _per_value(self, bump: Bump, steepest: float) -> float:
        """One over the move of its parameter that may change an adjustment by its own size."""
        up, down = (self.settings[self._places[id(each)]] for each in (bump.up, bump.down))
        if bump.name.startswith("vega"):
            higher, lower = (each.law.deviations(np.array([self._base.problem.maturity])) for each in (up, down))
            shares = 2 * np.abs(higher - lower) / np.maximum(higher + lower, np.finfo(float).tiny)
            return float(shares.max()) / bump.width
        is_hazard = up.rates is down.rates
        return 1 / (steepest or 1.0) if is_hazard else 1 / float(rate_scales(self._base).min())

    def _matrix(self, bumps: list[Bump]) -> Array:
        weights = np.zeros((len(bumps), len(self.settings)))
        for row, bump in zip(weights, bumps, strict=True):
            row[self._places[id(bump.up)]] += 1 / bump.width
            row[self._places[id(bump.down)]] -= 1 / bump.width
        return weights

    def _one_sided(self, bump: Bump) -> Bump:
        """Half the work, for a bias that is far below the sampling error."""
        return Bump(bump.name, bump.up, self._base.problem, bump.rise) if bump.rise else bump

    def _widened(self, bump: Bump) -> Bump | None:
        """A parallel move of a currency's forward rates or of one of its volatilities, made as wide as a factor's."""
        for number in self._wide:
            base, up = self._base.rates.currencies[number], rates_of(bump.up).currencies[number]
            model, parts = base.short_rate, list[CurrencyPart]()
            if up.short_rate.forwards != model.forwards:
                moves = self._steps[number], -self._steps[number]
                parts = [
                    replace(base, short_rate=replace(model, forwards=model.forwards.scaled(1.0, by))) for by in moves
                ]
            elif up.short_rate.volatility != model.volatility:
                moves = _moves_of(model.volatility, bump.width)
                parts = [
                    replace(base, short_rate=replace(model, volatility=model.volatility.scaled(1.0, by)))
                    for by in moves
                ]
            elif base.fx_volatility is not None and up.fx_volatility != base.fx_volatility:
                moves = _moves_of(base.fx_volatility, bump.width)
                parts = [replace(base, fx_volatility=base.fx_volatility.scaled(1.0, by)) for by in moves]
            if parts:
                higher, lower = (with_currency(self._base.problem, number, each) for each in parts)
                return Bump(bump.name, higher, lower, moves[0] - moves[1])
        return None


def _wide_step(book: CurrencyBook) -> float:
    """The move of the whole curve that does no more to any bond than a moved start of x does.

    The curve moves the logarithm of a bond by its time T, but x moves it only by B(T).
    """
    longest = book.part.book.flows.payment.max(initial=book.law.horizon)
    scale = min(book.typical_deviation, book.exercise_scale)
    return SHARE * scale * min(float(exprel(-book.part.short_rate.mean_reversion * longest)), 1.0)


def _moves_of(volatility: Piecewise, least: float) -> tuple[float, float]:
    """Up and down. A volatility that cannot fall as far is moved a quarter as much, since its quotient is lopsided."""
    step = SHARE / 2 * max(volatility.intercepts)
    step = (step if step <= min(volatility.intercepts) else step / 4) or least
    return step, -min(step, *volatility.intercepts)
