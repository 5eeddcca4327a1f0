"""Faults in the model cross_asset, in its legs and in margin agreements name their field and say what is known."""

import pytest

from core import InvalidInput, Unsupported
from schemas import InvalidRequest, examples, limits
from tests.reference.pricing import HESTON, STOCK, answer, leg, price_request
from tests.schemas.markets import CROSS_ASSET, resolved
from tests.support.edits import ABSENT, changed

USD, GBP = "model.currencies.1", "model.currencies.2"
QUOTE = f"{USD}.volatility.swaptions"
PAIR = "model.correlations.1"
COLLATERAL, INITIAL = "adjustments.collateral", "adjustments.initial_margin"
FACTORS = "rate:EUR, rate:USD, fx:USD, fx:GBP, asset:SPX"

# A path, its new value, the field at fault if it is another, and words of the message.
FAULTS = [
    ("model.type", "crossasset", None, "did you mean 'cross_asset'"),
    ("model.rate", 0.02, None, "the fields here are type, currencies, assets, correlations"),
    ("model.currencies", [], None, "at least 1"),
    ("model.currencies", [{"code": "EUR", "rate": 0}] * (limits.CURRENCIES + 1), None, "at most 30"),
    ("model.currencies.0.fx", {"spot": 1, "volatility": 0}, None, "base currency"),
    (f"{USD}.code", "EUR", None, "model.currencies.0"),
    (f"{USD}.rate", ABSENT, None, "is required. Today's discount curve"),
    (f"{USD}.rate.times.0", "2020-01-01", None, "before the valuation date"),
    (f"{USD}.mean_reversion", 11, None, "at most 10"),
    (f"{USD}.meanreversion", 0, None, "did you mean 'mean_reversion'"),
    (f"{USD}.volatility", "1%", None, '{"swaptions": [...]}'),
    (f"{QUOTE}.0.expiry", "2020-01-01", None, "before the valuation date"),
    (f"{QUOTE}.0.expiry", ABSENT, None, "is required"),
    (f"{QUOTE}.1.expiry", 0.5, None, "after the expiry before it"),
    (f"{QUOTE}.1.tenor", "18M", None, "whole number of years"),
    (f"{QUOTE}.1.normal_volatility", 0.001, None, "lower than the quotes before it"),
    (f"{USD}.indices.SOFR.fixings.yesterday", 0.04, None, "year-month-day"),
    (f"{USD}.fx", ABSENT, None, "one USD in EUR"),
    (f"{USD}.fx.spot", 0, None, "at least"),
    (f"{GBP}.fx.volatility", {"times": [2, 1], "values": [0.1, 0.1]}, f"{GBP}.fx.volatility.times", "must rise"),
    ("model.assets.0.currency", "JPY", None, "EUR, USD, GBP"),
    ("model.assets.0.name", "GBP", None, "code of a currency"),
    ("model.assets.0.dividend_yield", {"times": [1]}, None, "either values or zero_rates"),
    (f"{PAIR}.between", ["rate:EUR", "fx:JPY"], None, FACTORS),
    (f"{PAIR}.between", ["rate:GBP", "fx:USD"], None, "GBP has no volatility"),
    (f"{PAIR}.between", ["fx:EUR", "fx:USD"], None, FACTORS),
    (f"{PAIR}.between", ["rate:USD", "rate:EUR"], None, "model.correlations.0"),
    (f"{PAIR}.between", ["fx:USD", "fx:USD"], None, "twice"),
    (f"{PAIR}.between", ["fx:USD"], None, "at least 2"),
    (f"{PAIR}.value", 30, None, "at most 1"),
    (f"{PAIR}.value", 0.9, "model.correlations", "not positive semi-definite"),
    ("contract.legs.0.underlying", "UDS", None, "SPX, EUR, USD, GBP"),
    ("contract.legs.0.underlying", ABSENT, None, "SPX, EUR, USD, GBP"),
    ("contract.legs.0.underlying", 0, None, "SPX, EUR, USD, GBP"),
    ("contract.legs.0.underlying", "EUR", None, "always 1"),
    ("contract.legs.0.underlying", "x" * 65, None, "at most 64"),
    ("contract.legs.0.currency", "JPY", None, "EUR, USD, GBP"),
    ("contract.legs.1.currency", "EUR", None, "must be USD"),
    ("contract.legs.2.currency", "usd", None, "EUR, USD, GBP"),
    ("contract.legs.2.index", "SOFT", None, "SOFR"),
    ("contract.legs.2.start", "2026-08-03", f"{USD}.indices.SOFR.fixings", "2026-08-03"),
    ("contract.legs.3.currency", "JPY", None, "EUR, USD, GBP"),
    ("contract.legs.3.underlying", "USD", None, "goes in currency"),
    ("adjustments.differential_rates", {"borrowing_rate": 0.05, "side": "holder"}, None, "use funding"),
    ("outputs.spots", [1], None, "cross_asset"),
    (f"{COLLATERAL}.on", "adjusted", None, '"clean"'),
    (f"{COLLATERAL}.on", "claen", None, "'adjusted' or 'clean'"),
    (f"{COLLATERAL}.margin_period", "2026-09-29", None, 'a tenor such as "14D"'),
    (f"{COLLATERAL}.margin_period", "0.04", None, "without quotes"),
    (f"{COLLATERAL}.margin_period", -0.04, None, "at least 0"),
    (f"{COLLATERAL}.margin_period", "9999Y", None, "shorter"),
    (f"{COLLATERAL}.own_minimum_transfer", -1, None, "at least 0"),
    (f"{COLLATERAL}.minimum_transfer", 1, None, "did you mean 'own_minimum_transfer'"),
    (f"{COLLATERAL}.balance", "1m", None, "must be a number"),
    (f"{INITIAL}.quantile", 99, None, "less than 1"),
    (f"{INITIAL}.quantile", 0.01, None, "at least 0.5"),
    (f"{INITIAL}.horizon", "2026-09-29", None, 'a tenor such as "14D"'),
    (f"{INITIAL}.spread", {"times": [1]}, None, "either values or zero_rates"),
    (f"{INITIAL}.posted", "yes", None, "true or false"),
]


def fault_of(request):
    with pytest.raises(InvalidRequest) as caught:
        resolved(request)
    (fault,) = caught.value.errors
    return fault["field"], fault["message"]


@pytest.mark.parametrize(("path", "value", "field", "words"), FAULTS, ids=lambda each: str(each)[-24:])
def test_a_fault_is_named(path, value, field, words):
    named, message = fault_of(changed(CROSS_ASSET, path, value))

    assert named == (field or path)
    assert words in message


@pytest.mark.parametrize(
    ("example", "path", "value", "words"),
    [
        ("two_assets", "contract.legs.0.underlying", "mni", "'min', 'max' or 'geometric_mean'"),
        ("two_assets", "contract.legs.0.currency", "USD", "needs the model cross_asset"),
        ("swap", "contract.legs.0.currency", "USD", "needs the model cross_asset"),
    ],
)
def test_names_and_codes_are_refused_under_other_models(example, path, value, words):
    named, message = fault_of(changed(examples.PRICE[example]["value"], path, value))

    assert named == path
    assert words in message


def test_a_margin_period_needs_a_closed_form():
    with pytest.raises(Unsupported, match="black_scholes"):
        resolved(price_request(HESTON, [leg("call", 100)], 1, {"collateral": {"margin_period": 0.04}}))


@pytest.mark.parametrize(("model", "underlying"), [(STOCK, None), (CROSS_ASSET["model"], "SPX")])
def test_a_leg_with_no_closed_form_keeps_its_number_after_an_expired_one(model, underlying):
    legs = [
        {"type": "cash", "amount": 1, "maturity": "2020-01-01"},
        {"type": "formula", "payoff": "s^2", "underlying": underlying},
    ]

    with pytest.raises(Unsupported, match=r"^Leg 1 "):
        resolved(price_request(model, legs, 1, {"initial_margin": {}}, valuation_date="2026-09-15"))


@pytest.mark.parametrize(
    ("part", "field"),
    [
        ("generator.mva", INITIAL),
        ("generator.colva", COLLATERAL),
        ("generator.cva", "adjustments.credit.counterparty.hazard_rate"),
        ("terminal", "contract.legs"),
        ("diffusion", "model"),
        ("discount", "model.currencies"),
    ],
)
def test_a_fault_that_an_engine_finds_is_laid_on_its_source(part, field):
    assert resolved(CROSS_ASSET).blame(InvalidInput(part, "is not finite")).errors[0]["field"] == field


@pytest.mark.parametrize(
    ("example", "path"),
    [
        ("cross_currency", f"{USD}.rate"),
        ("cross_currency", "model.assets.0.dividend_yield"),
        ("equity_book", "model.dividend_yield"),
    ],
)
def test_a_curve_that_overflows_is_named(example, path):
    request = examples.PRICE[example]["value"] | {"adjustments": {"initial_margin": {}}, "expansion": None}

    with pytest.raises(InvalidRequest, match=rf"^{path}: overflows"):
        answer("price", changed(request, path, -900))


def test_the_limit_on_correlations_covers_every_pair():
    factors = 2 * limits.CURRENCIES - 1 + limits.ASSETS

    assert factors * (factors - 1) // 2 <= limits.CORRELATIONS
