"""Where each Bermudan swaption is exercised, as short rates."""

from collections.abc import Sequence

import numpy as np

from core.analysis.bermudan import BermudanValue, Ranges
from core.analysis.short_rate import ShortRateLaw
from core.engines.rates.setting import Setting
from core.solution import ExerciseBoundary


def exercise_boundaries(setting: Setting, chosen: Sequence[Ranges] | None) -> tuple[ExerciseBoundary, ...]:
    """By rising leg. Each follows its clean rule, unless the one Bermudan has ranges that were `chosen` by date."""
    found = [_in_rates(each, book.law, chosen or each.regions) for book in setting.books for each in book.bermudans]
    return tuple(sorted(found, key=lambda each: each.leg))


def _in_rates(bermudan: BermudanValue, law: ShortRateLaw, by_date: Sequence[Ranges]) -> ExerciseBoundary:
    """A time comes once for each separate range."""
    at, rows = law.at(bermudan.dates, with_integrals=False), []
    origins = law.forward(at.time) + law.state(at, np.zeros((len(at.time), 1)))[:, 0]
    for time, origin, decay, ranges in zip(at.time, origins, law.decay(at.time), by_date, strict=True):
        ends = np.concatenate([[-np.inf], origin + decay * ranges.bounds, [np.inf]])
        errors = np.pad(decay * ranges.errors, 1)
        for k in range(not ranges.is_first, len(ends) - 1, 2):
            rows.append((time, ends[k], ends[k + 1], errors[k : k + 2].max()))
    return ExerciseBoundary(bermudan.leg, *map(tuple, np.reshape(rows, (-1, 4)).T.tolist()))
