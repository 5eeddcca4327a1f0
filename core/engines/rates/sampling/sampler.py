"""The figures of one batch of paths."""

from collections.abc import Iterator

import numpy as np

from core.arrays import Array
from core.engines.rates.parts import Parts
from core.engines.rates.sampling.bumps import Bumps
from core.engines.rates.sampling.paths import RatePaths
from core.engines.rates.sampling.pilot import run_pilot
from core.engines.rates.sampling.replicates import Batch, batch_size
from core.engines.rates.sampling.schedule import Draws, Schedule, karhunen_loeve
from core.engines.rates.sampling.valuation import Iterate, PathValuation
from core.engines.rates.setting import Setting
from core.engines.task import Task

# The nanoseconds of one order in one cell of a path, of the rest of a valuation there, and of a batch's Python.
_ORDER_WORK, _CELL_WORK, _BATCH_WORK = 15.0, 80.0, 2e6

# A time keeps this share of its cell from both ends, at which flows are paid.
_MARGIN = 1e-6

Figures = dict[str, Array]


class BatchSampler:
    """The valuation of batches, each of which gives its means by name.

    | Name | Holds |
    |---|---|
    | `orders` | the terms up to the `order`, and then the iteration's limit |
    | `bumped` | the same for each setting of the `bumps` |
    | `shares`, `parts` | those of the sum of the terms; with `limit of` before it, those of the limit |
    | `regression`, `rough parts` | how the value and the parts move with a rougher regression |
    """

    def __init__(self, task: Task, setting: Setting) -> None:
        self._task, self.setting, self.pilot = task, setting, run_pilot(task, setting)
        self.bumps, self.parts = Bumps(task, setting), Parts(setting, task.outputs)
        self.order = self.pilot.limit if task.order is None else task.order
        self._is_series = task.scheme == "series" and self.order == 2
        self._fits = self.pilot.fits[: max(self.pilot.limit, self.order)]
        self.is_regressed = (self.order > 1 and not self._is_series) or self._fits[0] is not None

    def work(self, paths: int) -> float:
        """The nanoseconds of one valuation on each of so many paths of a replicate."""
        schedule = self.pilot.schedule
        of_orders = len(schedule.times) * (_CELL_WORK + _ORDER_WORK * len(self._fits))
        size = batch_size(len(schedule.steps), paths)
        return schedule.work(size) + of_orders + _BATCH_WORK / size

    def plain(self, batch: Batch) -> Figures:
        return self._figures(next(self._valuations(batch)))

    def with_parts(self, batch: Batch) -> Figures:
        valuation = next(self._valuations(batch))
        return self._figures(valuation) | self._parts(valuation)

    def with_bumps(self, batch: Batch) -> Figures:
        valuations, pilot = self._valuations(batch), self.pilot
        found = self._figures(base := next(valuations)) | self._parts(base)
        found["bumped"] = np.array([found["orders"], *[self._orders(each)[0] for each in valuations]])
        found["regression"] = np.array(base.newton(pilot.rough)[0].value - base.newton(pilot.fits[-1])[0].value)
        if self.parts.is_asked:
            found["rough parts"] = self.parts.figures(base.adjoint(pilot.rough)) - found["limit of parts"]
        return found

    def _valuations(self, batch: Batch) -> Iterator[PathValuation]:
        """Of each setting, on the same paths. The time in a cell is random, which leaves the integral unbiased."""
        edges, lengths = self.pilot.edges, np.diff(self.pilot.edges)
        times = edges[:-1] + lengths * batch.random.uniform(_MARGIN, 1 - _MARGIN, len(lengths))
        schedule = Schedule(self.setting, times)
        draws = Draws.of(schedule, karhunen_loeve, *batch, self.setting.flows.has_overnight)
        for setting in self.bumps.settings:
            yield PathValuation(RatePaths(setting, schedule, draws, self._task.deadline), lengths)

    def _orders(self, valuation: PathValuation) -> tuple[Array, list[Iterate]]:
        iterates = list(valuation.iterates(self._fits))
        values = [each.value for each in iterates]
        terms = np.diff(values[: self.order + 1], prepend=0.0)
        if self._is_series:
            terms[2] = valuation.second_order(iterates[1])
        return np.append(terms, values[self.pilot.limit]), iterates

    def _figures(self, valuation: PathValuation) -> Figures:
        (orders, iterates), before, limit = self._orders(valuation), max(self.order - 1, 0), self.pilot.limit
        shares = valuation.shares(iterates[before], self._fits[before], self._is_series)
        at_limit = shares if self._task.order is None else valuation.shares(iterates[limit - 1], self._fits[limit - 1])
        return {"orders": orders, "shares": shares * (self.order > 0), "limit of shares": at_limit}

    def _parts(self, valuation: PathValuation) -> Figures:
        if not self.parts.is_asked:
            return {}
        limit = self.parts.figures(valuation.adjoint(self.pilot.fits[-1]))
        own = self.parts.figures(valuation.adjoint(None)) * self.order if self.parts.are_linear(self._task) else limit
        return {"parts": own, "limit of parts": limit}
