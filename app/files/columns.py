"""The columns of a CSV portfolio, and where each one goes in a price request."""

import re
import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches
from enum import Enum, auto

LEGS = "contract.legs"


class Kind(Enum):
    """What a cell may hold. Any number's cell may also hold JSON, for a curve or a list, or a formula."""

    TEXT = auto()
    KEYWORD = auto()
    SWITCH = auto()
    DIRECTION = auto()
    NUMBER = auto()
    AMOUNT = auto()
    RATIO = auto()
    THRESHOLD = auto()
    TIME = auto()
    SIDE = auto()
    FREQUENCY = auto()
    DAY_COUNT = auto()
    PERIOD = auto()
    TIMES = auto()
    EXPIRY = auto()
    EXERCISE = auto()
    BARRIER_KIND = auto()


LISTS_OF_TIMES = frozenset({Kind.TIMES, Kind.EXPIRY, Kind.EXERCISE})


@dataclass(frozen=True, slots=True, eq=False)
class Column:
    """A heading and the field that it fills. `parent` is the dotted path of the object that holds the field."""

    name: str
    parent: str
    field: str
    kind: Kind

    @property
    def path(self) -> str:
        return f"{self.parent}.{self.field}".lstrip(".")


def _group(parent: str, prefix: str = "", **kinds: Kind) -> list[Column]:
    return [Column(prefix + field, parent, field, kind) for field, kind in kinds.items()]


_TEXT, _KEYWORD, _SWITCH, _DIRECTION, _NUMBER, _AMOUNT, _RATIO, _THRESHOLD, *_LATER_KINDS = Kind
_TIME, _SIDE, _FREQUENCY, _DAY_COUNT, _PERIOD, _TIMES, _EXPIRY, _EXERCISE, _BARRIER_KIND = _LATER_KINDS
_PARTY = {"hazard_rate": _RATIO, "cds_spreads": _RATIO, "recovery": _RATIO}
_BARRIER = {"kind": _BARRIER_KIND, "times": _TIMES} | dict.fromkeys(("level", "lower", "upper", "rebate"), _AMOUNT)

_ALL = [
    *_group("", id=_TEXT, valuation_date=_TIME, day_count=_DAY_COUNT),
    *_group(LEGS, type=_KEYWORD, strike=_AMOUNT, amount=_AMOUNT, payoff=_TEXT, underlying=_NUMBER),
    *_group(LEGS, quantity=_AMOUNT, maturity=_TIME, currency=_TEXT),
    *_group(LEGS, notional=_AMOUNT, fixed_rate=_RATIO, spread=_RATIO, exchange_notional=_KEYWORD),
    *_group(LEGS, start=_TIME, tenor=_TIME, expiry=_EXPIRY, settlement=_KEYWORD),
    *_group(LEGS, frequency=_FREQUENCY, fixed_frequency=_FREQUENCY, floating_frequency=_FREQUENCY),
    *_group(LEGS, fixed_day_count=_DAY_COUNT, floating_day_count=_DAY_COUNT),
    *_group(LEGS, calendar=_TEXT, convention=_KEYWORD, end_of_month=_SWITCH, payment_lag=_NUMBER),
    *_group(LEGS, index=_TEXT, fixing=_KEYWORD, fixing_days=_NUMBER),
    *_group(LEGS, "leg_", id=_TEXT, day_count=_DAY_COUNT),
    *_group(LEGS, exercise=_EXERCISE, exercise_times=_TIMES),
    *(Column(f"barrier_{field}", LEGS, f"barrier.{field}", kind) for field, kind in _BARRIER.items()),
    *_group("contract", exercise_on=_KEYWORD),
    Column("pay_receive", LEGS, "side", _SIDE),
    Column("direction", LEGS, "quantity", _DIRECTION),
    Column("model", "model", "type", _KEYWORD),
    *_group("model", spot=_AMOUNT, volatility=_RATIO, rate=_RATIO, dividend_yield=_RATIO, drift=_RATIO),
    *_group("model", elasticity=_NUMBER, correlation=_RATIO, variance=_RATIO, long_run_variance=_RATIO),
    *_group("model", mean_reversion=_RATIO, volatility_of_variance=_RATIO),
    *_group("model", jump_intensity=_RATIO, jump_mean=_RATIO, jump_volatility=_RATIO),
    *_group("model", spots=_NUMBER, volatilities=_RATIO, dividend_yields=_RATIO, indices=_NUMBER),
    *_group("model", currencies=_NUMBER, assets=_NUMBER, correlations=_NUMBER, dividends=_NUMBER),
    *_group("adjustments.credit.counterparty", "counterparty_", **_PARTY),
    *_group("adjustments.credit.own", "own_", **_PARTY),
    *_group("adjustments.credit", close_out=_KEYWORD),
    *_group("adjustments.funding", "funding_", borrowing_spread=_RATIO, lending_spread=_RATIO),
    *_group("adjustments.collateral", counterparty_threshold=_THRESHOLD, own_threshold=_THRESHOLD),
    *_group("adjustments.collateral", "collateral_", fraction=_RATIO, received_spread=_RATIO, posted_spread=_RATIO),
    *_group("adjustments.collateral", "collateral_", on=_KEYWORD, balance=_AMOUNT),
    *_group("adjustments.collateral", margin_period=_PERIOD),
    *_group("adjustments.collateral", counterparty_minimum_transfer=_AMOUNT, own_minimum_transfer=_AMOUNT),
    *_group("adjustments.initial_margin", "initial_margin_", quantile=_RATIO, horizon=_PERIOD, spread=_RATIO),
    *_group("adjustments.initial_margin", "initial_margin_", posted=_SWITCH, received=_SWITCH),
    *_group("adjustments.differential_rates", borrowing_rate=_RATIO, side=_KEYWORD),
    *_group("adjustments", custom=_TEXT),
    *_group("expansion", order=_NUMBER, scheme=_KEYWORD, tolerance=_NUMBER, engine=_KEYWORD, epsilon=_NUMBER),
    *_group("expansion", seed=_NUMBER, linear_spread=_RATIO, risk_premium=_KEYWORD),
    *_group("outputs", attribution=_SWITCH, sensitivities=_SWITCH, by_leg=_SWITCH, buckets=_NUMBER),
    *_group("outputs", exercise_boundary=_SWITCH),
]
# These say whether there is such an agreement at all, and fill no field of it.
AGREEMENTS = (
    Column("collateralised", "adjustments", "collateral", _SWITCH),
    Column("initial_margin", "adjustments", "initial_margin", _SWITCH),
)
COLUMNS = {column.name: column for column in (*_ALL, *AGREEMENTS)}
# On the row of an interest-rate trade, the side is the trade's own and a strike is a rate.
RATE_TRADE_COLUMNS = COLUMNS | {column.name: column for column in _group(LEGS, side=_SIDE, strike=_RATIO)}

_ALIASES = {
    **dict.fromkeys(("netting_set", "netting_set_id"), "id"),
    **dict.fromkeys(("buy_sell", "buy_or_sell", "bought_sold", "b_s", "long_short", "l_s"), "direction"),
    **dict.fromkeys(("pay_rec", "payer_receiver", "pay_or_receive"), "pay_receive"),
    **dict.fromkeys(("collateral_margin_period", "margin_period_of_risk", "mpor", "mpo_r"), "margin_period"),
    **dict.fromkeys(("exercise_style", "exercise_type", "option_style"), "exercise"),
    "exercise_dates": "exercise_times",
    "expiries": "expiry",
    "barrier": "barrier_level",
    "barrier_type": "barrier_kind",
    "barrier_dates": "barrier_times",
    "lower_barrier": "barrier_lower",
    "upper_barrier": "barrier_upper",
    "ccy": "currency",
    "collateralized": "collateralised",
}
# What other systems call a column. These are only hints, since a size in lots, say, is not a quantity in units.
_OTHER_NAMES = {
    "id": ("counterparty", "cpty", "counterparty_id", "counterparty_name", "client", "portfolio", "account"),
    "type": ("product", "product_type", "instrument", "option_type", "trade_type", "call_put", "put_call", "c_p"),
    "quantity": ("qty", "units", "size", "volume", "contracts", "lots", "position"),
    "direction": ("bs", "buysell", "way", "sense"),
    "strike": ("strike_price", "exercise_price", "k"),
    "maturity": ("expiry_date", "expiration", "expiration_date", "maturity_date", "end_date", "termination_date", "t"),
    "exercise": ("style", "american"),
    "exercise_times": ("exercise_schedule", "call_dates"),
    "barrier_kind": ("knock", "knock_type", "in_out"),
    "barrier_level": ("knock_out", "knock_in", "ko_level", "ki_level", "trigger"),
    "barrier_rebate": ("rebate",),
    "barrier_times": ("monitoring", "monitoring_dates", "observation_dates"),
    "dividends": ("dividend_dates", "dividend_amounts", "dividend_schedule", "ex_date", "ex_dividend_date"),
    "notional": ("nominal", "principal", "notional_amount"),
    "fixed_rate": ("coupon", "swap_rate"),
    "spread": ("margin", "floating_spread"),
    "start": ("start_date", "effective_date", "effective"),
    "index": ("floating_index", "float_index", "reference_rate"),
    "indices": ("fixings", "index_curve"),
    "calendar": ("holidays", "holiday_calendar"),
    "convention": ("business_day_convention", "bdc"),
    "end_of_month": ("eom",),
    "payment_lag": ("payment_delay", "pay_lag"),
    "fixing_days": ("fixing_lag", "reset_lag"),
    "valuation_date": ("as_of", "as_of_date", "asof", "pricing_date", "today", "date"),
    "spot": ("spot_price", "underlying_price", "s", "s0"),
    "volatility": ("vol", "sigma", "implied_vol", "implied_volatility", "iv"),
    "rate": ("interest_rate", "risk_free_rate", "discount_rate", "domestic_rate", "r"),
    "dividend_yield": ("dividend", "div", "div_yield", "foreign_rate", "q"),
    "counterparty_hazard_rate": ("hazard", "hazard_rate", "default_intensity"),
    "counterparty_cds_spreads": ("cds", "cds_spread", "cds_spreads", "credit_spread"),
    "counterparty_recovery": ("recovery", "recovery_rate"),
    "counterparty_threshold": ("threshold",),
    "currency": ("cur", "curr", "currency_code", "leg_currency", "trade_currency", "pay_currency", "notional_currency"),
    "underlying": ("asset", "ticker", "symbol", "underlier", "currency_pair", "ccy_pair", "pair"),
    "collateralised": ("collateral", "csa"),
    "collateral_balance": ("balance", "collateral_held", "variation_margin", "vm"),
    "margin_period": ("cure_period", "close_out_period"),
    "counterparty_minimum_transfer": ("mta", "minimum_transfer", "minimum_transfer_amount", "counterparty_mta"),
    "own_minimum_transfer": ("own_mta",),
    "initial_margin": ("im",),
    "initial_margin_quantile": ("im_quantile", "quantile", "confidence", "confidence_level"),
    "initial_margin_horizon": ("im_horizon", "horizon"),
    "initial_margin_spread": ("im_spread", "mva_spread"),
    "initial_margin_posted": ("im_posted",),
    "initial_margin_received": ("im_received",),
    "funding_borrowing_spread": ("funding_spread", "borrowing_spread"),
    "funding_lending_spread": ("lending_spread",),
}
_MEANINGS = {other: name for name, others in _OTHER_NAMES.items() for other in others} | {
    name: name for name in COLUMNS
}
# A slip of the keys. At difflib's own 0.6, `trader` would be taken for `order`.
_LIKENESS = 0.8
_REMARKS = {"trade", "trade_id", "book", "desk", "description", "comment", "comments", "note", "notes", "remarks"}


def snake_case(words: str) -> str:
    """`Dividend Yield`, `dividend-yield` and `dividendYield` are one name."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", words).strip())
    return re.sub(r"[\s_-]+", "_", words).lower()


def column_named(heading: str) -> Column | None:
    name = _name_of(heading)
    return COLUMNS.get(_ALIASES.get(name, name))


def column_hint(heading: str) -> str | None:
    """The column that an unknown heading probably means. A unit in brackets is passed over."""
    close = get_close_matches(_name_of(heading.partition("(")[0]), _MEANINGS, n=1, cutoff=_LIKENESS)
    return _MEANINGS[close[0]] if close else None


def is_remark(heading: str) -> bool:
    """Whether the column is only for people to read."""
    return heading.startswith("#") or snake_case(heading) in _REMARKS


def _name_of(heading: str) -> str:
    return snake_case(heading.replace("/", " "))
