"""A control variate for the spikes of exposure that follow payments under a margin period.

A large book pays on most days, so a random time in a cell meets spikes of any size, and that is most of the noise. The
payments within each margin period are known, and so is the mean of any function of them over a cell.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from core.arrays import Array
from core.engines.rates.setting import Setting
from core.normal import normal_density


class SpikeProfile:
    """Features of the time alone: the discounted mean of what was paid within the margin period, and of its size.

    For the size, the payments are taken as normal and added to a move of the clean value, whose discounted deviation
    over that period is given by cell in `moves`.
    """

    def __init__(self, setting: Setting, edges: Array, moves: Array) -> None:
        (times, amounts), period = _payments(setting), setting.rates.margin_period
        self._ends = np.unique(np.minimum(np.concatenate([edges, times, times + period]), edges[-1]))
        middles, sums = (self._ends[1:] + self._ends[:-1]) / 2, np.cumsum(amounts, axis=1)
        paid = (
            sums[:, np.searchsorted(times, middles) - 1]
            - sums[:, np.maximum(np.searchsorted(times, middles - period) - 1, 0)]
        )
        mean, noise, cell = paid[0], paid[1:], np.searchsorted(edges, middles) - 1
        variance = np.maximum((noise * (setting.law.correlation @ noise)).sum(axis=0), 0.0)
        deviation = np.sqrt(variance + moves[cell] ** 2) + 1e-100
        d = mean / deviation
        features = np.array([mean, mean * (2 * ndtr(d) - 1) + 2 * deviation * normal_density(d)])
        lengths = np.diff(self._ends)
        means = [
            np.bincount(cell, each * lengths) / np.maximum(np.bincount(cell, lengths), 1e-300) for each in features
        ]
        self._features = features - np.array(means)[:, cell]

    def at(self, times: Array) -> Array:
        """By feature and time, less their means over each time's cell."""
        return self._features[:, np.clip(np.searchsorted(self._ends, times), 1, len(self._ends) - 1) - 1]


class SpikeControl(NamedTuple):
    """A profile, with the `slopes` of each term of the generator in its features."""

    profile: SpikeProfile
    slopes: Array

    @classmethod
    def fitted(cls, profile: SpikeProfile, times: Array, rates: Array) -> "SpikeControl":
        """From the rows' times by batch and row, and the terms' discounted means by batch, term and row."""
        features = np.array([profile.at(each) for each in times])
        x, y = (np.hstack(list(each - each.mean(axis=0))).T for each in (features, rates))
        return cls(profile, np.linalg.lstsq(np.nan_to_num(x), np.nan_to_num(y), rcond=None)[0].T)

    def at(self, times: Array) -> Array:
        """By term and time: a discounted rate whose mean over each cell is 0."""
        return self.slopes @ self.profile.at(times)


def _payments(setting: Setting) -> tuple[Array, Array]:
    """Their rising times, from 0. And by time: the value today, and then its move over a deviation of each factor."""
    law, amounts, claims = setting.law, setting.clean.amounts, setting.rates.claims
    times = np.unique(np.concatenate([[0.0], claims.time, *[book.flows.life for book in setting.books]]))
    values, slopes = np.zeros(len(times)), np.zeros((law.gaussian + 1, len(times)))
    for currency, (book, own) in enumerate(zip(setting.books, amounts.flows, strict=True)):
        flows, date = book.flows, np.searchsorted(times, book.flows.life)
        values += (paid := np.bincount(date, own, len(times)))
        slopes[law.price_factor[currency]] += paid
        slopes[law.rate_factor[currency]] += np.bincount(
            date, own * (flows.loading + flows.law.loading(flows.life)), len(times)
        )
    date = np.searchsorted(times, claims.time)
    for prices, held in zip((claims.currency, claims.underlying), amounts.claims, strict=True):
        values += np.bincount(date, held, len(times))
        np.add.at(slopes, (np.take(law.price_factor, prices), date), held)
    slopes[:-1] *= law.deviations(times)
    slopes[-1] = 0.0
    return times, np.vstack([values, slopes])
