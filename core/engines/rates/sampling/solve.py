"""A task on paths: a pilot, a first round with every bump, and rounds of twice the paths until the errors are small."""

from collections.abc import Iterator, Mapping

import numpy as np

from core.analysis.structure import has_jumps
from core.arrays import Array
from core.engines.monte_carlo.kernels.sobol import REPLICATES
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.engines.rates import tuning
from core.engines.rates.figures import Adjustment, Estimated, floor_error, tolerance_of
from core.engines.rates.parts import Parts
from core.engines.rates.sampling.bumps import CURVE_BIAS, SLOPE_BIAS, Bumps
from core.engines.rates.sampling.paths import Draws, Paths, Schedule, karhunen_loeve
from core.engines.rates.sampling.pilot import run_pilot
from core.engines.rates.sampling.replicates import Batch, Replicates, estimated
from core.engines.rates.sampling.valuation import Iterate, Valuation
from core.engines.rates.setting import Setting
from core.engines.task import Task

# The nanoseconds of one order in one cell of a path, and of the rest of a valuation there.
_ORDER_WORK, _CELL_WORK = 15.0, 80.0


def objection(task: Task, setting: Setting) -> str | None:
    generator = setting.generator
    if task.scheme == "newton":
        return 'it has no scheme "newton"'
    if "z" in generator.reads or has_jumps(generator.formulas.values(), {"v"}):
        return "under hull_white it takes no generator that reads z, or that jumps in v"
    highest = 1 if task.problem.clean_measure else 2
    if task.scheme == "series" and (task.order is None or task.order > highest):
        return f'its series stops at order {highest} here; the scheme "recursive" has every order'
    return None


def solve(task: Task, setting: Setting) -> Adjustment:
    workers, sampler = Workers(task.seed, task.deadline), _Sampler(task, setting)
    replicates, steps, work = Replicates(task, workers), len(sampler.pilot.schedule.steps), sampler.work
    first_work, paths = work * (len(sampler.bumps.settings) + 2 + 3 * sampler.parts.is_asked), tuning.FIRST_PATHS
    while paths > 8 and first_work * paths * REPLICATES > min(tuning.DEFAULT_EFFORT * SECOND, workers.capacity) / 2:
        paths //= 2
    replicates.add(sampler.with_bumps, paths, steps, first_work)
    spare = workers.spent + tuning.SPARE_EFFORT * SECOND
    while True:
        adjustment, bias = sampler.adjustment(replicates)
        room = tolerance_of(task, adjustment.shares.values) - (adjustment.truncation[0] if task.order is None else 0.0)
        error = max(adjustment.numerical[0], adjustment.orders.errors[:, 0].max() if task.order is not None else 0.0)
        wants_parts = sampler.are_parts_rough(replicates)
        sample, cost = (sampler.with_parts, 2.5 * work) if wants_parts else (sampler.plain, work)
        ahead = workers.spent + cost * replicates.paths * REPLICATES
        is_short = error > room and error > 1.25 * bias
        is_worth_it = ahead <= tuning.DEFAULT_EFFORT * SECOND or not task.has_default_tolerance
        # Errors fall no faster than 1/paths, so a goal that is beyond even that is not approached.
        rounds = 1.0 if task.has_default_tolerance else max(error / max(room, 1e-300) - 1, 1.0)
        is_within_reach = workers.can_afford((ahead - workers.spent) * rounds)
        if not ((is_short and is_worth_it and is_within_reach) or (wants_parts and ahead <= spare)):
            return adjustment
        replicates.add(sample, replicates.paths, steps, cost)


class _Sampler:
    """The figures of a batch, and the adjustment that follows from those of all.

    A problem's `orders` are the terms that are asked for, and then the iteration's limit.
    """

    def __init__(self, task: Task, setting: Setting) -> None:
        self._task, self._setting = task, setting
        self.pilot, self.bumps, self.parts = (
            run_pilot(task, setting),
            Bumps(task, setting),
            Parts(setting, task.outputs),
        )
        self._order = self.pilot.limit if task.order is None else task.order
        self._is_series = task.scheme == "series" and self._order == 2
        self._fits = self.pilot.fits[: max(self.pilot.limit, self._order)]
        # Marginals and buckets of order 1 have an adjoint of their own.
        self._is_linear = task.order is not None and task.order <= 1 and self.pilot.fits[0] is None
        self.work = self.pilot.schedule.work + len(self.pilot.edges) * (_CELL_WORK + _ORDER_WORK * len(self._fits))

    def plain(self, batch: Batch) -> Mapping[str, Array]:
        return self._figures(next(self._valuations(batch, 1)))

    def with_parts(self, batch: Batch) -> Mapping[str, Array]:
        valuation = next(self._valuations(batch, 1))
        return self._figures(valuation) | self._parts(valuation)

    def with_bumps(self, batch: Batch) -> Mapping[str, Array]:
        valuations, pilot = self._valuations(batch, len(self.bumps.settings)), self.pilot
        found = self._figures(base := next(valuations)) | self._parts(base)
        found["bumped"] = np.array([found["orders"], *[self._orders(each)[0] for each in valuations]])
        found["regression"] = np.array(base.newton(pilot.rough)[0].value - base.newton(pilot.fits[-1])[0].value)
        if self.parts.is_asked:
            found["rough parts"] = self.parts.figures(base.adjoint(pilot.rough)) - found["limit of parts"]
        return found

    def are_parts_rough(self, replicates: Replicates) -> bool:
        if not self.parts.is_asked:
            return False
        values, errors = estimated(replicates["parts"])
        return bool(
            (
                errors
                > tuning.OF_THE_ADJUSTMENT[self._setting.problem.process.dimension > 1] * self.parts.largest(values)
            ).any()
        )

    def adjustment(self, replicates: Replicates) -> tuple[Adjustment, float]:
        """And the part of the value's error that more paths would not reduce."""
        task, pilot, process = self._task, self.pilot, self._task.problem.process
        # By replicate, figure and then order or limit.
        moved = replicates["bumped"]
        figures = np.concatenate([replicates["orders"][:, None], self.bumps.greeks @ moved], axis=1)
        shares = estimated(replicates["shares"])
        gross = float(np.abs(shares.values).sum())
        correlation = 0.0 if (rows := process.diffusion.loadings) is None else float(np.abs(rows[1:, 0]).max())
        first = (pilot.step_bias + tuning.CIR_BIAS * correlation) * gross + floor_error(self._setting, pilot.steepest)
        regression = float(np.abs(estimated(replicates["regression"])) @ [1.0, 0.5])
        is_regressed = (self._order > 1 and not self._is_series) or pilot.fits[0] is not None
        bias = (first + regression * is_regressed) * (self._order > 0 or is_regressed)
        # A branch of the generator that no path has reached.
        unseen = pilot.typical / (replicates.paths * REPLICATES) * (self._order > 0)
        relative = bias / (gross or np.inf)
        of_kind = np.array(
            [0.0, *[SLOPE_BIAS + relative] * process.dimension, *[CURVE_BIAS + relative] * process.dimension]
        )

        def widened(found: Estimated, share: Array | float) -> Estimated:
            return Estimated(found.values, found.errors + share * np.abs(found.values))

        orders = widened(estimated(figures[..., :-1].swapaxes(1, 2)), of_kind)
        orders.errors[1:2, 0] += first + unseen
        orders.errors[2:3, 0] += bias - first
        numerical = widened(estimated(figures[..., :-1].sum(axis=-1)), of_kind).errors
        numerical[0] += bias + unseen
        truncation = _distance(figures[..., -1] - figures[..., :-1].sum(axis=-1))
        truncation[0] += pilot.tail + (first + regression - bias) * (task.order is not None)
        left_out = _distance(replicates["shares"] * (self._order > 0) - replicates["limit of shares"])
        shares = Estimated(shares.values * (self._order > 0), shares.errors + bias + unseen + pilot.tail + left_out)
        adjustment = Adjustment(orders, numerical, truncation, shares, task.scheme)

        def derivatives(weights: Array, share: float) -> Estimated:
            found = weights @ moved
            values, errors = widened(estimated(found[..., :-1].sum(axis=-1)), share + 3 * relative)
            return Estimated(values, errors + _distance(found[..., -1] - found[..., :-1].sum(axis=-1)))

        adjustment.crosses = derivatives(self.bumps.crosses, CURVE_BIAS)
        adjustment.sensitivities = derivatives(
            self.bumps.sensitivities, SLOPE_BIAS * (len(self._setting.swaptions) > 0)
        )
        if self.parts.is_asked:
            values, errors = estimated(replicates["parts"])
            errors += _distance(replicates["rough parts"]) / 2 + _distance(
                replicates["parts"] - replicates["limit of parts"]
            )
            errors += (2 * relative + unseen / (gross or np.inf)) * self.parts.largest(values)
            (marginals, buckets), (of_marginals, of_buckets) = self.parts.split(values), self.parts.split(errors)
            if count := len(self.bumps.buckets):
                buckets[0, :count], of_buckets[0, :count] = derivatives(self.bumps.buckets, SLOPE_BIAS)
            adjustment.marginals, adjustment.buckets = (
                Estimated(marginals, of_marginals),
                Estimated(buckets, of_buckets),
            )
        return adjustment, bias

    def _valuations(self, batch: Batch, count: int) -> Iterator[Valuation]:
        """Of the first settings, on the same paths. The time in each cell is random, which leaves the integral unbiased."""
        edges = self.pilot.edges
        lengths = np.diff(edges)
        schedule = Schedule(self._setting, edges[:-1] + lengths * batch.random.uniform(1e-6, 1 - 1e-6, len(lengths)))
        draws = Draws.of(schedule, karhunen_loeve, batch.leading, batch.random, self._setting.flows.has_overnight)
        for setting in self.bumps.settings[:count]:
            yield Valuation(Paths(setting, schedule, draws, self._task.deadline), lengths)

    def _orders(self, valuation: Valuation) -> tuple[Array, list[Iterate]]:
        iterates = list(valuation.iterates(self._fits))
        values = [each.value for each in iterates]
        terms = np.diff(values[: self._order + 1], prepend=0.0)
        if self._is_series:
            terms[2] = valuation.second_order(iterates[1])
        return np.append(terms, values[self.pilot.limit]), iterates

    def _figures(self, valuation: Valuation) -> dict[str, Array]:
        (orders, iterates), before, limit = self._orders(valuation), max(self._order - 1, 0), self.pilot.limit
        shares = valuation.shares(iterates[before], self._fits[before], self._is_series)
        at_limit = shares if self._task.order is None else valuation.shares(iterates[limit - 1], self._fits[limit - 1])
        return {"orders": orders, "shares": shares, "limit of shares": at_limit}

    def _parts(self, valuation: Valuation) -> dict[str, Array]:
        if not self.parts.is_asked:
            return {}
        limit = self.parts.figures(valuation.adjoint(self.pilot.fits[-1]))
        own = self.parts.figures(valuation.adjoint(None)) * self._order if self._is_linear else limit
        return {"parts": own, "limit of parts": limit}


def _distance(differences: Array) -> Array:
    """How far from 0 the mean of some replicates may be."""
    values, errors = estimated(differences)
    return np.abs(values) + errors
