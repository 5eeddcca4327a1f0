"""Derivatives in the state, each a weighted sum of the adjustments of paths that start a little elsewhere."""

import math

import numpy as np

from core.analysis.scales import starting_diffusion
from core.arrays import Array
from core.engines.rates import tuning
from core.engines.rates.setting import Setting
from core.formulas.evaluation import evaluate

# A factor is moved by this share of its deviation, or a volatility of itself. Less would let few paths cross a kink or
# a boundary of exercise, and more would bias the derivative.
SHARE = 0.12

# The bias that such moves leave in a first and in a second derivative, as a share of it.
SLOPE_BIAS, CURVE_BIAS = 0.004, 0.05

# The least move of a hazard rate, and the least and the most of a price as shares of it.
_LEAST_STEP, _LEAST_SHARE, _MOST_SHARE = 1e-5, 1e-4, 0.25

# Beside a boundary a move shrinks to no less than this share, at which its error dwarfs the derivative.
_LEAST_ROOM = 1e-5

# Early exposure under a margin period bends within the move over that period, so the deviation is that over a few.
_PERIODS = 5

# Where this many paths are expected to cross a kink, one run in seven still has none that does.
_UNSEEN_PATHS = 2

# A boundary that so few paths cross is about this many deviations away, which is the slope of its chance's logarithm.
_FARTHEST = 3.0


class Starts:
    """So many `groups` of starts, of which the first is the problem's own, and the weights of each derivative on those.

    The `greeks` are a delta and then a gamma for each factor. The `motion` is the rate at which the mean adjustment
    changes as the state moves on and time does not. Theta needs it, and its groups hold the collateral: `is_held`.
    """

    def __init__(self, setting: Setting, with_motion: bool) -> None:
        self._setting, process, maturity = setting, setting.problem.process, setting.problem.maturity
        self._time = maturity * tuning.TYPICAL_TIME
        if setting.rates.margin_period:
            self._time = min(self._time, max(_PERIODS * setting.rates.margin_period, self._time / 25))
        self.steps, count = self._steps(), process.dimension
        self.groups = 1 + 2 * count + 2 * with_motion
        self._moves, self.greeks = np.zeros((count, self.groups)), np.zeros((2 * count, self.groups))
        for factor, step in enumerate(self.steps.tolist()):
            # A hazard rate at 0 cannot fall.
            second = -1 if factor < setting.law.gaussian or process.start[factor] >= step else 2
            groups, moves = [0, 1 + 2 * factor, 2 + 2 * factor], np.array([0, 1, second])
            _, slope, half_curve = np.linalg.inv(np.vander(moves, increasing=True))
            self._moves[factor, groups] = step * moves
            self.greeks[factor, groups], self.greeks[count + factor, groups] = slope / step, 2 * half_curve / step**2
        self.is_held = np.arange(self.groups) > 2 * count
        # Over this time the factors move by about their steps.
        deviations = np.linalg.norm(starting_diffusion(process), axis=1)[: setting.law.gaussian]
        self._span = min(SHARE**2 * self._time, ((self.steps[: len(deviations)] / (deviations + 1e-100)) ** 2).min())
        self.motion = (self.is_held / 2 - (np.arange(self.groups) == 0))[None] * with_motion / self._span

    def moves(self, paths: int, random: np.random.Generator) -> Array:
        """By factor, group and path. For the motion each path takes a step of its own, and the opposite one."""
        moves = np.repeat(self._moves[..., None], paths, axis=-1)
        if self.is_held.any():
            process, gaussian = self._setting.problem.process, self._setting.law.gaussian
            drift = self._span * evaluate(process.drift, self._setting.today)[:, None]
            noise = (
                math.sqrt(self._span) * starting_diffusion(process) @ random.choice([-1.0, 1.0], (len(moves), paths))
            )
            room = np.maximum(np.array(process.start)[:, None] + drift, 0.0)[gaussian:]
            noise[gaussian:] = np.clip(noise[gaussian:], -room, room)
            moves[:, -2], moves[:, -1] = drift + noise, drift - noise
        return moves

    def unseen(self, steepest: float, paths: float) -> tuple[Array, float]:
        """What a kink that none of so many paths has crossed may add to each of the `greeks`, and to the `motion`.

        Where one crosses, the generator's slope changes by up to `steepest`, and acts on the clean value's move.
        """
        deltas = np.abs(self._setting.clean.at_start.figures[1 : 1 + len(self.steps)])
        bends = _UNSEEN_PATHS / paths * steepest * self._time * deltas * self.steps
        rises, shares = self._jumps(steepest)
        rises *= np.minimum(_UNSEEN_PATHS / paths, shares)
        slopes, bends = (bends + rises) / (2 * self.steps), bends + rises * shares
        return np.concatenate([slopes, bends / self.steps**2]), float(bends.sum()) / (2 * self._span)

    def _jumps(self, steepest: float) -> Array:
        """By factor: what a path gains or loses at a leg's boundary, and the share by which a move changes its chance.

        The jump is all of that leg's adjustment.
        """
        found, moves = np.zeros((2, len(self.steps))), self.steps[: self._setting.law.gaussian] / self._units
        for leg in [leg for leg in self._setting.on_prices if not leg.has_stopped]:
            read, scale = np.flatnonzero(leg.directions.any(axis=0)), min(leg.deviation, leg.room / SHARE) + 1e-300
            # A rate moves the price's forward for as long as the leg lasts.
            shifts = moves[read] * np.where(leg.directions[0, read], 1.0, leg.maturity)
            found[0, read] = np.maximum(found[0, read], steepest * leg.maturity * leg.error.size)
            found[1, read] = np.maximum(found[1, read], np.minimum(_FARTHEST * shifts / scale, 1.0))
        return found

    @property
    def _units(self) -> Array:
        """By Gaussian factor, its move for a unit of its coordinate."""
        law = self._setting.law
        return np.append(np.ones(law.prices.start), law.spots[1:] if law.is_lognormal else np.ones(len(law.spots) - 1))

    def _steps(self) -> Array:
        setting, law, start = self._setting, self._setting.law, np.array(self._setting.problem.process.start)
        shrinking = math.sqrt(self._time / (setting.problem.maturity * tuning.TYPICAL_TIME))
        books = [setting.books[currency] for currency in law.random_rates]
        rates = [SHARE * min(shrinking * each.typical_deviation, each.exercise_scale) for each in books]
        prices, spots = SHARE * law.deviations(np.array([self._time]))[law.prices, 0], start[law.prices]
        if law.is_lognormal:
            prices = spots * np.clip(prices, _LEAST_SHARE, _MOST_SHARE)
        else:
            prices = np.maximum(prices, _LEAST_SHARE * np.abs(spots) + 1e-3 * _LEAST_STEP)
        steps = usual = np.concatenate([rates, prices])
        for leg in setting.on_prices:
            # Its rates shrink as its price does.
            share = np.clip(leg.room / (np.abs(leg.directions[0]) * usual / self._units).max(), _LEAST_ROOM, 1.0)
            steps = np.where(leg.directions.any(axis=0), np.minimum(steps, share * usual), steps)
        return np.concatenate([steps, np.maximum(SHARE * start[law.gaussian :], _LEAST_STEP)])
