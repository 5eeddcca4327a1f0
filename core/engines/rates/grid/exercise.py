"""A swaption's exercise, as an operator on Hermite modes."""

import numpy as np
from scipy.special import ndtr

from core.arrays import Array
from core.engines.rates.kernels.march import fill_hermite_functions
from core.normal import normal_density

# Beyond this many deviations nothing is left of a mode.
_FAR = 12.0


class Restriction:
    """What sets a function to 0 where ξ is below a boundary, on so many modes.

    By the Christoffel–Darboux formula its entries off the diagonal are differences of products over m − n. So it is
    applied by Fourier transforms, and may have the very many modes that a jump needs to last until the next expiry.
    """

    def __init__(self, boundary: float, count: int) -> None:
        self.boundary = min(max(boundary, -_FAR), _FAR)
        functions, roots = np.empty(count), np.sqrt(np.arange(count))
        fill_hermite_functions(functions, self.boundary)
        lower = np.append(0.0, functions[:-1])
        self._factors = np.array([functions, roots * lower])
        self._diagonal = ndtr(-self.boundary) + np.cumsum(functions * lower / np.maximum(roots, 1.0))
        gaps = np.fft.fftfreq(2 * count, 1 / (2 * count))
        self._inverses = np.fft.rfft(np.divide(1.0, gaps, out=np.zeros_like(gaps), where=gaps != 0))

    @property
    def density(self) -> float:
        """That of ξ at the boundary."""
        return float(normal_density(self.boundary))

    def __call__(self, modes: Array) -> Array:
        count = len(modes)
        sums = np.fft.irfft(np.fft.rfft(self._factors * modes, 2 * count) * self._inverses)[:, :count]
        return self._factors[1] * sums[0] - self._factors[0] * sums[1] + self._diagonal * modes
