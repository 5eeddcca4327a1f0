"""The figures of one batch of paths."""

from collections.abc import Set
from typing import Literal

import numpy as np

from core.arrays import Array, power_of_two
from core.cash_flows import Flags
from core.engines.monte_carlo.kernels.sobol import REPLICATES
from core.engines.monte_carlo.statistics.workers import Workers
from core.engines.rates import tuning
from core.engines.rates.parts import Parts
from core.engines.rates.sampling.bumps import Bumps
from core.engines.rates.sampling.clean import CleanPaths
from core.engines.rates.sampling.draws import Batch, Draws, draw, karhunen_loeve
from core.engines.rates.sampling.generator import GeneratorTapes
from core.engines.rates.sampling.paths import Copies, MarketPaths
from core.engines.rates.sampling.pilot import run_pilot, run_survey
from core.engines.rates.sampling.remote import RemoteSwaps
from core.engines.rates.sampling.schedule import Schedule
from core.engines.rates.sampling.schemes import TaylorSeries
from core.engines.rates.sampling.starts import Starts
from core.engines.rates.sampling.valuation import Iterate, PathValuation
from core.engines.rates.setting import Setting
from core.engines.task import Task

# The nanoseconds of one order in one row of a path, of the rest of a valuation there, and of a valuation's Python.
_ORDER_WORK, _ROW_WORK, _PYTHON_WORK = 15.0, 80.0, 2e6

# That of a bumped valuation, as a share of a plain one.
_BUMP_WORK = 0.7

# The numbers in the largest arrays of a batch; the fewest paths, which fill the vector units; and the most.
_BATCH_NUMBERS, _LEAST_PATHS, _MOST_PATHS = 1_000_000, 16, 512

# Paths beyond a multiple of this take several times as long as the others, so a few more fill the vector units.
_LANES = 8

# Where a batch takes more nanoseconds than this to set up, and a control makes up for having fewer times, there are
# fewer replicates. Student's law then widens their error by 8%.
_HEAVY_SET_UP, _FEW_REPLICATES = 5e6, 12

# The moved starts of a batch may take a quarter as long as its own paths do, or so many nanoseconds.
_STARTS_WORK = 8e6

# What a batch may give beside the orders and the shares. The `checks` measure biases.
Extra = Literal["checks", "starts", "bumps", "parts"]

Figures = dict[str, Array]


class BatchSampler:
    """The valuation of batches, each of which gives its means by name.

    | Name | Holds |
    |---|---|
    | `orders` | the terms up to the `order`, and then the iteration's limit |
    | `started`, `bumped` | the same for each group of the `starts`, and for each setting of the `bumps` |
    | `share started` | that of the paths which are also started elsewhere |
    | `shares`, `parts` | those of the sum of the terms; with `limit of` before it, those of the limit |
    | `regression`, `rough parts` | how the value and the parts move with a rougher regression |
    | `unfitted` | how the value moves with no regression at all, and the regression's `overshoot` |
    | `watches` | how the value moves with fewer steps along a bent boundary of exercise |
    | `series step` | how each term moves with twice the step in ε |
    """

    def __init__(self, task: Task, setting: Setting, workers: Workers) -> None:
        self._task, self.setting, self._tapes = task, setting, dict[tuple[object, ...], GeneratorTapes]()
        self.survey = run_survey(task, setting, self._tapes_of(setting))
        self.pilot = run_pilot(task, setting, self._tapes_of(setting), self.survey, workers)
        self.starts, self.parts = Starts(setting, task.outputs.time_decay), Parts(setting, task.outputs)
        self.bumps = Bumps(task, setting, self.parts, self.pilot.steepest)
        self.remote = RemoteSwaps(setting, self.pilot.steepest)
        asked, limit = self.pilot.asked, self.pilot.limit
        self.order = len(limit.fits) if task.order is None else task.order
        # The series reads no regression before order 3.
        self.is_regressed = (
            self.order > 2 if isinstance(asked, TaylorSeries) else any(each is not None for each in asked.fits)
        )
        orders = len(limit.fits) + self.order * (asked is not limit)
        schedule, rows = self.survey.schedule, self.survey.cells.rows
        self._set_up, self._of_path = (
            _PYTHON_WORK + schedule.set_up,
            schedule.work() + rows * (_ROW_WORK + _ORDER_WORK * orders),
        )
        self._room = max(_BATCH_NUMBERS // schedule.width, _LEAST_PATHS)
        # Each batch has times of its own, so it is kept as small as its set-up allows.
        self.most_paths = power_of_two(
            min(max(4 * self._set_up / self._of_path, _LEAST_PATHS), _MOST_PATHS, self._room)
        )

    @property
    def replicates(self) -> int:
        return _FEW_REPLICATES if self.pilot.control and self._set_up > _HEAVY_SET_UP else REPLICATES

    def work(self, paths: int, extras: Set[Extra]) -> float:
        """The nanoseconds of a batch."""
        plain = self._set_up + paths * self._of_path
        work = plain * (1 + _BUMP_WORK * (len(self.bumps.settings) - 1) * ("bumps" in extras))
        if "starts" in extras:
            lanes = self.starts.groups * self._started_paths(paths)
            work += lanes * (self._of_path + self._set_up / self._room) + self._set_up
        if "parts" in extras and self.parts.is_asked:
            work += (1 + ("checks" in extras)) * (plain + paths * self.survey.schedule.work(by_flow=True))
        return work

    def sample(self, extras: Set[Extra], batch: Batch, shares: Array) -> Figures:
        """The time in a cell is random, which leaves the integral unbiased."""
        schedule = Schedule(self.setting, self.survey.cells.times(shares))
        modes = karhunen_loeve(schedule.nodes)
        draws = draw(self.setting, schedule, batch, self.survey.directions.motions, modes, tuning.TILT)
        count, starts = draws.motions.shape[-1], self.starts
        paths = self._started_paths(count) * ("starts" in extras)
        moves = starts.moves(paths, batch.random).reshape(len(starts.steps), -1)
        started = Copies(np.tile(np.arange(paths), starts.groups), moves)
        # A few copies join the batch's own paths, and so need no set-up of their own.
        is_joined = 0 < len(started.origins) <= count and not self.parts.is_asked and len(self.bumps.settings) == 1
        is_held = starts.is_held.repeat(paths)
        base = (
            self._started(schedule, draws, started, is_held, count)
            if is_joined
            else self._valuation(MarketPaths(self.setting, schedule, draws))
        )
        terms, found = self._figures(base)
        found |= self._parts(base) if "parts" in extras else {}
        if "checks" in extras:
            found = self._checks(base, found)
        if "bumps" in extras:
            others = (self._bumped(each, base, draws) for each in self.bumps.settings[1:])
            found["bumped"] = np.array([found["orders"], *[self._orders(each)[0].mean(axis=-1) for each in others]])
        if paths:
            terms = terms[:, count:] if is_joined else self._apart(schedule, draws.first(paths), started, is_held)
            found["started"] = terms[:, : len(is_held)].reshape(len(terms), -1, paths).mean(axis=-1).T
            found["share started"] = np.array(paths / count)
        return found

    def _tapes_of(self, setting: Setting) -> GeneratorTapes:
        if (key := tuple(setting.generator.roots)) not in self._tapes:
            self._tapes[key] = GeneratorTapes(setting.generator)
        return self._tapes[key]

    def _valuation(self, paths: MarketPaths, is_held: Flags | None = None) -> PathValuation:
        clean, survey = CleanPaths(paths, self._task.deadline, is_held), self.survey
        valuation = PathValuation(clean, self._tapes_of(paths.setting), survey.cells.lengths, survey.directions.factors)
        valuation.control = self.pilot.control.at(clean.times) if self.pilot.control else None
        return valuation

    def _bumped(self, setting: Setting, base: PathValuation, draws: Draws) -> PathValuation:
        clean, survey = base.clean, self.survey
        if setting.rates is not self.setting.rates:
            clean = CleanPaths(MarketPaths(setting, clean.paths.schedule, draws), self._task.deadline)
            if setting.on_prices and self.bumps.is_wide(setting):
                return self._linearised_apart(clean, base)
        return PathValuation(clean, self._tapes_of(setting), survey.cells.lengths, survey.directions.factors, base)

    def _linearised_apart(self, clean: CleanPaths, base: PathValuation) -> PathValuation:
        """A path on which a leg stops under just one of the two is nowhere near the base's linearisation."""
        survey, tapes = self.survey, self._tapes_of(clean.paths.setting)
        valuation = PathValuation(clean, tapes, survey.cells.lengths, survey.directions.factors)
        valuation.control = base.control
        return valuation

    def _started_paths(self, paths: int) -> int:
        return min(power_of_two(max(paths / 4, _STARTS_WORK / self._of_path) / self.starts.groups), paths)

    def _started(
        self, schedule: Schedule, draws: Draws, started: Copies, is_held: Flags, own: int = 0
    ) -> PathValuation:
        """So many of the batch's `own` paths, then the started ones, then a few that only fill the vector units."""
        spare = -(own + len(is_held)) % _LANES
        origins = np.concatenate([np.arange(own), started.origins, np.zeros(spare, dtype=np.int64)])
        copies = Copies(origins, np.pad(started.moves, ((0, 0), (own, spare))))
        valuation = self._valuation(MarketPaths(self.setting, schedule, draws, copies), np.pad(is_held, (own, spare)))
        valuation.counted = own
        return valuation

    def _apart(self, schedule: Schedule, draws: Draws, started: Copies, is_held: Flags) -> Array:
        """The terms of the started paths, with as many at once as there is room for."""
        every, found = np.arange(len(is_held)), []
        for chosen in np.split(every, every[self._room :: self._room]):
            valuation = self._started(
                schedule, draws, Copies(started.origins[chosen], started.moves[:, chosen]), is_held[chosen]
            )
            found.append(self._orders(valuation)[0][:, : len(chosen)])
        return np.hstack(found)

    def _orders(self, valuation: PathValuation) -> tuple[Array, list[Iterate], list[Iterate]]:
        """The terms and the limit by path; and the iterates that are asked for, and those of the limit."""
        asked, limit = self.pilot.asked, self.pilot.limit
        iterates = limit.orders(valuation)
        sums = iterates if asked is limit else asked.orders(valuation)
        terms = np.diff([each.totals for each in sums], axis=0, prepend=0.0)
        return np.vstack([terms, iterates[-1].totals]), sums, iterates

    def _figures(self, valuation: PathValuation) -> tuple[Array, Figures]:
        """After the terms by path."""
        (orders, sums, iterates), asked, limit = self._orders(valuation), self.pilot.asked, self.pilot.limit
        at_limit = limit.shares(valuation, iterates)
        shares = at_limit if asked is limit else asked.shares(valuation, sums)
        means = orders[:, : valuation.counted].mean(axis=-1)
        return orders, {"orders": means, "shares": shares, "limit of shares": at_limit}

    def _checks(self, valuation: PathValuation, found: Figures) -> Figures:
        pilot, of_step = self.pilot, np.zeros(self.order + 1)
        if "parts" in found:
            rough_parts = self.parts.figures(valuation.adjoint(pilot.rough, self._tapes_of))
            found = found | {"rough parts": rough_parts - found["limit of parts"]}
        if isinstance(pilot.asked, TaylorSeries) and self.is_regressed:
            sums = pilot.asked._replace(step=2 * pilot.asked.step).orders(valuation)
            of_step = (
                np.diff([each.totals[: valuation.counted].mean() for each in sums], prepend=0.0) - found["orders"][:-1]
            )
        fine, rough = (valuation.newton(fit)[0].totals[: valuation.counted].mean() for fit in (pilot.fit, pilot.rough))
        of_watches, unfitted = 0.0, np.zeros(2)
        if self.setting.on_prices:
            unfitted[:] = (
                valuation.newton(None)[0].totals[: valuation.counted].mean() - fine,
                valuation.overshoot(pilot.fit),
            )
        if any(each.is_bent for each in self.setting.on_prices):
            clean = CleanPaths(valuation.clean.paths, self._task.deadline, is_rough=True)
            own = self._linearised_apart(clean, valuation).newton(pilot.fit)[0]
            of_watches = own.totals[: valuation.counted].mean() - fine
        found = found | {"regression": np.array(rough - fine), "unfitted": unfitted}
        return found | {"watches": np.array(of_watches), "series step": of_step}

    def _parts(self, valuation: PathValuation) -> Figures:
        if not self.parts.is_asked:
            return {}
        own = limit = self.parts.figures(valuation.adjoint(self.pilot.fit, self._tapes_of))
        if self.parts.are_linear(self._task):
            own = self.parts.figures(valuation.adjoint(None, self._tapes_of)) * self.order
        return {"parts": own, "limit of parts": limit}
