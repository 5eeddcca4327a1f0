"""The random times at which integrals over time are sampled."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.monte_carlo.noise import Noise

# The share of the times that are spread over all that is left, whatever the level.
_SPREAD = 0.4

# A Bismut weight grows as 1/√u at small shares u of the time left. The power 2 bounds it, and 1.5 keeps its variance
# and its skew finite for an eighth more variance in the value.
EVEN, EARLY, EARLIEST = 1.0, 1.5, 2.0


class Clock:
    """The distribution from which random times are drawn.

    Short periods between dates last longer on this clock, so that none goes unsampled.
    """

    def __init__(self, dates: Sequence[float]) -> None:
        self._dates = np.array(dates)
        self._marks = (self._dates / dates[-1] + np.linspace(0, 1, len(dates))) / 2
        self._paces = np.diff(self._dates) / np.diff(self._marks)

    def later(self, t: Array, noise: Noise, level: int, earliness: float) -> tuple[Array, Array]:
        """A random time after t, and the length of time that it stands for."""
        share, density = _shares(noise.uniform(len(t)), level, earliness)
        now = np.interp(t, self._dates, self._marks)
        then = now + (1 - now) * share
        period = np.searchsorted(self._marks[1:-1], then)
        times = self._dates[period] + self._paces[period] * (then - self._marks[period])
        times = np.minimum(np.maximum(times, t), np.nextafter(self._dates[-1], 0))
        return times, (1 - now) * self._paces[period] / density


def _shares(uniform: Array, level: int, earliness: float) -> tuple[Array, Array]:
    """Shares u of the time left, with their density.

    Iterate l grows as (1 − u)ˡ⁻¹, and an even spread would miss it. The even part is raised to the power
    `earliness`.
    """
    spread = _SPREAD if level > 1 else 1.0
    shares = (uniform / spread) ** earliness
    if level > 1:
        shares = np.where(uniform <= spread, shares, 1 - ((1 - uniform) / (1 - spread)) ** (1 / level))
    density = spread / earliness * shares ** (1 / earliness - 1)
    return shares, density + (1 - spread) * level * (1 - shares) ** (level - 1)
