"""Vectors and matrices of truncated Taylor polynomials in ξ, δ and ε, with the arithmetic of arrays."""

from collections.abc import Sequence
from typing import Union

import numpy as np

from core.arrays import Array
from core.engines.asymptotic.basis import Basis, Powers
from core.engines.asymptotic.kernels.product import product


class Jet:
    """A truncated multivariate Taylor series.

    `data` runs over row, component and the first terms of the basis; later terms are 0. A vector has one row.
    """

    __slots__ = ("basis", "data")

    def __init__(self, basis: Basis, data: Array) -> None:
        self.basis, self.data = basis, data

    @classmethod
    def constant(cls, basis: Basis, values: Array | float) -> "Jet":
        return cls(basis, np.array(values, dtype=float).reshape(1, -1, 1))

    @classmethod
    def parameter(cls, basis: Basis, powers: Powers) -> "Jet":
        """δ or ε, by its powers."""
        place = basis.first(powers)
        return cls.constant(basis, 0.0) if place is None else cls(basis, np.eye(place + 1)[None, place:])

    @classmethod
    def state(cls, basis: Basis) -> "Jet":
        """ξ."""
        dimension, first = basis.shape.dimension, basis.first((1, 0, 0)) or 0
        return cls(basis, np.eye(dimension, first + dimension, first)[None])

    @classmethod
    def stacked(cls, parts: Sequence["Jet"]) -> "Jet":
        length = max(part.data.shape[2] for part in parts)
        return cls(parts[0].basis, np.concatenate([part.padded(length) for part in parts], axis=1))

    @property
    def level(self) -> Array:
        """The value on the path at δ = ε = 0, by component."""
        return self.data[0, :, 0]

    def padded(self, length: int) -> Array:
        """The coefficients of exactly the first so many terms."""
        data = np.zeros((*self.data.shape[:2], length))
        data[..., : self.data.shape[2]] = self.data[..., :length]
        return data

    def component(self, index: int) -> "Jet":
        return Jet(self.basis, self.data[:, index : index + 1])

    def gradient(self) -> "Jet":
        """That of a number as a vector, and that of a vector as a matrix."""
        return Jet(self.basis, self.basis.gradient(self.data[0]))

    def __add__(self, other: Union["Jet", Array, float]) -> "Jet":
        other = other if isinstance(other, Jet) else Jet.constant(self.basis, other)
        short, long = sorted((self.data, other.data), key=lambda data: data.shape[2])
        data = long.copy() if long.shape[1] >= short.shape[1] else np.repeat(long, short.shape[1], axis=1)
        data[..., : short.shape[2]] += short
        return Jet(self.basis, data)

    def __sub__(self, other: Union["Jet", Array, float]) -> "Jet":
        return self + other * -1.0

    def __mul__(self, other: Union["Jet", Array, float]) -> "Jet":
        if isinstance(other, Jet):
            return self._product(other, summed=False)
        return Jet(self.basis, self.data * (other if isinstance(other, float) else other[..., None]))

    def __matmul__(self, matrix: Array) -> "Jet":
        return Jet(self.basis, matrix.T @ self.data)

    def dot(self, other: "Jet") -> "Jet":
        """The sum of products over components: a number from a vector, and a vector from a matrix."""
        result = self._product(other, summed=True)
        return Jet(self.basis, result.data.transpose(1, 0, 2))

    def _product(self, other: "Jet", summed: bool) -> "Jet":
        left, right = np.ascontiguousarray(self.data), np.ascontiguousarray(other.data)
        return Jet(self.basis, product(left, right, self.basis.table, summed))
