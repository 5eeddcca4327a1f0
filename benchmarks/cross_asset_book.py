"""A desk's seeded book in euros, dollars and pounds, under a margin agreement: the book of `benchmarks.cross_asset`."""

import math
import random
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any, NamedTuple

Request = dict[str, Any]
Leg = dict[str, Any]

TODAY = date(2026, 12, 18)


class _Market(NamedTuple):
    """One currency. `spot` is the price of a unit in euros, and the index is 20 basis points over `rate`."""

    rate: float
    mean_reversion: float
    volatility: float
    spot: float
    fx_volatility: float
    index: str
    calendar: str

    @property
    def index_rate(self) -> float:
        return round(self.rate + 0.002, 6)

    @property
    def frequency(self) -> str:
        return self.index.rpartition("-")[2]


_MARKETS = {
    "EUR": _Market(0.025, 0.03, 0.008, 1.0, 0.0, "EURIBOR-6M", "TARGET"),
    "USD": _Market(0.038, 0.04, 0.010, 0.92, 0.09, "TERM-3M", "US"),
    "GBP": _Market(0.040, 0.05, 0.011, 1.16, 0.075, "TERM-6M", "UK"),
}
_CORRELATIONS = {
    ("rate:EUR", "rate:USD"): 0.55,
    ("rate:EUR", "rate:GBP"): 0.6,
    ("rate:USD", "rate:GBP"): 0.55,
    ("fx:USD", "fx:GBP"): 0.4,
    ("rate:EUR", "fx:USD"): -0.15,
    ("rate:EUR", "fx:GBP"): -0.1,
    ("rate:USD", "fx:USD"): 0.2,
    ("rate:GBP", "fx:GBP"): 0.2,
}

CREDIT = {"counterparty": {"hazard_rate": 0.02, "recovery": 0.4}, "own": {"hazard_rate": 0.01, "recovery": 0.4}}
FUNDING = {"borrowing_spread": 0.008, "lending_spread": 0.003}
COLLATERAL = {"margin_period": "14D", "counterparty_threshold": 5e5, "own_threshold": 5e5}


def request(count: int) -> Request:
    """`count` trades with credit, funding and collateral. A book starts with the trades of every smaller one."""
    draw = random.Random(0)
    legs = [leg for number in range(count) for leg in _MIX[number % len(_MIX)](draw, f"trade-{number}")]
    return {
        "valuation_date": str(TODAY),
        "model": model("EUR", "USD", "GBP"),
        "contract": {"legs": legs},
        "adjustments": {"credit": CREDIT, "funding": FUNDING, "collateral": COLLATERAL},
    }


def model(*codes: str) -> dict[str, Any]:
    """The market of these currencies, of which the euro must be the first."""
    correlations = [
        {"between": list(pair), "value": value}
        for pair, value in _CORRELATIONS.items()
        if all(factor.partition(":")[2] in codes for factor in pair)
    ]
    return {"type": "cross_asset", "currencies": [_currency(code) for code in codes], "correlations": correlations}


def _currency(code: str) -> dict[str, Any]:
    market = _MARKETS[code]
    # Far enough back for any running coupon.
    past = [TODAY - timedelta(days) for days in range(1, 200)]
    fixings = {str(day): market.index_rate for day in past if day.weekday() < 5}
    currency = {
        "code": code,
        "rate": market.rate,
        "mean_reversion": market.mean_reversion,
        "volatility": market.volatility,
        "indices": {market.index: {"rate": market.index_rate, "fixings": fixings}},
    }
    return currency if code == "EUR" else currency | {"fx": {"spot": market.spot, "volatility": market.fx_volatility}}


def _swap(draw: random.Random, name: str) -> list[Leg]:
    return [{"id": name, "type": "swap", **_swap_terms(draw, _running(draw), [2, 3, 5, 5, 7, 10, 10, 15, 20])}]


def _swaption(draw: random.Random, name: str) -> list[Leg]:
    expiry = _weekday(TODAY + timedelta(draw.randrange(90, 5 * 365)))
    # A week later, so that the first rate is set after the expiry whatever the holidays.
    terms = _swap_terms(draw, expiry + timedelta(7), [2, 5, 5, 10, 15])
    return [{"id": name, "type": "swaption", "expiry": str(expiry), "quantity": draw.choice([1, -1]), **terms}]


def _cross_currency_swap(draw: random.Random, name: str) -> list[Leg]:
    """Fixed in a foreign currency against floating in euros. The two legs' ids differ after a colon."""
    code, side, euros = draw.choice(["USD", "USD", "GBP"]), draw.choice([1, -1]), _notional(draw)
    market, dates = _MARKETS[code], _dates(_running(draw), draw.choice([3, 5, 5, 7, 10, 15]))
    shared = {**dates, "calendar": f"TARGET+{market.calendar}", "exchange_notional": "both"}
    fixed = {
        "currency": code,
        "notional": round(euros / market.spot * draw.gauss(1, 0.04), -3),
        "fixed_rate": round(draw.gauss(market.index_rate, 0.004), 4),
        "day_count": "30/360",
    }
    floating = {"currency": "EUR", "notional": euros, "day_count": "ACT/360", **_floating("EUR")}
    return [
        {"id": f"{name}:fixed", "type": "fixed_leg", "quantity": side, **fixed, **shared},
        {"id": f"{name}:floating", "type": "floating_leg", "quantity": -side, **floating, **shared},
    ]


def _fx_forward(draw: random.Random, name: str) -> list[Leg]:
    return [{"id": name, "type": "forward", **_fx_terms(draw, 0.03)}]


def _fx_option(draw: random.Random, name: str) -> list[Leg]:
    return [{"id": name, "type": draw.choice(["call", "put"]), **_fx_terms(draw, 0.06)}]


def _swap_terms(draw: random.Random, start: date, tenors: list[int]) -> Leg:
    code = draw.choice(["EUR", "EUR", "USD", "USD", "GBP"])
    market = _MARKETS[code]
    return {
        "currency": code,
        "side": draw.choice(["payer", "receiver"]),
        "notional": _notional(draw),
        "fixed_rate": round(draw.gauss(market.index_rate, 0.004), 4),
        **_dates(start, draw.choice(tenors)),
        "calendar": market.calendar,
        "fixed_day_count": "30/360",
        "floating_day_count": "ACT/360",
        "floating_frequency": market.frequency,
        **_floating(code),
    }


def _fx_terms(draw: random.Random, strike_scatter: float) -> Leg:
    bought, paid = draw.choice([("USD", "EUR"), ("USD", "EUR"), ("GBP", "EUR"), ("GBP", "USD")])
    maturity = _weekday(TODAY + timedelta(draw.randrange(30, 365 * draw.choice([1, 2, 5]))))
    foreign, domestic = _MARKETS[bought], _MARKETS[paid]
    forward = foreign.spot / domestic.spot * math.exp((domestic.rate - foreign.rate) * (maturity - TODAY).days / 365)
    return {
        "underlying": bought,
        "currency": paid,
        "strike": round(forward * draw.gauss(1, strike_scatter), 4),
        "maturity": str(maturity),
        "quantity": draw.choice([1, -1]) * _notional(draw),
    }


def _floating(code: str) -> Leg:
    return {"index": _MARKETS[code].index, "fixing_days": 2}


def _notional(draw: random.Random) -> float:
    return 1e6 * draw.choice([1, 2, 5, 10, 25])


def _running(draw: random.Random) -> date:
    """A start in the last year and a half, or in the next quarter."""
    start = TODAY + timedelta(draw.randrange(-540, 90))
    # Nothing is paid today, since we would count that payment and ORE would not.
    return start - timedelta(start.day == TODAY.day)


def _dates(start: date, years: int) -> Leg:
    start = start.replace(day=min(start.day, 28)) if start.month == 2 else start
    return {"start": str(start), "maturity": str(start.replace(start.year + years))}


def _weekday(day: date) -> date:
    return day - timedelta(max(day.weekday() - 4, 0))


# Of every twenty trades, eleven are swaps, three FX forwards, and two each of the other kinds.
_OTHERS = (_fx_forward, _cross_currency_swap, _fx_option, _swaption) * 2 + (_fx_forward,)
_MIX: tuple[Callable[[random.Random, str], list[Leg]], ...] = (
    *(kind for other in _OTHERS for kind in (_swap, other)),
    _swap,
    _swap,
)
