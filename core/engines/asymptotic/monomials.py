"""The monomials in ξ, the distance of the state from the deterministic path, and polynomials in them at many points."""

import numpy as np

from core.arrays import Array, Indices


class Monomials:
    """The monomials in the distance from the path.

    Those of degree n are numbered from firsts[n] to firsts[n + 1]. Each is its `parent` times its `last` factor.
    """

    def __init__(self, dimension: int, degree: int) -> None:
        self.dimension, self.degree = dimension, degree
        # Keys add when monomials multiply. Among a million of them, two agree with a chance below one in 10⁷.
        factor_keys = np.random.default_rng(0).integers(2**63, size=dimension, dtype=np.uint64)
        root = np.zeros(1, dtype=np.int64)
        self.firsts, self._parents, self._lasts = [0, 1], [root], [root]
        self._keys = [np.zeros(1, dtype=np.uint64)]
        for _ in range(degree):
            parents, lasts = np.nonzero(np.arange(dimension) >= self._lasts[-1][:, None])
            self._keys.append(self._keys[-1][parents] + factor_keys[lasts])
            self._parents.append(parents)
            self._lasts.append(lasts)
            self.firsts.append(self.firsts[-1] + len(parents))
        self._ranks = [np.argsort(keys) for keys in self._keys]
        self._exponents = [np.zeros((dimension, 1))]
        for n in range(1, degree):
            self._exponents.append(self._exponents[-1][:, self._parents[n]] + np.eye(dimension)[:, self._lasts[n]])
        raisings = [self.raising(n) for n in range(degree)]
        self._raised = np.hstack([self.firsts[n + 1] + raised for n, (raised, _) in enumerate(raisings)])
        self._factors = np.hstack([factors for _, factors in raisings])
        self.degrees = np.repeat(np.arange(degree + 1), np.diff(self.firsts))

    def count(self, degree: int) -> int:
        return len(self._keys[degree])

    def products(self, left: int, right: int) -> Indices:
        """For the monomials of two degrees, the number of each product among those of its own degree."""
        keys, rank = self._keys[left + right], self._ranks[left + right]
        return rank[np.searchsorted(keys[rank], self._keys[left][:, None] + self._keys[right])]

    def raising(self, degree: int) -> tuple[Indices, Array]:
        """By factor and monomial of this degree: the monomial whose derivative it is, and the multiplier."""
        return self.products(1, degree), self._exponents[degree] + 1

    def at(self, points: Array, degree: int) -> Array:
        """The monomials up to a degree, by point."""
        blocks = [np.ones((len(points), 1))]
        for n in range(1, degree + 1):
            blocks.append(blocks[-1][:, self._parents[n]] * points[:, self._lasts[n]])
        return np.hstack(blocks)

    def slopes(self, coefficients: Array, count: int) -> Array:
        """The first so many coefficients of the derivative in each factor, on a new axis before the last."""
        return coefficients[..., self._raised[:, :count]] * self._factors[:, :count]


class Cloud:
    """Points at these distances from the path. Each figure of a polynomial runs over point and component."""

    def __init__(self, monomials: Monomials, distances: Array) -> None:
        self._monomials, self.distances = monomials, distances
        self._table = monomials.at(distances, monomials.degree - 1)

    def value(self, polynomial: Array) -> Array:
        """From the gradient by Euler's identity, which spares the many monomials of the highest degree."""
        count = self._table.shape[1]
        slopes = self._monomials.slopes(polynomial, count) / (self._monomials.degrees[:count] + 1)
        return polynomial[0] + np.einsum("pi,pi->p", self._table @ slopes.T, self.distances)[:, None]

    def gradient(self, polynomial: Array) -> Array:
        return self._table @ self._monomials.slopes(polynomial, self._table.shape[1]).T

    def hessian(self, polynomial: Array) -> Array:
        """One matrix for all the points where it is constant."""
        count, slopes = self._monomials.firsts[-3], self._monomials.slopes
        coefficients = slopes(slopes(polynomial, self._table.shape[1]), count)
        return coefficients[..., 0] if count == 1 else np.tensordot(self._table[:, :count], coefficients, (1, 2))
