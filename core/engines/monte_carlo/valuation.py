"""Samples of the orders at the start, and of the figures that are reported with them."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from core.analysis.closed_form import ROUNDING
from core.analysis.scales import typical_moves
from core.analysis.structure import is_linear
from core.arrays import Array, Indices
from core.engines.monte_carlo.clock import EARLY, EVEN
from core.engines.monte_carlo.control import ControlVariate
from core.engines.monte_carlo.damping import damped, damping_rates
from core.engines.monte_carlo.generator import Generator, SecondOrderGenerator, SlopedGenerator
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.picard import MultilevelPicard, with_iterates
from core.engines.monte_carlo.rewriting import decoupled
from core.engines.monte_carlo.start import repeated, starting_z
from core.engines.monte_carlo.statistics.multilevel import MAX_LEVEL
from core.engines.monte_carlo.statistics.tally import Draw, Exact, Tally, by_replicate
from core.engines.monte_carlo.transitions import SINGLE
from core.engines.task import Task
from core.errors import InvalidInput, NotConverged
from core.formulas.functions import smooth
from core.formulas.variables import TIME
from core.problem import Problem

# The deltas whose errors are watched, each per typical move.
WATCHED = ("of the first factor", "of the last factor", "to a move of all factors together")

# Nanoseconds to turn a sample into its figures, beside its gradient.
_FIGURES_WORK = 40

# A branch that is seldom reached is reached only just, so its samples are this share of a typical one.
_UNSEEN_SHARE = 0.25


class Rows(NamedTuple):
    """Where each figure is, by equation first. The `remainder` is the `limit` of the recursion less the `total`.

    `gradients`, `gammas` and `z` are by equation, kind and component. The kinds are the total and, with a numeric
    order, the remainder.
    """

    orders: Indices
    total: Indices
    limit: Indices
    remainder: Indices
    deltas: Indices
    shares: Indices
    gradients: Indices
    gammas: Indices
    z: Indices
    size: int

    @classmethod
    def laid_out(cls, equations: int, order: int, shares: int, kinds: int, slopes: Sequence[int]) -> "Rows":
        table = np.arange(equations * (order + 4 + len(WATCHED))).reshape(-1, equations).T
        total, limit, remainder = table[:, order + 1 : order + 4].T
        sizes = np.cumsum([table.size, shares, *[equations * kinds * count for count in slopes]])
        of_shares, *of_slopes = map(np.arange, sizes[:-1], sizes[1:])
        gradients, gammas, z = (rows.reshape(equations, kinds, -1) for rows in of_slopes)
        orders, watched = table[:, : order + 1], table[:, order + 4 :]
        return cls(orders, total, limit, remainder, watched, of_shares, gradients, gammas, z, int(sizes[-1]))


class Valuation:
    """A sampler whose extras are the gradients, by order, equation and factor.

    A price's `shares` are always sampled, since its default tolerance follows them. If `is_damped`, its orders are
    those of the `problem` with `damping` moved into the discount. It takes such choices from a valuation that it is
    `like`, so that the two can share their random numbers.

    If it `weighs_gammas`, the levels from 1 also give their part of each gamma, as the gradient times a Bismut weight.
    """

    def __init__(
        self, task: Task, like: "Valuation | None" = None, with_slopes: bool = True, is_damped: bool = False
    ) -> None:
        problem = decoupled(task.problem)
        named = [(index, term) for index, each in enumerate(problem.equations) for term in each.terms]
        self.shares = named if task.outputs.attribution or (with_slopes and problem.is_price) else []
        # Order 2 of the series jumps where the generator has a kink, so it has no gradient along a path.
        is_second_order, self._with_slopes = task.scheme == "series" and task.order == 2, with_slopes
        picard_of = partial(MultilevelPicard, may_chain=with_slopes and not is_second_order)
        self.picard: MultilevelPicard = picard_of(problem, like.picard if like else None)
        self.damping: Array = like.damping if like else damping_rates(task, problem, self.picard)
        self.first_depth = 0 if is_linear(problem) else 3 if (task.order or 0) > 1 else 2
        self.is_damped = is_damped and bool(self.damping.any())
        if self.is_damped:
            problem = self.as_sampled(problem)
            self.picard = picard_of(problem, self.picard)
        self.problem, self.is_exact, count = problem, self.picard.is_exact, len(problem.equations)
        kind = SecondOrderGenerator if is_second_order else SlopedGenerator if self.picard.is_chained else Generator
        self.generator = kind(problem, [equation.generator for equation in problem.equations], range(count))
        self._terms = self._term_rates(SecondOrderGenerator if is_second_order else Generator)
        self._order, self._kinds = (MAX_LEVEL, 1) if task.order is None else (min(task.order, MAX_LEVEL), 2)
        process, self._z = problem.process, starting_z(problem.process)
        self.weighs_gammas = problem.is_price and self.picard.is_chained and self.picard.flows.law.has_bismut_weight
        slopes = (with_slopes * process.dimension, self.weighs_gammas * process.dimension, with_slopes * process.noises)
        self.rows = Rows.laid_out(count, self._order, len(self.shares), self._kinds, slopes)
        self.families: Sequence[Indices] = self.rows.total, self.rows.limit, self.rows.remainder
        self.moves: Array = like.moves if like else typical_moves(problem, problem.maturity)
        self._control = self._fitted_control() if with_slopes and self.first_depth and self.picard.known else None
        self.unseen = self._unseen_size() if self._control else 0.0
        self.known = self._known_figures()

    def draw(self, level: int, noise: Noise) -> Draw:
        count = len(noise.samples)
        starts = repeated(self.problem.process.start, count)
        if level == 0:
            return self._drawn(0, self.picard.order_zero(starts, noise, self._with_slopes)[:, :, 0])
        pairing, earliness = self.picard.pairing if self._with_slopes else SINGLE, EARLY if self.weighs_gammas else EVEN
        increment = self.picard.increment(level, np.zeros(count), starts, noise, pairing, earliness)
        slopes = self._control.slopes_at(increment.inner.t) if self._control and level == 1 else None
        own, of_terms = (None, None) if slopes is None else (slopes[:1], slopes[1:])
        shares = increment.of(self._terms, False, of_terms)[:, :, 0, 0] if self.shares else None
        weight = increment.moved.gamma_weight() if self.weighs_gammas and increment.moved.gamma_weight else None
        return self._drawn(level, increment.of(self.generator, self._with_slopes, own)[:, :, 0], shares, weight)

    def batch_size(self, level: int, resolution: int) -> int:
        return self.picard.batch_size(level, resolution)

    def work(self, level: int, resolution: int) -> float:
        slopes = self.rows.gradients.size + self.rows.gammas.size
        return self.picard.work(level, resolution) + _FIGURES_WORK + 3 * slopes

    def as_sampled(self, problem: Problem) -> Problem:
        """A problem like its own, with the same damping."""
        return damped(problem, self.damping) if self.is_damped else problem

    def by_kind(self, level: int, sums: Array) -> Array:
        """From what a level adds to each iterate, by iterate and equation, to its total and any remainder."""
        is_beyond = level and not self._order
        total = np.zeros_like(sums[0]) if is_beyond else sums[min(max(self._order, 1), len(sums)) - 1]
        return np.stack([total, sums[-1] - total], axis=1) if self._kinds > 1 else total[:, None]

    def _drawn(self, level: int, sums: Array, shares: Array | None = None, gamma_weight: Array | None = None) -> Draw:
        """From a level's samples by iterate, equation and component, and those of the shares by iterate and term."""
        rows, count = self.rows, sums.shape[-1]
        figures = np.zeros((rows.size - rows.z.size, count))
        by_order = self._partial_sums(level, sums[:, :, 0])
        figures[rows.orders.T[: len(by_order)]] = np.diff(by_order, axis=0, prepend=0.0)
        figures[rows.total], figures[rows.limit] = by_order[-1], sums[-1, :, 0]
        figures[rows.remainder] = sums[-1, :, 0] - by_order[-1]
        if shares is not None:
            figures[rows.shares] = self._partial_sums(level, shares)[-1]
        if not self._with_slopes:
            return Draw(figures)
        gradients = self.by_kind(level, sums[:, :, 1:])
        figures[rows.gradients] = gradients
        if gamma_weight is not None:
            figures[rows.gammas] = gradients * gamma_weight
        total, moves = gradients[:, 0], self.moves
        watched = [moves[0] * total[:, 0], moves[-1] * total[:, -1], np.einsum("d,edn->en", moves, total)]
        figures[rows.deltas.T] = watched
        extras = with_iterates(self._partial_sums(level, sums[:, :, 1:].sum(axis=-1)), self._order + 1)
        z = self._z(by_replicate(gradients))
        return Draw(figures, z.reshape(-1, z.shape[-1]), np.diff(extras, axis=0, prepend=0.0))

    def _partial_sums(self, level: int, sums: Array) -> Array:
        """What a level adds to the sum of the orders up to each, as far as the last that it changes."""
        return np.concatenate([np.zeros_like(sums[:1]), sums])[: self._order + 1] if level else sums

    def _term_rates(self, kind: type[Generator]) -> Generator:
        """The terms whose shares are wanted, which keep the discount that they had."""
        growths = [smooth("exp", self.is_damped * self.damping[index].item() * TIME) for index, _ in self.shares]
        rates = [term.rate * growth for (_, term), growth in zip(self.shares, growths, strict=True)]
        return kind(self.problem, rates, [index for index, _ in self.shares])

    def _fitted_control(self) -> ControlVariate | None:
        """For the generator, and then each term."""
        if (known := (inner := self.picard.pilot.inner).known) is None:
            return None
        rates = np.concatenate([inner.gap(each)[0, :, 0, 0] for each in (self.generator, self._terms)])
        return ControlVariate(self.picard.known[0], self.problem.maturity, inner.t, known[0, 0, 0, 0], rates)

    def _unseen_size(self) -> float:
        """That of a sample on a branch of the generator that no path has shown, from estimates turned round and raised.

        Beside an exact order 0, an adjustment that every path misses would otherwise be given as exactly 0.
        """
        inner, sizes = self.picard.pilot.inner, [0.0]
        for factor in (-3.0, 3.0):
            with suppress(InvalidInput, NotConverged):
                rates = self.generator(inner.t, inner.x, factor * inner.whole)[0, 0, 0, 0]
                sizes.append(np.sqrt(np.mean(rates**2)).item() / abs(factor))
        return _UNSEEN_SHARE * self.problem.maturity * max(sizes)

    def _known_figures(self) -> Exact:
        """The closed form as one sample of level 0, and the control's mean as one of level 1."""
        if not self.picard.known:
            return Exact()
        components = 1 + self._with_slopes * self.problem.process.dimension

        def sample(level: int, figures: Array, shares: Array | None = None) -> tuple[Array, Array]:
            of_terms = None if shares is None else shares[None, :, None]
            draw = self._drawn(level, figures[None, None, :components, None], of_terms)
            return Tally.of(draw, range(1)).means, draw.extras

        known = self.picard.known[0].at_start()
        (means, extras), errors = sample(0, known.figures), np.abs(sample(0, known.errors)[0])
        if self._control is None:
            return Exact(means, errors, extras)
        own, *of_terms = (each.figures for each in self._control.means())
        added, added_extras = sample(1, own, np.array([each[0] for each in of_terms]))
        sizes, _ = sample(1, np.append(self._control.sizes[0], own[1:]), self._control.sizes[1:])
        gammas = self.rows.gammas[0, int(not self._order)]
        added[gammas] = sizes[gammas] = own[components:][: len(gammas)]
        rare, _ = sample(1, self.unseen * np.append(1.0, 1 / self.moves), np.full(len(of_terms), self.unseen))
        rare[gammas] = (self.unseen / self.moves**2)[: len(gammas)]
        errors += ROUNDING * np.abs(added)
        spreads = self._control.spreads(added)
        return Exact(means + added, errors, extras + added_extras, np.abs(sizes), spreads, np.abs(rare))
