"""The cells sampled so far, and what they say about the cells beyond them."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from core.arrays import Array, Indices
from core.engines.monte_carlo.faults import BLOW_UP
from core.engines.monte_carlo.kernels.sobol import REPLICATES
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.statistics.goal import Mask
from core.engines.monte_carlo.statistics.tally import Cell, Sampler, Tally, drawn, work_of
from core.engines.monte_carlo.statistics.workers import Workers
from core.errors import InvalidInput, NotConverged

# Paths with their noise doubled reach about five standard deviations.
_PROBE_STRETCH = 2.0
_PROBED, _PROBES = (Cell(0, 0), Cell(1, 0)), range(256)

# A narrow figure of a partition can go without a sample that it should have had about so many times.
_UNSEEN_HITS = 2.0

# A term this large beside the one before has not begun to shrink.
_STALLED = 0.85

# The bias of inner samples or of time steps shrinks at least this fast. Only a sum of iterates can be slower.
_SLOWEST_BIAS = 0.6

# Later terms may shrink so much more slowly than the last did; and the last counts as at least such a share of the one
# before it.
_SLOWING = 1.3
_CHANCE_RATIOS = 1 / 64, 1 / 4


class Edge(NamedTuple):
    """The bias from leaving out all that lies `beyond` the `last` cells in one direction, by figure.

    `bias` trusts the sampled means, and `uncertainty` is what their noise could add to it.
    """

    last: list[Cell]
    beyond: list[Cell]
    bias: Array
    uncertainty: Array
    is_growing: Mask


class LevelStatistics:
    """The running statistics of each cell of the multilevel sum. A sample falls to one figure of each `partition`."""

    def __init__(self, sampler: Sampler, workers: Workers, partitions: Sequence[Indices] = ()) -> None:
        self.tallies: dict[Cell, Tally] = {}
        self._sampler, self._workers, self._partitions = sampler, workers, partitions
        self.work_of = cache(partial(work_of, sampler))
        self._extremes: dict[Cell, Array] = {}

    @property
    def depth(self) -> int:
        return max(self.tallies).level

    def draw(self, counts: Mapping[Cell, int]) -> None:
        """Add so many samples to each cell."""

        def jobs() -> Iterator[tuple[Cell, Noise | None]]:
            for cell in sorted(counts, reverse=True):
                if cell in _PROBED and cell not in drawn_so_far:
                    yield cell, None
                samples = range(first := drawn_so_far.get(cell, 0), first + counts[cell])
                for noise in self._workers.streams(cell, samples, self._sampler.batch_size(*cell)):
                    yield cell, noise

        drawn_so_far = {cell: tally.count for cell, tally in self.tallies.items()}
        work = sum([count * self.work_of(cell) for cell, count in counts.items()])
        for cell, tally in self._workers.map(self._tallied, jobs(), work):
            if tally:
                self.tallies[cell] = self.tallies[cell] + tally if cell in self.tallies else tally
        if not all(np.isfinite(each.sizes.sum() + each.extras.sum()) for each in self.tallies.values()):
            raise NotConverged(BLOW_UP)

    def variances(self, cell: Cell) -> Array:
        """By figure. A control variate can leave level 1 exact, while a short leg has no sample at level 2."""
        return np.maximum(self.tallies[cell].variances, self._sampler.known.spreads**2 * (cell == Cell(2, 0)))

    def rare_size(self, cell: Cell) -> Array:
        """The size of a rare sample that the cell may have missed so far, by figure."""
        sizes = self._own_rare_size(cell)
        if cell == Cell(1, 0):
            # The figures that come summed are parts of a whole, and only those with no sample yet could be that large.
            is_open = (np.arange(len(sizes)) < len(self.tallies[cell].squares)) | (self._sizes(cell) == 0)
            sizes = np.maximum(sizes, self._sampler.known.rare * is_open)
        for rows in self._partitions:
            whole = np.abs(self.tallies[cell].means[rows]).sum() + np.linalg.norm(self.tallies[cell].sizes[rows])
            sizes[rows] = np.maximum(sizes[rows], _UNSEEN_HITS * whole)
        return sizes

    def _own_rare_size(self, cell: Cell) -> Array:
        """The first cells take it from paths sent into the tails, and the others from the cell that they correct."""
        level, resolution = cell
        if resolution:
            coarser = self.tallies[Cell(level, resolution - 1)]
            return np.sqrt(np.maximum(coarser.sizes**2 - coarser.means**2, 0.0))
        if level > 1:
            return self._sizes(Cell(level - 1, 0)) / 2
        means = self.tallies[cell].means
        if cell not in self._extremes:
            return np.zeros_like(means)
        # A replicate of the probes holds a few of them, and stands out by the one that is rare.
        return np.abs(self._extremes[cell] - means * (len(_PROBES) / REPLICATES)).max(axis=0) / 2

    def edges(self) -> list[Edge]:
        by_level = [sorted(cell for cell in self.tallies if cell.level == level) for level in range(self.depth + 1)]
        edges = []
        if self._sampler.first_depth:
            beyond = [Cell(self.depth + 1, resolution) for resolution in range(1 if self._sampler.is_exact else 2)]
            edges.append(self._edge(by_level[1:], beyond, least_factor=0.5))
        if not self._sampler.is_exact:
            # A time step's bias may fall as slowly as its square root, and the tail is then as large as the last term.
            for level, cells in enumerate(by_level):
                edges.append(self._edge([[cell] for cell in cells[1:]], [Cell(level, len(cells))], least_factor=1.0))
        return edges

    def _edge(self, terms: Sequence[list[Cell]], beyond: list[Cell], least_factor: float) -> Edge:
        """A geometric tail after the terms, each of which is a sum of cells."""
        means = [self._pooled(reduce(add, [self.tallies[cell].means for cell in cells])) for cells in terms]
        noise = np.sqrt(reduce(add, [self.tallies[cell].variances / self.tallies[cell].count for cell in terms[-1]]))
        sizes = [self._pooled(self._sizes(cells[0])) for cells in terms]
        ratio = _ratio(sizes)
        last, capped = means[-1], np.minimum(ratio, _SLOWEST_BIAS)
        if len(terms) > 1:
            # One term may vanish by chance; and on a kink the means only halve, however fast the samples shrink.
            last = np.maximum(last, np.clip(ratio, *_CHANCE_RATIOS) * means[-2])
            capped = np.fmax(capped, np.minimum(_SLOWING * means[-1] / means[-2], _SLOWEST_BIAS))
        for family in self._sampler.families if beyond[0].level > self.depth else ():
            capped[family] = np.maximum(capped, np.minimum(ratio, _STALLED))[family]
        factor = np.maximum(capped / (1 - capped), least_factor)
        is_growing = (ratio > _STALLED) | (_ratio(sizes[:-1] or sizes) > 1)
        uncertainty = factor * np.maximum(means[-1] + self._pooled(noise) - last, 0.0)
        return Edge(terms[-1], beyond, factor * last, uncertainty, is_growing)

    def _sizes(self, cell: Cell) -> Array:
        return np.hypot(self.tallies[cell].sizes, self._sampler.known.sizes if cell == Cell(1, 0) else 0.0)

    def _pooled(self, figures: Array) -> Array:
        """The size of each figure, or the largest in its family."""
        sizes = np.abs(figures)
        for family in self._sampler.families:
            sizes[family] = sizes[family].max()
        return sizes

    def _tallied(self, job: tuple[Cell, Noise | None]) -> tuple[Cell, Tally | None]:
        """A batch or, with no noise, the cell's probes."""
        cell, noise = job
        if noise:
            return cell, Tally.of(drawn(self._sampler, cell, noise), noise.samples)
        # A probe may stray where the problem is undefined and no true path goes.
        with contextlib.suppress(InvalidInput, NotConverged):
            streams = self._workers.streams(cell, _PROBES, self._sampler.batch_size(*cell), _PROBE_STRETCH)
            sums = reduce(add, [Tally.of(drawn(self._sampler, cell, each), each.samples) for each in streams]).sums
            if np.isfinite(sums).all():
                self._extremes[cell] = np.sort(sums)[:, [1, -2]].T
        return cell, None


def _ratio(sizes: Sequence[Array]) -> Array:
    """How fast the terms shrink, from the sizes of single samples, which are known far better than their means."""
    ratio = np.full_like(sizes[-1], np.nan)
    for back, before in enumerate(reversed(sizes[-4:-1]), 1):
        ratio = np.fmin(ratio, np.where(before > 0, sizes[-1] / before, np.nan) ** (1 / back))
    return np.nan_to_num(ratio, nan=0.5)
