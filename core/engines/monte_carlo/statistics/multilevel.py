"""Sample, level by level and resolution by resolution, until each figure is within what is allowed it.

The error of a figure is two standard errors plus the bias from the cells left out. Samples are shared between cells as
Giles does it, in proportion to √(variance / work). Their counts are powers of two, at which Sobol points are most
evenly spread, and which a slightly moved request seldom changes.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from core.arrays import Array, Indices, power_of_two
from core.engines.monte_carlo.kernels.sobol import REPLICATES
from core.engines.monte_carlo.statistics.goal import Goal, Sampled
from core.engines.monte_carlo.statistics.levels import LevelStatistics
from core.engines.monte_carlo.statistics.tally import Cell, Sampler, work_of
from core.engines.monte_carlo.statistics.workers import SECOND, Workers
from core.errors import Unsupported

MAX_LEVEL = 9
_MAX_RESOLUTION = 6

# A path holds all its steps in memory, so the work of one sample of level 0 bounds the memory too.
_LONGEST_SAMPLE = 0.015 * SECOND

# By level, at the first resolution; and the least and the most work that the first samples of a cell are worth.
_FIRST_COUNTS = (1024, 1024, 128, 64)
_FIRST_WORK = 3e-4 * SECOND, 0.1 * SECOND

_BIAS_SHARE = 0.35
_ROUNDING = 1e-13

# A budget is only a guess, made before the variances are well known.
_OVERRUN = 1.5

# Below this share of the allowed error, a term may grow.
NEGLIGIBLE = 1e-6

# A round never trusts a variance for many times the samples behind it: more Sobol points are better than in proportion.
_MOST_GROWTH = 8

# A round serves so many of the figures that miss their goal most. The others gain from the same samples.
_MOST_SERVED = 8

# What is spent even on a goal that is out of reach, for a useful answer.
_LEAST_EFFORT = 0.2 * SECOND

# What is spent before a goal counts as out of reach.
_TRIAL_EFFORT = 0.6 * SECOND


def estimated(
    sampler: Sampler, goal_for: Callable[[Array], Goal], workers: Workers, partitions: Sequence[Indices] = ()
) -> Sampled:
    """The figures with their errors, which miss the goal where it is out of reach. The goal may depend on the means."""
    statistics = LevelStatistics(sampler, workers, partitions)
    cells = [Cell(level, 0) for level in range(sampler.first_depth + 1)]
    if not sampler.is_exact:
        cells += [Cell(level, 1) for level, _ in cells] + [Cell(0, 2)]
    counts = {cell: _first_count(sampler, cell) for cell in cells}
    trial = sum([count * work_of(sampler, cell) for cell, count in counts.items()])
    if trial > max(workers.capacity / 4, _LEAST_EFFORT) or (not sampler.is_exact and _is_too_fine(sampler, 2)):
        raise Unsupported("with so many factors, dates or time steps, even a first trial would take too long")
    while True:
        statistics.draw(counts)
        allocation = _Allocation(sampler, statistics)
        goal = goal_for(allocation.estimate.means)
        if not (counts := allocation.next_counts(goal, workers)):
            goal = goal if goal.aim is None else goal._replace(allowed=goal.aim)
            is_missed = (allocation.estimate.errors > goal.allowed) & goal.required
            shortfall = allocation.costs(goal)[is_missed].max(initial=0) / workers.capacity
            return allocation.estimate._replace(shortfall=shortfall)


def _first_count(sampler: Sampler, cell: Cell) -> int:
    """Enough samples to judge a variance by, and more or fewer where they cost little or much."""
    least, most = (int(work / work_of(sampler, cell)) for work in _FIRST_WORK)
    usual = _FIRST_COUNTS[cell.level] if cell.level < len(_FIRST_COUNTS) else REPLICATES
    usual = max(usual // 2, REPLICATES) if cell.resolution else usual
    count = max(min(least, _MOST_GROWTH * usual), min(usual, max(most, usual // 4)), REPLICATES)
    return power_of_two(count)


def _is_too_fine(sampler: Sampler, resolution: int) -> bool:
    return resolution > _MAX_RESOLUTION or sampler.work(0, resolution) > _LONGEST_SAMPLE


class _Allocation:
    """Where sampling stands after a round. Tables have a row per cell and a column per figure."""

    def __init__(self, sampler: Sampler, statistics: LevelStatistics) -> None:
        self._sampler, self._cells, self._edges = sampler, list(statistics.tallies), statistics.edges()
        self._work_of = statistics.work_of
        tallies = list(statistics.tallies.values())
        self._counts = np.array([[tally.count] for tally in tallies], dtype=float)
        self._works = np.array([[statistics.work_of(cell)] for cell in self._cells])
        self._spent = (self._counts * self._works).sum().item()
        self._variances = np.array([statistics.variances(cell) for cell in self._cells])
        self._rare_squares = np.array([statistics.rare_size(cell) ** 2 for cell in self._cells])
        noise = 2 * np.sqrt(((self._variances + self._rare_squares / self._counts) / self._counts).sum(axis=0))
        biases = np.array([edge.bias + edge.uncertainty for edge in self._edges]).reshape(-1, len(noise))
        nested = int(sampler.first_depth > 0)
        sampled = np.sum([tally.means for tally in tallies], axis=0)
        self.estimate = Sampled(
            sampler.known.means + sampled,
            sampler.known.errors + noise + _ROUNDING * np.abs(sampled),
            biases[:nested].sum(axis=0),
            biases[nested:].sum(axis=0),
            self._edges[0].is_growing if nested else np.zeros(len(noise), dtype=bool),
            sampler.known.extras + np.sum([tally.extras / tally.count for tally in tallies], axis=0),
            statistics.depth,
        )

    def next_counts(self, goal: Goal, workers: Workers) -> dict[Cell, int]:
        """The samples to add; none when the goal is met, or as nearly as is worth while."""
        counts = self._towards(goal, workers, _TRIAL_EFFORT)
        if counts is not None and goal.aim is not None:
            effort = min(goal.effort, workers.capacity / 2)
            further = self._towards(goal._replace(allowed=goal.aim), workers, effort)
            if further is not None and self._spent + self._work(further) <= effort:
                return further
        if counts is not None:
            return counts
        costs = self.costs(goal)
        wanted = self._wanted(goal, costs, np.full_like(costs, _LEAST_EFFORT))
        return self._rounded(wanted) if wanted and workers.can_afford(self._work(wanted)) else {}

    def _towards(self, goal: Goal, workers: Workers, trial: float) -> dict[Cell, int] | None:
        """`None` where the required figures are out of reach, and the work of a `trial` is spent."""
        costs = self.costs(goal)
        if (needed := costs[goal.required].max(initial=0.0)) > goal.limit:
            return {}
        for others in (needed + goal.spare, 0.0):
            if (wanted := self._wanted(goal, costs, np.where(goal.required, np.inf, others))) is None:
                continue
            counts = self._rounded(wanted)
            # Sobol points may do much better than the costs foretell, so a cheap round is tried whatever those say.
            is_cheap = self._spent + self._work(counts) <= trial
            if workers.can_afford(self._work(counts)) and (is_cheap or workers.can_afford(self._work(wanted))):
                return counts
        return None

    def _rounded(self, wanted: Mapping[Cell, float]) -> dict[Cell, int]:
        """The samples that bring each cell to the nearest power of two, and at least one cell to the next."""
        have = dict(zip(self._cells, self._counts[:, 0].tolist(), strict=True))
        counts = {cell: int(count) for cell, count in wanted.items() if cell not in have}
        growths = {cell: min(1 + count / have[cell], _MOST_GROWTH) for cell, count in wanted.items() if cell in have}
        doublings = {cell: round(math.log2(growth)) for cell, growth in growths.items()}
        if growths and not counts and not any(doublings.values()):
            doublings[max(growths, key=growths.__getitem__)] = 1
        return counts | {cell: int(have[cell]) * (2**each - 1) for cell, each in doublings.items() if each}

    def costs(self, goal: Goal) -> Array:
        """The work that each figure needs in all."""
        return (self._ideal_counts((1 - _BIAS_SHARE) * goal.allowed) * self._works).sum(axis=0)

    def _wanted(self, goal: Goal, costs: Array, budgets: Array) -> dict[Cell, float] | None:
        """What is needed once each figure is allowed the error that its budget buys; `None` if nothing will do."""
        estimate, allowed = self.estimate, goal.allowed * np.sqrt(np.fmax(costs / budgets, 1.0))
        is_growing = estimate.is_growing & goal.summed & (estimate.level_bias > NEGLIGIBLE * goal.allowed)
        room = allowed - np.minimum(estimate.level_bias + estimate.step_bias, _BIAS_SHARE * allowed)
        missing = np.maximum(self._ideal_counts(room) - self._counts, 0.0)
        excess, wanted = np.where(is_growing, np.inf, estimate.errors / allowed), dict[Cell, float]()
        missed = np.flatnonzero((estimate.errors > allowed) | is_growing)
        for figure in missed[np.lexsort((-excess[missed], ~goal.required[missed]))][:_MOST_SERVED].tolist():
            is_noisy = estimate.noise[figure] > room[figure]
            deeper = (
                {} if figure in goal.passive else self._deeper(figure, allowed[figure], is_growing[figure], is_noisy)
            )
            if deeper is None and math.isinf(budgets[figure]):
                return None
            more = (dict(zip(self._cells, missing[:, figure], strict=True)) if is_noisy else {}) | (deeper or {})
            if self._spent + self._work(more) <= _OVERRUN * budgets[figure]:
                wanted |= {cell: max(count, wanted.get(cell, 0)) for cell, count in more.items() if count > 0}
        return wanted

    def _ideal_counts(self, room: Array) -> Array:
        """The cheapest counts that bring two standard errors within the room. A rare sample counts less in more."""
        counts, found, bounded = self._counts, np.zeros_like(self._variances), np.isfinite(room)
        common, rare, scale = self._variances[:, bounded], self._rare_squares[:, bounded], (2 / room[bounded]) ** 2
        for _ in range(6):
            variances = common + rare / counts
            ideal = np.sqrt(variances / self._works) * np.sqrt(variances * self._works).sum(axis=0) * scale
            ideal = np.minimum(np.fmax(ideal, 0.0), 1e30)
            counts = np.maximum(np.sqrt(counts * ideal), self._counts)
        found[:, bounded] = ideal
        return found

    def _deeper(self, figure: int, allowed: float, is_growing: bool, is_noisy: bool) -> dict[Cell, float] | None:
        """The samples that lower a figure's bias if it is too high, or `None` where no further cell is allowed."""
        bias, uncertainty = (
            sum([edge.bias[figure] for edge in self._edges]),
            sum([edge.uncertainty[figure] for edge in self._edges]),
        )
        if is_growing:
            edge = self._edges[0]
        elif bias + uncertainty <= _BIAS_SHARE * allowed or (
            is_noisy and bias - 2 * uncertainty <= _BIAS_SHARE * allowed
        ):
            return {}
        else:
            edge = max(self._edges, key=lambda edge: edge.bias[figure] + edge.uncertainty[figure])
            if edge.uncertainty[figure] > edge.bias[figure] / 2:
                return {cell: self._counts[self._cells.index(cell), 0] for cell in edge.last}
        level, resolution = edge.beyond[0]
        if level > MAX_LEVEL or (resolution and _is_too_fine(self._sampler, resolution)):
            return None
        return {cell: _first_count(self._sampler, cell) for cell in edge.beyond}

    def _work(self, counts: Mapping[Cell, float]) -> float:
        return sum([count * self._work_of(cell) for cell, count in counts.items()])
