"""Where the quadrature puts its points, in time and in w, at one resolution."""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.special import roots_legendre

from core.arrays import Array
from core.deadline import Deadline
from core.engines.analytic.law import GaussianLaw
from core.engines.analytic.panels import Panels, between
from core.engines.analytic.payoffs import deviation
from core.normal import normal_density

# Points in each interval of the outermost time integral and of those within it, by level. Level 0 only sizes
# the corrections that are left out.
_TIME_POINTS = ((7, 3), (10, 8), (13, 11), (16, 15), (19, 21), (23, 29), (27, 40))
LEVELS = len(_TIME_POINTS)


@cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    """Points and weights on [0, 1]."""
    points, weights = roots_legendre(count)
    return (points + 1) / 2, weights / 2


def graded(start: Array, end: Array, share: Array) -> tuple[Array, Array]:
    """The time at a share of the way, and its derivative. The map makes √(s − start) and √(end − s) smooth."""
    angle = np.pi / 2 * share
    times = np.minimum(start + (end - start) * np.sin(angle) ** 2, end * (1 - 1e-14))
    return times, (end - start) * np.pi / 2 * np.sin(2 * angle)


@dataclass(frozen=True, slots=True)
class Frame:
    """The quadrature at one resolution.

    `target` is the error wanted. `kinks` has the places in w where each date's payment bends.
    """

    law: GaussianLaw
    level: int
    target: float
    deadline: Deadline
    kinks: list[tuple[float, Array]] = field(default_factory=list)

    @property
    def outer_points(self) -> int:
        return _TIME_POINTS[self.level][0]

    @property
    def inner_points(self) -> int:
        return _TIME_POINTS[self.level][1]

    @property
    def accuracy(self) -> float:
        """The misfit allowed on a panel, times its probability. Averaging removes all but a thousandth of it."""
        return 100 * self.target / 3**self.level

    @property
    def time_accuracy(self) -> float:
        return self.target / 2 ** (self.level - 1) if self.level else math.inf

    def reach(self, spread: Array) -> Array:
        """How far a move in w of this deviation matters. Powers of a lognormal factor shift their weight outward."""
        return (5.5 + self.level / 2) * spread + self.law.lognormal * max(self.level, 1) * spread**2

    def panels(self, times: Array, clock: Array, cuts: Array) -> Panels:
        """Even panels across the reach at each time, cut as given and finer where a payment's kink is still sharp."""
        reach = self.reach(np.sqrt(clock))
        count = 4 + self.level // 2
        width = 2 * reach / count
        rows, steps = [np.repeat(np.arange(len(times)), count + 1)], [np.tile(np.arange(count + 1.0), len(times))]
        for date, places in self.kinks:
            halvings = np.ceil(np.log2(width / (4 * deviation(clock, self.law.at(np.array(date)).clock))))
            sharp = np.flatnonzero((times < date) & (halvings > 0))
            fineness = 2 ** halvings[sharp, None, None]
            nearest = np.round((places[:, None] + reach[sharp, None, None]) / width[sharp, None, None] * fineness)
            near = (nearest + np.arange(-1, 2)) / fineness
            inside = (near > 0) & (near < count)
            rows.append(sharp[np.nonzero(inside)[0]])
            steps.append(near[inside])
        within = np.abs(cuts) < reach[:, None]
        rows.append(np.nonzero(within)[0])
        steps.append(((cuts + reach[:, None]) / width[:, None])[within])
        owners = np.concatenate(rows)
        return between(owners, np.concatenate(steps) * width[owners] - reach[owners], 1e-12 * width[owners])

    @staticmethod
    def mass(panels: Panels, clock: Array) -> Array:
        """A bound on the probability that w lies in each panel."""
        spread = np.sqrt(clock[panels.rows])
        distance = np.maximum(np.maximum(panels.lows, -panels.highs), 0) / spread
        return np.minimum((panels.highs - panels.lows) / spread, 2.5) * normal_density(distance)
