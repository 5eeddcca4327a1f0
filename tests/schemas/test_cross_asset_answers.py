"""What requests under cross_asset or with margin become, and the shape of their answers."""

import math

import pytest

from schemas import Answer, examples
from tests.reference.pricing import STOCK, answer, leg, price_request
from tests.schemas.markets import CROSS_ASSET, QUOTES, resolved
from tests.support.edits import changed

FACTORS = ["rate:EUR", "rate:USD", "fx:USD", "fx:GBP", "asset:SPX"]
HAZARDS = ["counterparty_hazard", "own_hazard"]
# A thousand dollars for 900 euros in two years, with no adjustments.
FORWARD = CROSS_ASSET | {"contract": {"legs": [leg("forward", 0.9, 1000, underlying="USD", maturity=2)]}}
FORWARD |= {"adjustments": None, "outputs": {"sensitivities": True, "buckets": [0.5]}}
DOLLARS, EUROS = 920 * math.exp(-0.08), 900 * math.exp(-0.04)


def test_sensitivities_and_buckets_are_keyed_by_factor_and_currency():
    result = answer("price", FORWARD)

    Answer.model_validate(result, strict=True)
    assert result["factors"] == FACTORS
    assert result["delta"][2:] == pytest.approx([DOLLARS / 0.92, 0, 0])
    rhos = {"EUR": 2 * EUROS, "USD": -2 * DOLLARS, "GBP": 0}
    assert result["sensitivities"]["rho_by_currency"] == pytest.approx(rhos, rel=1e-6)
    assert result["buckets"]["rate:USD"] == pytest.approx([-0.5 * DOLLARS, -1.5 * DOLLARS], rel=1e-6)
    assert result["buckets"]["rate"] == pytest.approx([0.5 * (EUROS - DOLLARS), 1.5 * (EUROS - DOLLARS)], rel=1e-4)
    for figures in (result, result["error_of"]):
        assert list(figures["sensitivities"]["vega_by_factor"]) == FACTORS
        assert list(figures["sensitivities"]["rho_by_currency"]) == list(rhos)
        assert list(figures["buckets"]) == ["rate", "rate:EUR", "rate:USD", "rate:GBP", *HAZARDS]


def test_the_cost_of_initial_margin_is_a_share_of_the_attribution():
    request = price_request(STOCK, [leg("forward", 100)], 2, {"initial_margin": {"spread": 0.01}})

    result = answer("price", request | {"outputs": {"attribution": True}})

    # A forward's Z is σS, whose discounted mean is σS₀ at every time. The 99% quantile of a normal is 2.32635.
    assert result["attribution"]["mva"] == pytest.approx(-0.01 * 2.32635 * math.sqrt(0.04) * 20 * 2, rel=5e-3)
    assert "mva" in result["error_of"]["attribution"]


@pytest.mark.parametrize("name", ["paper_forward", "rate_options"])
def test_other_models_gain_no_keys(name):
    request = examples.PRICE[name]["value"] | {"adjustments": None, "expansion": None, "outputs": FORWARD["outputs"]}

    result = answer("price", request)

    assert "factors" not in result
    assert list(result.get("calibration", ["volatility"])) == ["volatility"]
    for figures in (result, result["error_of"]):
        assert list(figures["sensitivities"]) == ["vega", "rho", "theta", *HAZARDS]
        assert list(figures["buckets"]) == ["rate", *HAZARDS]


def test_each_currency_is_calibrated_as_hull_white_is():
    def alone(rate, mean_reversion):
        model = {"type": "hull_white", "rate": rate, "mean_reversion": mean_reversion, "volatility": QUOTES}
        return answer("price", price_request(model, [{"type": "cash", "amount": 1}], 1))["calibration"]

    request = FORWARD | {"outputs": None}
    foreign = answer("price", request)["calibration"]
    both = answer("price", changed(request, "model.currencies.0.volatility", QUOTES))["calibration"]

    assert foreign["volatility"] == {"times": [], "values": []}
    assert list(foreign["currencies"]) == ["USD"]
    assert foreign["currencies"]["USD"]["volatility"]["values"] == pytest.approx(alone(0.04, 0)["volatility"]["values"])
    assert both == alone(0.02, 0.03) | {"currencies": {"EUR": alone(0.02, 0.03), **foreign["currencies"]}}


def test_cds_spreads_are_bootstrapped_on_the_base_currencys_curve():
    def generator(path, rate):
        return resolved(changed(CROSS_ASSET, path, rate)).problem.equations[0].generator

    assert generator("model.currencies.2.rate", 0.1) == generator("model.currencies.2.rate", 0.03)
    assert generator("model.currencies.0.rate", 0.1) != generator("model.currencies.0.rate", 0.02)


@pytest.mark.parametrize("path", ["collateral.margin_period", "initial_margin.horizon"])
@pytest.mark.parametrize(
    ("valuation_date", "day_count", "tenor", "years"),
    [
        (None, "ACT/365F", "2W", 14 / 365),
        (None, "ACT/365F", "1M", 1 / 12),
        ("2026-09-15", "ACT/360", "14D", 14 / 360),
        ("2026-02-15", "ACT/365F", "1M", 28 / 365),
        ("2026-10-30", "30/360", "1D", 1 / 365),
    ],
)
def test_a_tenor_is_a_length_of_time(path, valuation_date, day_count, tenor, years):
    adjustments = {
        "initial_margin": {"spread": 0.01},
        "collateral": {"margin_period": 0.5, "balance": 1, "posted_spread": 0.01},
    }
    request = price_request(
        STOCK, [leg("call", 100)], 1, adjustments, valuation_date=valuation_date, day_count=day_count
    )

    as_tenor, in_years, another = (
        resolved(changed(request, f"adjustments.{path}", each)).problem.equations[0].generator
        for each in (tenor, years, 0.25)
    )

    assert as_tenor == in_years != another
