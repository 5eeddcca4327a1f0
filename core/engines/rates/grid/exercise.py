"""A swaption's exercise, as an operator on Hermite modes."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from core.arrays import Array
from core.engines.rates.kernels.march import fill_hermite_functions


class Restriction:
    """What sets a function to 0 where ξ is below a boundary, on so many modes.

    By the Christoffel–Darboux formula its entries off the diagonal are differences of products over m − n. So it is
    applied by Fourier transforms, and may have the very many modes that a jump needs to last until the next expiry.
    """

    def __init__(self, boundary: float, count: int) -> None:
        functions, roots = np.empty(count), np.sqrt(np.arange(count))
        fill_hermite_functions(functions, boundary)
        lower = np.append(0.0, functions[:-1])
        self._factors = np.array([functions, roots * lower])
        self._diagonal = ndtr(-boundary) + np.cumsum(functions * lower / np.maximum(roots, 1.0))

    def __call__(self, modes: Array) -> Array:
        count = len(modes)
        sums = np.fft.irfft(np.fft.rfft(self._factors * modes, 2 * count) * _inverses(count))[:, :count]
        return self._factors[1] * sums[0] - self._factors[0] * sums[1] + self._diagonal * modes


@lru_cache(maxsize=16)
def _inverses(count: int) -> NDArray[np.complex128]:
    """The transform of 1/(m − n)."""
    gaps = np.fft.fftfreq(2 * count, 1 / (2 * count))
    return np.fft.rfft(np.divide(1.0, gaps, out=np.zeros_like(gaps), where=gaps != 0))
