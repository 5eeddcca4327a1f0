"""What physical swaptions may add to the adjustment beyond boundaries that few paths or none have crossed.

Such a swaption is nearly worthless, but the swap that it leaves is not. So the paths' scatter says nothing of it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from core.arrays import Array, Indices
from core.engines.rates import tuning
from core.engines.rates.book import CurrencyBook
from core.engines.rates.sampling.starts import SHARE
from core.engines.rates.setting import Setting


class Unseen(NamedTuple):
    """In the `value`, in its change over a wide `bump`, in each delta and then each gamma, and in the `motion`."""

    value: float
    bump: float
    greeks: Array
    motion: float


class RemoteSwaps:
    """The boundaries of one setting, each with the adjustment of its swap at the generator's `steepest` slope."""

    def __init__(self, setting: Setting, steepest: float) -> None:
        self._dimension, columns = setting.problem.process.dimension, [np.empty((5, 0))]
        for factor, currency in enumerate(setting.law.random_rates):
            book = setting.books[currency]
            expiries, bounds, slopes, ends = np.hstack([_europeans(book), *_bermudans(book)])
            if len(expiries):
                deviations = np.sqrt(book.law.variance(expiries))
                exposures = tuning.OF_A_SWAP * np.abs(slopes) * np.sqrt(book.law.variance(ends)) * (ends - expiries)
                amounts = steepest * setting.law.spots[currency] * exposures
                distances, scales = np.minimum(np.abs(bounds) / deviations, tuning.FAR), book.law.decay(expiries)
                columns.append(np.array([0 * ends + factor, expiries, amounts, distances, deviations * scales]))
        self._columns = np.hstack(columns)

    def unseen(self, paths: float) -> Unseen:
        factors, expiries, amounts, distances, deviations = self._columns
        chances = ndtr(-distances)
        missed = amounts * chances * np.exp(-chances * paths / tuning.TRUSTED_CROSSINGS)
        # The chance's logarithm changes by less than this over a deviation.
        steepness = distances + 1
        greeks = [
            np.bincount(factors.astype(int), missed * (steepness / deviations) ** power, self._dimension)
            for power in (1, 2)
        ]
        bends = missed * steepness**2
        return Unseen(missed.sum(), SHARE * bends.sum(), np.concatenate(greeks), (bends / expiries).sum() / 2)


def _europeans(book: CurrencyBook) -> Array:
    """By boundary: its expiry, its z, the slope of its swap in z, and the swap's last payment."""
    flows, chosen = book.flows, book.swaptions
    if not len(chosen):
        return np.empty((4, 0))
    option, (expiries, _, bounds, _) = flows.option[flows.optional], flows.exercise
    slopes, ends = np.bincount(option, _slopes(book, flows.optional), len(bounds)), np.zeros(len(bounds))
    np.maximum.at(ends, option, flows.life[flows.optional])
    return np.array([expiries, bounds, slopes, ends])[:, chosen]


def _bermudans(book: CurrencyBook) -> Iterator[Array]:
    """The same, for each date of each."""
    for each in [each for each in book.bermudans if not each.is_cash]:
        chosen, firsts, lasts = each.entries
        slopes, end = _slopes(book, chosen), book.flows.life[chosen].max()
        for date, (time, ranges) in enumerate(zip(each.dates, each.ranges, strict=True)):
            slope = slopes[(firsts <= date) & (date <= lasts)].sum()
            yield np.array(np.broadcast_arrays(time, ranges.bounds, slope, end))


def _slopes(book: CurrencyBook, chosen: Indices) -> Array:
    return book.flows.value[chosen] * book.flows.loading[chosen]
