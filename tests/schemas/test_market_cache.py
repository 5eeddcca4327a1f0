"""What depends on the market alone is done once, and a remembered market is never the wrong one."""

import copy
import math
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest
from pydantic import ValidationError

from core import finance
from core.finance import cds
from core.finance.models import cross_asset
from schemas import InvalidRequest, PriceRequest, validated
from tests.reference.pricing import STOCK, leg, price_request
from tests.schemas.markets import CROSS_ASSET, resolved
from tests.support.edits import changed
from tests.support.requests import unseen


def unseen_market():
    return changed(CROSS_ASSET, "model.currencies.0.rate", unseen(0.02))


def model_of(request):
    return validated(PriceRequest, request).model


def counting(owner, name):
    return mock.patch.object(owner, name, wraps=getattr(owner, name))


def test_equal_markets_are_validated_calibrated_checked_and_bootstrapped_once():
    market = unseen_market()
    requests = [changed(market, "contract.legs.0.strike", strike) for strike in (0.8, 0.9, 1.0)]

    with (
        counting(finance, "volatility_from_swaptions") as calibrations,
        counting(cross_asset, "semi_definite") as checks,
        counting(cds, "_Swap") as swaps,
    ):
        first, *others = map(resolved, requests)

    assert len({id(model) for model in [model_of(request) for request in requests]}) == 1
    assert (calibrations.call_count, checks.call_count) == (1, 1)
    assert swaps.call_count == 2  # One for each quote.
    assert list(first.calibrated) == ["USD"]
    assert all(each.calibrated == first.calibrated for each in others)


def test_every_request_gets_the_markets_warnings_once():
    curve = {"times": ["2026-10-30", "2026-10-31"], "zero_rates": [0.03, 3]}
    request = changed(unseen_market(), "model.currencies.2.rate", curve) | {"day_count": "30E/360"}
    request["model"]["assets"][0]["volatility"] = 20

    for _ in range(3):
        assert [each.code for each in resolved(request).warnings] == ["pillar_dropped", "suspicious_input"]


def test_a_model_that_is_changed_in_place_is_read_again():
    request = unseen_market()
    original, before = copy.deepcopy(request), model_of(request)

    request["model"]["correlations"][0]["between"][1] = "fx:GBP"

    assert model_of(request).correlations[0].between == ["rate:EUR", "fx:GBP"]
    assert model_of(original) is before
    assert before.correlations[0].between == ["rate:EUR", "rate:USD"]
    with pytest.raises(ValidationError, match="frozen"):
        before.currencies[0].rate = 0.5


@pytest.mark.parametrize(("path", "good", "bad"), [("spot", 1, True), ("currency", None, math.nan)])
def test_a_fault_is_not_taken_for_a_value_that_equals_it_or_is_written_alike(path, good, bad):
    market = unseen_market()
    model_of(changed(market, f"model.assets.0.{path}", good))

    for _ in range(2):
        with pytest.raises(InvalidRequest, match=rf"^model\.assets\.0\.{path}:"):
            model_of(changed(market, f"model.assets.0.{path}", bad))


def test_threads_that_share_a_model_each_get_their_own_dates():
    market = changed(unseen_market(), "model.currencies.1.volatility.swaptions.0.expiry", "2027-09-15")
    expiries = {
        ("2026-09-15", "ACT/365F"): 1,
        ("2026-09-15", "ACT/360"): 365 / 360,
        ("2026-09-16", "ACT/365F"): 364 / 365,
    }

    def expiry(calendar):
        return resolved(market | {"valuation_date": calendar[0], "day_count": calendar[1]}).calibrated["USD"].times[0]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(expiry, [*expiries] * 20)) == [*expiries.values()] * 20


def test_large_models_push_out_the_least_recent_and_small_ones_push_out_none():
    used, idle = unseen_market(), unseen_market()
    used_model, idle_model = model_of(used), model_of(idle)

    for _ in range(20):
        model_of(price_request(STOCK | {"spot": unseen(100)}, [leg("call", 100)], 1))
    assert model_of(idle) is idle_model
    for _ in range(20):
        model_of(unseen_market())
        assert model_of(used) is used_model
    assert model_of(idle) is not idle_model
