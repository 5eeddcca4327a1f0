"""The columns of a CSV portfolio, and where each one goes in a price request."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum, auto

LEGS = "contract.legs"


class Kind(Enum):
    """What a cell may hold. Any number's cell may also hold JSON, for a curve or a list, or a formula."""

    TEXT = auto()
    KEYWORD = auto()
    SWITCH = auto()
    NUMBER = auto()
    RATIO = auto()
    THRESHOLD = auto()
    TIME = auto()


@dataclass(frozen=True, slots=True)
class Column:
    """`parent` is the dotted path of the object that holds the field."""

    name: str
    parent: str
    field: str
    kind: Kind

    @property
    def path(self) -> str:
        return f"{self.parent}.{self.field}".lstrip(".")


def _group(parent: str, prefix: str = "", **kinds: Kind) -> list[Column]:
    return [Column(prefix + field, parent, field, kind) for field, kind in kinds.items()]


_TEXT, _KEYWORD, _SWITCH, _NUMBER, _RATIO, _THRESHOLD, _TIME = Kind
_PARTY = {"hazard_rate": _RATIO, "cds_spreads": _RATIO, "recovery": _RATIO}

_ALL = [
    *_group("", id=_TEXT, valuation_date=_TIME, day_count=_TEXT),
    *_group(LEGS, type=_KEYWORD, strike=_NUMBER, amount=_NUMBER, payoff=_TEXT, underlying=_NUMBER),
    *_group(LEGS, quantity=_NUMBER, maturity=_TIME),
    Column("model", "model", "type", _KEYWORD),
    *_group("model", spot=_NUMBER, volatility=_RATIO, rate=_RATIO, dividend_yield=_RATIO, drift=_RATIO),
    *_group("model", elasticity=_NUMBER, correlation=_RATIO, variance=_RATIO, long_run_variance=_RATIO),
    *_group("model", mean_reversion=_RATIO, volatility_of_variance=_RATIO),
    *_group("model", jump_intensity=_RATIO, jump_mean=_RATIO, jump_volatility=_RATIO),
    *_group("model", spots=_NUMBER, volatilities=_RATIO, dividend_yields=_RATIO),
    *_group("adjustments.credit.counterparty", "counterparty_", **_PARTY),
    *_group("adjustments.credit.own", "own_", **_PARTY),
    *_group("adjustments.credit", close_out=_KEYWORD),
    *_group("adjustments.funding", "funding_", borrowing_spread=_RATIO, lending_spread=_RATIO),
    *_group("adjustments.collateral", counterparty_threshold=_THRESHOLD, own_threshold=_THRESHOLD),
    *_group("adjustments.collateral", "collateral_", fraction=_RATIO, received_spread=_RATIO, posted_spread=_RATIO),
    *_group("adjustments.differential_rates", borrowing_rate=_RATIO, side=_KEYWORD),
    *_group("adjustments", custom=_TEXT),
    *_group("expansion", order=_NUMBER, scheme=_KEYWORD, tolerance=_NUMBER, engine=_KEYWORD, epsilon=_NUMBER),
    *_group("expansion", seed=_NUMBER, linear_spread=_RATIO, risk_premium=_KEYWORD),
    *_group("outputs", attribution=_SWITCH, sensitivities=_SWITCH),
]
COLUMNS = {column.name: column for column in _ALL}

_ALIASES = {"netting_set": "id", "netting_set_id": "id"}
_REMARKS = {"trade", "trade_id", "book", "desk", "description", "comment", "comments", "note", "notes", "remarks"}


def snake_case(words: str) -> str:
    """`Dividend Yield`, `dividend-yield` and `dividendYield` are one name."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", words).strip())
    return re.sub(r"[\s_-]+", "_", words).lower()


def column_named(heading: str) -> Column | None:
    name = snake_case(heading)
    return COLUMNS.get(_ALIASES.get(name, name))


def is_remark(heading: str) -> bool:
    """Whether the column is only for people to read."""
    return heading.startswith("#") or snake_case(heading) in _REMARKS
