"""Where a Bermudan's owner exercises on the adjusted value: the obstacle problem at one expiry.

The owner compares the clean gain from exercise, which is known at every z, with what exercise does to the adjustment.
"""

import math
from typing import NamedTuple

import numpy as np

from core.analysis.bermudan import BermudanValue, Ranges
from core.arrays import Array
from core.engines.rates import tuning
from core.engines.rates.kernels.march import add_hermite_functions, sum_modes
from core.normal import normal_density

# The points at which the gain's sign is tried: over all states, among the nodes, and then between two that differ.
_WIDE, _NEAR, _FINE = 101, 81, 17

# Gauss's rule on this many points integrates a mode over two of its wavelengths.
_GAUSS = np.polynomial.legendre.leggauss(12)


class Choice(NamedTuple):
    """A Bermudan at the `date` of that place among its own. Adjustments there are modes in z over the `deviation`.

    They are read within so many deviations, their `reach`, and go on as straight lines beyond it.
    """

    bermudan: BermudanValue
    date: int
    deviation: float
    reach: float

    def ranges(self, change: Array) -> Ranges:
        """Those of exercise, if it adds these modes to the holder's adjustment.

        The errors are the bounds' moves per unit of error in that change.
        """
        z = np.linspace(*self.bermudan.trusted(self.date), _WIDE)
        z = np.union1d(z, self.deviation * np.linspace(-self.reach, self.reach, _NEAR))
        is_taken = self._gain(change, z) > 0
        if not len(crossed := np.flatnonzero(np.diff(is_taken))):
            return Ranges(z[:0], bool(is_taken[0]), z[:0])
        z, rows = np.linspace(z[crossed], z[crossed + 1], _FINE, axis=1), np.arange(len(crossed))
        gains = self._gain(change, z.ravel()).reshape(z.shape)
        last = np.diff(gains > 0).argmax(axis=1)
        steps, rises = z[:, 1] - z[:, 0], gains[rows, last + 1] - gains[rows, last]
        shares = np.clip(np.nan_to_num(-gains[rows, last] / rises), 0.0, 1.0)
        return Ranges(z[rows, last] + shares * steps, bool(is_taken[0]), steps / (np.abs(rises) + 1e-300))

    def clean_change(self, bounds: Array, is_taken: list[bool], count: int) -> Array:
        """So many modes of what the holder's clean value gains if the ranges between the bounds are taken or not."""
        clean, modes = self.bermudan.ranges[self.date], np.zeros(count)
        ends = np.concatenate([[-np.inf, np.inf], bounds, clean.bounds])
        ends, (nodes, weights) = np.unique(ends), _GAUSS
        far = tuning.FAR * self.deviation
        low, high = np.clip(self.bermudan.trusted(self.date), -far, far)
        for start, end in zip(ends[:-1].tolist(), ends[1:].tolist(), strict=True):
            sign = int(is_taken[bounds.searchsorted(start, "right")]) - clean.is_taken_above(start)
            first, last = max(start, low) / self.deviation, min(end, high) / self.deviation
            if sign and first < last:
                edges = np.linspace(first, last, 1 + math.ceil((last - first) * max(math.sqrt(count) / 12, 2.0)))
                half = (edges[1] - edges[0]) / 2
                points = (edges[:-1, None] + half * (1 + nodes)).ravel()
                gains = self.bermudan.gain(self.date, points * self.deviation) * np.sqrt(normal_density(points))
                add_hermite_functions(modes, points, sign * half * np.resize(weights, len(points)) * gains)
        return self.bermudan.side * modes

    def _gain(self, change: Array, z: Array) -> Array:
        """The owner's, at rising z."""
        xi = z / self.deviation
        inside = np.clip(xi, -self.reach, self.reach)
        if self.reach:
            ends = np.array([-self.reach, 1 - self.reach, self.reach - 1, self.reach])
            found = sum_modes(change, np.append(inside, ends))
            values, (below, _, above) = found[: len(z)], np.diff(found[len(z) :])
        else:
            values, below, above = change[0], change[1], change[1]
        values = values + (xi - inside) * np.where(xi < 0, below, above)
        return self.bermudan.gain(self.date, z) + self.bermudan.side * values
