"""A control variate for order 1: the known value times the generator's mean slope in it.

The discounted value of the live claims has the same mean at every time, so the integral of a slope times that value is
in closed form too. Only the generator's departure from that line is left to sample. For a book of one sign it is none.
"""

import numpy as np

from core.analysis.closed_form import ClosedForm, KnownFigures
from core.arrays import Array, Indices

# The slope is constant in each of so many periods. With more, each would be fitted to too few paths.
_PERIODS = 8

# The line is fitted around this share of the mean, which still gives a slope where the value hardly varies.
_CENTRING = 0.9

# A larger integral comes from a generator that reads the clean value, and says nothing of the next order.
_STRONGEST = 0.5


class ControlVariate:
    """The slopes of some rates in the known value, fitted by least squares to paths that are used for nothing else."""

    def __init__(self, form: ClosedForm, maturity: float, t: Array, known: Array, rates: Array) -> None:
        """`rates` are by rate and sample."""
        self._form, self._ends = form, np.linspace(0, maturity, _PERIODS + 1)
        members = (self._periods(t) == np.arange(_PERIODS)[:, None]).astype(float)
        centred = members * (known - _CENTRING * (members @ known / np.maximum(members.sum(axis=1), 1))[:, None])
        self._slopes = np.nan_to_num(np.einsum("rn,pn->rp", rates, centred) / (centred @ known), posinf=0, neginf=0)
        self.sizes: Array = maturity * np.sqrt(np.mean((self.slopes_at(t) * known) ** 2, axis=1))

    def spreads(self, means: Array) -> Array:
        """About the deviation of a sample of order 2, which is the control's mean times the slope's integral."""
        return min(np.abs(self._slopes[0]) @ np.diff(self._ends), _STRONGEST) * np.abs(means) / 2

    def slopes_at(self, t: Array) -> Array:
        """By rate and sample."""
        return self._slopes[:, self._periods(t)]

    def accrued(self, times: Array) -> Array:
        """The integral of each slope up to some times."""
        integrals = np.cumsum(self._slopes * np.diff(self._ends), axis=1)
        return np.array([np.interp(times, self._ends, np.append(0.0, each)) for each in integrals])

    def means(self) -> list[KnownFigures]:
        """The discounted integral of each rate's control, with its deltas and gammas."""
        return [self._form.scaled(factors).at_start() for factors in self.accrued(self._form.payment_times)]

    def by_period(self, times: Array) -> Array:
        """The value's part of `means` before the first of some times, between each two and after the last."""
        paid = self._form.payment_times
        dates = np.unique(np.concatenate([[0.0], paid, times]))
        live = np.cumsum(np.bincount(np.searchsorted(dates, paid), self._form.by_claim(), len(dates))[::-1])[::-1]
        periods = np.searchsorted(times, dates[1:])
        return np.array(
            [np.bincount(periods, each * live[1:], len(times) + 1) for each in np.diff(self.accrued(dates))]
        )

    def _periods(self, t: Array) -> Indices:
        return np.searchsorted(self._ends[1:-1], t)
