"""The last few large models of price requests, each validated and resolved once for all the requests that repeat it."""

import marshal
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from pydantic import ValidatorFunctionWrapHandler

from core import finance
from core.finance.models.model import Model as OneCurrencyModel
from core.solution import Notice
from schemas.market_data import MarketData
from schemas.models import Model

# A model of a few numbers is read in microseconds, and would only push the large ones out.
_SMALLEST_BYTES = 512
_MOST_MODELS = 8
# A model takes about fifteen times its key's size in memory. The latest is kept whatever its size.
_MOST_BYTES = 2 * 2**20
# Later versions write shared and interned objects in another way, so equal models could have different keys.
_MARSHAL_VERSION = 2

_LibraryModel = OneCurrencyModel | finance.CrossAsset


class _Resolution(NamedTuple):
    """The library's model under one calendar, with what resolving it noted in the `MarketData`."""

    calendar: finance.Calendar | None
    model: _LibraryModel
    warnings: tuple[Notice, ...]
    calibrated: Mapping[str | None, finance.Curve]


@dataclass(slots=True)
class _Entry:
    key: bytes
    model: Model
    resolution: _Resolution | None = None


class MarketCache:
    """A cache of models by their content. A model at fault is never kept.

    It needs no lock, which a fork could leave held: each change is one assignment of a finished object, so a race
    between threads can only repeat some work.
    """

    def __init__(self) -> None:
        self._entries: tuple[_Entry, ...] = ()

    def validated(self, given: Any, validate: ValidatorFunctionWrapHandler) -> Model:
        """The model that the decoded JSON holds. `validate` reads one that is not known."""
        # Identity would miss a change to the dict, equality takes true for 1, and JSON writes NaN as null.
        try:
            key = marshal.dumps(given, _MARSHAL_VERSION)
        except ValueError:
            return validate(given)
        if len(key) < _SMALLEST_BYTES:
            return validate(given)
        entry = next((each for each in self._entries if each.key == key), None) or _Entry(key, validate(given))
        self._put_first(entry)
        return entry.model

    def resolved(self, model: Model, data: MarketData) -> _LibraryModel:
        """What `model.resolve(data)` gives, with the same warnings and calibration left in `data`."""
        for entry in self._entries:
            if entry.model is model:
                break
        else:
            return model.resolve(data)
        if (known := entry.resolution) is None or known.calendar != data.calendar:
            own = MarketData(data.calendar)
            library_model = model.resolve(own)
            known = entry.resolution = _Resolution(data.calendar, library_model, tuple(own.warnings), own.calibrated)
        data.warnings += known.warnings
        data.calibrated |= known.calibrated
        return known.model

    def _put_first(self, latest: _Entry) -> None:
        kept, size = [latest], len(latest.key)
        for entry in self._entries:
            if entry is not latest and len(kept) < _MOST_MODELS and (size := size + len(entry.key)) <= _MOST_BYTES:
                kept.append(entry)
        self._entries = tuple(kept)
