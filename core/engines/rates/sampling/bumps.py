"""Derivatives on fixed random numbers, each a weighted sum of the adjustments of some moved problems."""

from dataclasses import replace

import numpy as np
from scipy.special import exprel

from core.arrays import Array
from core.cash_flows import CurrencyPart
from core.engines.rates import tuning
from core.engines.rates.book import CurrencyBook
from core.engines.rates.parts import Parts, rate_scales
from core.engines.rates.sampling.starts import SHARE
from core.engines.rates.setting import Setting, rates_of, with_currency
from core.engines.rates.stopped_prices import StoppedPrice
from core.engines.task import Task
from core.errors import Unsupported
from core.events import Exercise
from core.expansion import Bump
from core.formulas.evaluation import integral_of_steps
from core.formulas.piecewise import Piecewise
from core.problem import Problem

# The move of a rate that takes no path across a boundary of exercise.
_RATE_STEP = 1e-5

# The most that a wide move of a sure rate changes the last discount factor, which biases a quotient by 0.04%.
_MOST_DISCOUNT = 0.05

# Beside a boundary a wide move shrinks to no less than this share, at which its error dwarfs the derivative.
_LEAST_ROOM = 1e-3


class Bumps:
    """The `settings` to value, of which the first is the base, and the weights of each derivative on those.

    The derivatives are the `sensitivities`, and the `buckets` that the adjoint cannot give. A small move takes no path
    across a boundary of exercise, but for a rare one that then swamps all. So where there are swaptions, the moves of
    their currency are wide, and so are all that reach a stopped leg on a price.

    `per_value` is what a unit of error in the value means for each sensitivity, given the generator's `steepest` slope.
    `per_crossing` is the same for a jump across a boundary: for the sensitivities, and then for the buckets.
    """

    def __init__(self, task: Task, setting: Setting, parts: Parts, steepest: float) -> None:
        self.settings, self._base, self._places = [setting], setting, {id(task.problem): 0}
        on_prices = {c for each in setting.on_prices for c in each.law.currencies}
        self._wide = [c for c in sorted({*setting.law.random_rates, *on_prices}) if setting.has_boundaries(c)]
        self._steps = [self._rate_step(c) if c in self._wide else _RATE_STEP for c in range(len(setting.books))]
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
        self._require_room(task)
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

    def is_wide(self, setting: Setting) -> bool:
        """Whether a bumped setting has moved a currency whose moves are wide, or an asset."""
        rates, base = setting.rates, self._base.rates
        return rates.assets != base.assets or any(rates.currencies[c] is not base.currencies[c] for c in self._wide)

    def _require_room(self, task: Task) -> None:
        """Make the moved legs' tables now, since the threads of the batches would each make their own."""
        numbers = 0
        for setting in self.settings[1:]:
            for leg in [
                leg for leg, own in zip(setting.on_prices, self._base.on_prices, strict=True) if leg is not own
            ]:
                task.deadline.check()
                if (numbers := numbers + leg.table.values.size) > tuning.MOST_IN_BUMPED_TABLES:
                    raise Unsupported(
                        "Each sensitivity and bucket needs two more tables for each leg with a barrier or early "
                        "exercise, and these would pass the memory limit. Ask for fewer buckets."
                    )

    def _rate_step(self, currency: int) -> float:
        book, legs = (
            self._base.books[currency],
            [each for each in self._base.on_prices if currency in each.law.currencies],
        )
        steps = [_wide_step(book)] if book.part.has_factor else [_MOST_DISCOUNT / self._base.problem.maturity]
        return max(min([*steps, *map(_rate_step_of, legs)]), _RATE_STEP)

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
        rates, share = self._base.rates, min([1.0, *map(_room_of, self._base.on_prices)])
        moved = [
            k for k, pair in enumerate(zip(rates.assets, rates_of(bump.up).assets, strict=True)) if pair[0] != pair[1]
        ]
        if any(each.underlying - len(rates.currencies) in moved for each in rates.stoppings):
            rises, falls = zip(*[_moves_of(rates.assets[k].volatility, bump.width, share) for k in moved], strict=True)
            moves = min(rises), max(falls)
            higher, lower = (_with_volatilities_moved(self._base.problem, moved, by) for by in moves)
            return Bump(bump.name, higher, lower, moves[0] - moves[1])
        for number in self._wide:
            base, up = self._base.rates.currencies[number], rates_of(bump.up).currencies[number]
            model, parts = base.short_rate, list[CurrencyPart]()
            if up.short_rate.forwards != model.forwards:
                moves = self._steps[number], -self._steps[number]
                parts = [
                    replace(base, short_rate=replace(model, forwards=model.forwards.scaled(1.0, by))) for by in moves
                ]
            elif up.short_rate.volatility != model.volatility:
                moves = _moves_of(model.volatility, bump.width, share)
                parts = [
                    replace(base, short_rate=replace(model, volatility=model.volatility.scaled(1.0, by)))
                    for by in moves
                ]
            elif base.fx_volatility is not None and up.fx_volatility != base.fx_volatility:
                moves = _moves_of(base.fx_volatility, bump.width, share)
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


def _rate_step_of(leg: StoppedPrice) -> float:
    """The move of a rate that takes a leg's forward as far as a moved start would, and its boundary no further."""
    law = leg.law
    unit = 1.0 if law.market.is_lognormal else abs(law.spot) + leg.deviation
    step = SHARE / 2 * leg.deviation / (unit * leg.maturity or 1.0)
    if isinstance(leg.trigger, Exercise) and not law.random_rates:
        # The boundary moves with the logarithm of what exercise earns.
        curves = (law.income, law.rate)[:: 1 if leg.trigger.gain.slopes[0] > 0 else -1]
        taken, given = (abs(integral_of_steps(each, leg.dates[-1:]).item()) / leg.maturity for each in curves)
        step = min(step, SHARE * (taken or given))
    return step * _room_of(leg)


def _room_of(leg: StoppedPrice) -> float:
    """The share of a wide move that keeps a boundary of exercise away from the start. A barrier stays where it is."""
    if not isinstance(leg.trigger, Exercise):
        return 1.0
    return float(np.clip(leg.room / (SHARE / 2 * leg.deviation or 1.0), _LEAST_ROOM, 1.0))


def _with_volatilities_moved(problem: Problem, numbers: list[int], move: float) -> Problem:
    rates = rates_of(problem)
    assets = [
        replace(each, volatility=each.volatility.scaled(1.0, move)) if number in numbers else each
        for number, each in enumerate(rates.assets)
    ]
    return replace(problem, rates=replace(rates, assets=tuple(assets)))


def _moves_of(volatility: Piecewise, least: float, share: float) -> tuple[float, float]:
    """Up and down. A volatility that cannot fall as far is moved a quarter as much, since its quotient is lopsided."""
    step = share * SHARE / 2 * max(volatility.intercepts)
    step = (step if step <= min(volatility.intercepts) else step / 4) or least
    return step, -min(step, *volatility.intercepts)
