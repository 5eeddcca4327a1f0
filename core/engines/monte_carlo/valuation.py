"""Samples of the orders at the start, and of the figures that are reported with them."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from core.analysis.scales import typical_moves
from core.analysis.structure import is_linear
from core.arrays import Array, Indices
from core.engines.monte_carlo.damping import damped, damping_rates
from core.engines.monte_carlo.generator import Generator, SecondOrderGenerator, SlopedGenerator
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.picard import MultilevelPicard, with_iterates
from core.engines.monte_carlo.rewriting import decoupled
from core.engines.monte_carlo.start import leading_direction, starting_z
from core.engines.monte_carlo.statistics.multilevel import MAX_LEVEL
from core.engines.monte_carlo.statistics.tally import Draw
from core.engines.task import Task
from core.formulas.functions import smooth
from core.formulas.variables import TIME
from core.problem import Problem

# The deltas whose errors are watched, each per typical move.
WATCHED = ("of the first factor", "of the last factor", "to a move of all factors together")


class Rows(NamedTuple):
    """Where each figure is, by equation first. The `remainder` is the `limit` of the recursion less the `total`.

    `slopes` come last. They are every delta and then Z: of the total and, with a numeric order, of the remainder.
    """

    orders: Indices
    total: Indices
    limit: Indices
    remainder: Indices
    deltas: Indices
    shares: Indices
    slopes: Indices

    @classmethod
    def laid_out(cls, equations: int, order: int, shares: int, slopes: tuple[int, int]) -> "Rows":
        table = np.arange(equations * (order + 4 + len(WATCHED))).reshape(-1, equations).T
        total, limit, remainder = table[:, order + 1 : order + 4].T
        later = table.size + np.arange(shares + equations * slopes[0] * slopes[1])
        mixed = (table[:, : order + 1], total, limit, remainder, table[:, order + 4 :], later[:shares])
        return cls(*mixed, later[shares:].reshape(equations, *slopes))

    @property
    def size(self) -> int:
        return self.orders.size + 3 * self.total.size + self.deltas.size + self.shares.size + self.slopes.size


class Valuation:
    """A sampler whose extras are the gradients, by order, equation and factor.

    Its strata lie along `direction`. If `is_damped`, its orders are those of the problem with `damping` moved into the
    discount. It takes such choices from a valuation that it is `like`, so that the two can share their random numbers.
    """

    def __init__(
        self, task: Task, like: "Valuation | None" = None, with_slopes: bool = True, is_damped: bool = False
    ) -> None:
        problem = decoupled(task.problem)
        named = [(index, term) for index, each in enumerate(problem.equations) for term in each.terms]
        self.shares = named if task.outputs.attribution else []
        # Order 2 of the series jumps where the generator has a kink, so it has no gradient along a path.
        self._is_second_order, self._with_slopes = task.scheme == "series" and task.order == 2, with_slopes
        picard_of = partial(MultilevelPicard, may_chain=with_slopes and not self._is_second_order)
        self.picard = picard_of(problem)
        self._equations, self._start = len(problem.equations), np.array(problem.process.start)
        self.direction: Array = like.direction if like else leading_direction(problem, self.picard.flows, task)
        self.damping: Array = like.damping if like else damping_rates(task, problem, self.picard)
        self.first_depth = 0 if is_linear(problem) else 3 if (task.order or 0) > 1 else 2
        self.is_damped = is_damped and bool(self.damping.any())
        if self.is_damped:
            problem = damped(problem, self.damping)
            self.picard = picard_of(problem)
        self.is_exact, self._generator = self.picard.is_exact, self._rates(task, problem)
        self._order = MAX_LEVEL if task.order is None else min(task.order, MAX_LEVEL)
        self._z = starting_z(problem.process)
        slopes = (1 if task.order is None else 2, with_slopes * (problem.process.dimension + problem.process.noises))
        self.rows = Rows.laid_out(self._equations, self._order, len(self.shares), slopes)
        self.families: Sequence[Indices] = self.rows.total, self.rows.limit, self.rows.remainder
        self.moves: Array = like.moves if like else typical_moves(problem, problem.maturity)
        self._mixings: dict[int, Array] = {}

    def draw(self, level: int, noise: Noise, count: int) -> Draw:
        if level:
            sums = self.picard.correction(level, self._start, noise, count, self._generator, self._with_slopes)[:, :, 0]
        else:
            sums = self.picard.order_zero(self._start, noise, count, self.direction, self._with_slopes)[:, :, 0]
        samples = self._watched(sums) if self._with_slopes else sums
        if level not in self._mixings:
            self._mixings[level] = self._figures(level, np.eye(samples.size // count).reshape(*samples.shape[:-1], -1))
        gradients = self._partial_sums(level, sums[:, : self._equations, 1:].mean(axis=-1))
        slopes = self._slopes(level, sums[:, : self._equations, 1:]) if self._with_slopes else np.empty((0, count))
        return Draw(samples.reshape(-1, count), self._mixings[level], np.diff(gradients, axis=0, prepend=0.0), slopes)

    def batch_size(self, level: int, resolution: int) -> int:
        return self.picard.batch_size(level, resolution)

    def work(self, level: int, resolution: int) -> float:
        return self.picard.work(level, resolution)

    def _watched(self, sums: Array) -> Array:
        """The value and the watched deltas, in place of all components."""
        value, slopes = sums[:, :, 0], sums[:, :, 1:]
        first, last = (self.moves[factor] * slopes[:, :, factor] for factor in (0, -1))
        return np.stack([value, first, last, np.einsum("d,irdn->irn", self.moves, slopes)], axis=2)

    def _slopes(self, level: int, gradients: Array) -> Array:
        """The samples of `Rows.slopes`, from those of the gradient by iterate, equation and factor."""
        if level and not self._order:
            total = np.zeros_like(gradients[0])
        else:
            total = gradients[min(self._order, len(gradients)) - 1]
        deltas = np.stack([total, gradients[-1] - total], axis=1) if self.rows.slopes.shape[1] > 1 else total[:, None]
        return np.concatenate([deltas, self._z(deltas)], axis=2).reshape(-1, deltas.shape[-1])

    def _rates(self, task: Task, problem: Problem) -> Generator:
        """The generators, then the terms whose shares are wanted, which keep the discount that they had."""
        shares = [
            term.rate * smooth("exp", self.is_damped * self.damping[index].item() * TIME) for index, term in self.shares
        ]
        owners = [*range(self._equations), *[index for index, _ in self.shares]]
        kind = (
            SecondOrderGenerator if self._is_second_order else SlopedGenerator if self.picard.is_chained else Generator
        )
        return kind(problem, [*[equation.generator for equation in problem.equations], *shares], owners)

    def _figures(self, level: int, sums: Array) -> Array:
        """From a level's samples by iterate, rate and component. This is linear, so it is done once, on a basis."""
        rows, figures = self.rows, np.zeros((self.rows.size - self.rows.slopes.size, sums.shape[-1]))
        by_order, count = self._partial_sums(level, sums), self._equations
        figures[rows.orders.T] = np.diff(by_order[:, :count, 0], axis=0, prepend=0.0)
        figures[rows.total], figures[rows.limit] = by_order[-1, :count, 0], sums[-1, :count, 0]
        figures[rows.remainder] = figures[rows.limit] - figures[rows.total]
        if level:
            figures[rows.shares] = by_order[-1, count:, 0]
        if self._with_slopes:
            figures[rows.deltas] = by_order[-1, :count, 1:]
        return figures

    def _partial_sums(self, level: int, sums: Array) -> Array:
        """What a level adds to the sum of the orders up to each."""
        if level == 0:
            return np.broadcast_to(sums, (self._order + 1, *sums.shape[1:]))
        return with_iterates(np.concatenate([np.zeros_like(sums[:1]), sums]), self._order + 1)
