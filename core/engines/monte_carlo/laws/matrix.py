"""The diffusion matrix on paths."""

import numpy as np

from core.arrays import Array
from core.engines.monte_carlo.formulas.tape import Inputs, Tape
from core.engines.monte_carlo.laws.constant_matrix import ConstantMatrix
from core.formulas.functions import stack
from core.lazy import lazy
from core.problem import Diffusion


class DiffusionMatrix:
    """σ = diag(scale)·rows. `loadings` holds the rows where they are plain numbers."""

    def __init__(self, diffusion: Diffusion) -> None:
        rows, self.loadings = diffusion.rows, diffusion.loadings
        self.has_formula_rows = rows is not None and self.loadings is None
        self._rows = Tape([stack(row) for row in rows or ()] if self.has_formula_rows else [])
        self._scale = Tape([diffusion.scale])

    @property
    def work(self) -> float:
        """About how many nanoseconds it takes to correlate the normals of one step."""
        return 0.0 if self.loadings is None else self._forward.work

    def correlated(self, normals: Array) -> Array:
        """The constant loadings, if any, times the normals."""
        return normals if self.loadings is None else self._forward.times(normals)

    def times(self, inputs: Inputs, moves: Array) -> Array:
        """σ·dW."""
        if self.has_formula_rows:
            return self._scale(inputs)[0] * (self._matrix(inputs) * moves[..., None, :, :]).sum(axis=-2)
        return self._scale(inputs)[0] * self.correlated(moves)

    def martingale_part(self, inputs: Inputs, gradient: Array) -> Array:
        """Z = ∇v·σ."""
        scaled = self._scale(inputs)[0] * gradient
        if self.has_formula_rows:
            return (self._matrix(inputs) * scaled[..., None, :]).sum(axis=-3)
        return scaled if self.loadings is None else self._backward.times(scaled)

    def volatilities(self, inputs: Inputs) -> Array:
        """The length of each row of σ."""
        scale = np.abs(self._scale(inputs)[0])
        if self.has_formula_rows:
            return scale * np.linalg.norm(self._matrix(inputs), axis=-2)
        return scale if self.loadings is None else scale * np.linalg.norm(self.loadings, axis=1, keepdims=True)

    @lazy
    def _forward(self) -> ConstantMatrix:
        return ConstantMatrix(np.asarray(self.loadings))

    @lazy
    def _backward(self) -> ConstantMatrix:
        return ConstantMatrix(np.asarray(self.loadings).T)

    def _matrix(self, inputs: Inputs) -> Array:
        return np.stack(np.broadcast_arrays(*self._rows(inputs)), axis=-3)
