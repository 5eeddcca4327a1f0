"""The terms ξᵐ·δʲ·εᵏ that an expansion keeps, and the tables by which they multiply and differentiate."""

from dataclasses import dataclass
from functools import cache
from itertools import product
from math import comb

import numpy as np

from core.arrays import Array, Indices
from core.engines.asymptotic.monomials import Monomials

# The powers of ξ, δ and ε.
Powers = tuple[int, int, int]


@dataclass(frozen=True, slots=True)
class Shape:
    """Which terms a polynomial in ξ, δ and ε keeps.

    Terms with |m| + j ≤ degree, j ≤ volatility_order and k ≤ order.

    In a problem that is `transported`, each order reads a derivative of the last that no δ pays for. There k counts
    towards the degree as well.
    """

    dimension: int
    degree: int
    volatility_order: int
    order: int
    transported: bool

    def powers(self) -> list[Powers]:
        every = product(range(self.degree + 1), range(self.volatility_order + 1), range(self.order + 1))
        return [(m, j, k) for m, j, k in every if m + j + k * self.transported <= self.degree]

    def size(self) -> int:
        return sum(comb(self.dimension + m - 1, m) for m, _, _ in self.powers())

    def work(self) -> int:
        """The multiplications in one product of two full polynomials."""
        return sum(comb(2 * self.dimension + m - 1, m) * (j + 1) * (k + 1) for m, j, k in self.powers())


class Basis:
    """The terms in rising degree in ξ, so that a polynomial of low degree needs only the first few."""

    def __init__(self, shape: Shape) -> None:
        self.shape, self.monomials = shape, Monomials(shape.dimension, shape.degree)
        powers = shape.powers()
        counts = [self.monomials.count(m) for m, _, _ in powers]
        self.size = sum(counts)
        self._firsts = dict(zip(powers, np.cumsum([0, *counts]).tolist(), strict=False))
        self.powers: Indices = np.repeat(powers, counts, axis=0)
        within = np.arange(self.size) - np.repeat(list(self._firsts.values()), counts)
        self._in_space: Indices = np.take(self.monomials.firsts, self.powers[:, 0]) + within
        self._ends = np.searchsorted(self.powers[:, 0], np.arange(-1, shape.degree + 1), "right").tolist()
        self.table = self._product_table()
        self._raised, self._factors = self._derivative_table()

    def first(self, powers: Powers) -> int | None:
        """The number of the first term with these powers, if they are kept."""
        return self._firsts.get(powers)

    def gradient(self, coefficients: Array) -> Array:
        """The derivatives in ξ, on a new axis before the last. The input holds whole degrees."""
        count = self._ends[self.powers[coefficients.shape[-1] - 1, 0]]
        return coefficients[..., self._raised[:, :count]] * self._factors[:, :count]

    def in_space(self, coefficients: Array, delta: float = 1.0, epsilon: float = 1.0) -> Array:
        """The polynomial in ξ alone that is left at these δ and ε."""
        _, j, k = self.powers.T
        weighted = coefficients if delta == epsilon == 1 else coefficients * delta**j * epsilon**k
        return np.bincount(self._in_space, weighted, self.monomials.firsts[-1]).astype(float, copy=False)

    def sizes(self, lengths: Array) -> Array:
        """Each term where ξ has these components."""
        return self.monomials.at(lengths[None], self.shape.degree)[0, self._in_space]

    def _product_table(self) -> tuple[Indices, Indices, Indices]:
        products = cache(self.monomials.products)
        lengths, partners, targets = [], [], []
        for m, j, k in self._firsts:
            pairs = [
                (first, self._firsts[target] + products(m, n))
                for (n, i, h), first in self._firsts.items()
                if (target := (m + n, j + i, k + h)) in self._firsts
            ]
            mates = np.concatenate([first + np.arange(block.shape[1]) for first, block in pairs])
            lengths.append(np.full(self.monomials.count(m), len(mates)))
            partners.append(np.tile(mates, self.monomials.count(m)))
            targets.append(np.hstack([block for _, block in pairs]).ravel())
        return np.concatenate([[0], *lengths]).cumsum(), np.concatenate(partners), np.concatenate(targets)

    def _derivative_table(self) -> tuple[Indices, Array]:
        raising = cache(self.monomials.raising)
        blocks = [(self._firsts.get((m + 1, j, k)), *raising(m)) for m, j, k in self._firsts if m < self.shape.degree]
        sources = [raised * 0 if first is None else first + raised for first, raised, _ in blocks]
        return np.hstack(sources), np.hstack([factors * (first is not None) for first, _, factors in blocks])
