"""The random numbers of a batch of paths."""

import math
from typing import NamedTuple

import numpy as np

from core.analysis.market_law import MarketLaw
from core.arrays import Array, Indices
from core.engines.monte_carlo.kernels.sobol import invert_rows
from core.engines.rates import tuning
from core.engines.rates.kernels.paths import bridge
from core.engines.rates.sampling.schedule import Schedule
from core.engines.rates.setting import Setting

# A step of fewer years than this, and fewer times of mean reversion, has no second normal. That takes under 1e-8 a year
# from the variance of ∫r dt at a volatility of 1%.
_SHORT_STEP = 0.02


class PrincipalAxes(NamedTuple):
    """The principal components of the clean value's moves, as columns: by Brownian motion, and by factor."""

    motions: Array
    factors: Array

    @classmethod
    def plain(cls, law: MarketLaw) -> "PrincipalAxes":
        """The axes themselves."""
        return cls(np.eye(len(law.loadings))[:, : tuning.SOBOL_MOTIONS], np.eye(law.gaussian))

    @classmethod
    def of(cls, law: MarketLaw, moves: Array) -> "PrincipalAxes":
        """From the moves over a deviation of each factor, by factor and then by sample."""
        moves, loadings = np.nan_to_num(moves.reshape(len(moves), -1)), law.loadings[: law.gaussian]
        moves = moves / (np.abs(moves).max() or 1.0)
        of_factors = moves @ moves.T
        motions, factors = (
            np.linalg.eigh(each)[1][:, ::-1] for each in (loadings.T @ of_factors @ loadings, of_factors)
        )
        return cls(motions[:, : tuning.SOBOL_MOTIONS], factors)


class Batch(NamedTuple):
    """The coordinates of some paths' leading modes, by direction, mode and path; and a stream for the rest."""

    leading: Array
    random: np.random.Generator


class Draws(NamedTuple):
    """Normal numbers by motion, step and path: between nodes for all `motions`, and on each step for the `fine`.

    `seconds` are for what a step leaves open of a rate, at its entry in `places`. `log_ratio` is that of the
    risk-neutral measure to the one that is sampled, by time and path. `bridges` are for what the motions do
    between nodes, where a boundary is watched.
    """

    motions: Array
    fine: Array
    seconds: Array
    places: Indices
    log_ratio: Array
    bridges: Array

    def first(self, paths: int) -> "Draws":
        motions, fine, seconds = (np.ascontiguousarray(each[..., :paths]) for each in self[:3])
        return Draws(motions, fine, seconds, self.places, self.log_ratio[:, :paths], self.bridges[..., :paths])


def draw(setting: Setting, schedule: Schedule, batch: Batch, directions: Array, modes: Array, tilt: float) -> Draws:
    """The `modes` are by step between nodes. With a `tilt` the paths drift towards the measure of the last payment."""
    (leading, random), law, nodes = batch, setting.law, schedule.nodes
    paths, modes = leading.shape[-1], np.linalg.qr(modes)[0]
    motions = _normals(random, len(law.loadings), len(nodes) - 1, paths)
    gaps = leading[:, : modes.shape[1]] - np.tensordot(directions.T, modes.T @ motions, 1)
    motions += modes @ np.tensordot(directions, gaps, 1)
    log_ratio = np.zeros((len(schedule.times), 1))
    if tilt and law.rate_factor[0] == 0:
        steps = setting.book.law.steps(nodes)
        drifts = (tilt * steps.loading * steps.deviation)[:, None]
        log_ratio = np.cumsum(-drifts * (motions[0] + drifts / 2), axis=0)[np.searchsorted(nodes, schedule.times) - 1]
        motions[0] += drifts
    lengths, fine = np.diff(schedule.steps), motions[schedule.fine]
    if len(schedule.steps) > len(nodes):
        ends, totals = np.searchsorted(schedule.steps, nodes), fine
        shares = np.sqrt(lengths / np.diff(nodes).repeat(np.diff(ends)))
        # The bridges add little variance and most of the numbers, so half of them are the opposites of the others.
        fine, half = np.empty((len(totals), len(lengths), paths)), (paths + 1) // 2
        fine[..., :half] = drawn = _normals(random, len(totals), len(lengths), half)
        np.negative(drawn[..., : paths - half], out=fine[..., half:])
        for normals, total in zip(fine, totals, strict=True):
            bridge(normals, total, shares, ends)
    speeds = [abs(setting.rates.currencies[c].short_rate.mean_reversion) for c in law.random_rates]
    is_long = lengths * max([1.0, *speeds]) > _SHORT_STEP
    seconds = _normals(random, len(speeds), int(is_long.sum()), paths)
    bridges = _normals(random, law.gaussian * schedule.has_bridges, len(nodes) - 1, paths)
    return Draws(motions, fine, seconds, np.where(is_long, is_long.cumsum() - 1, -1), log_ratio, bridges)


def karhunen_loeve(nodes: Array) -> Array:
    """The principal components of a Brownian motion."""
    middles, orders = (nodes[1:] + nodes[:-1]) / 2, np.arange(tuning.SOBOL_MODES) + 0.5
    return np.sqrt(np.diff(nodes))[:, None] * np.cos(np.outer(middles * (math.pi / nodes[-1]), orders))


def _normals(random: np.random.Generator, motions: int, steps: int, paths: int) -> Array:
    """By inversion, which on the vector units takes half as long as numpy's own."""
    numbers = random.random((motions, steps, paths))
    invert_rows(numbers.reshape(motions * steps, paths))
    return numbers
