"""The claimed error against the true one, over books that no one chose."""

import numpy as np
import pytest

from tests.reference.books import random_request
from tests.reference.direct import solve_directly
from tests.reference.pricing import STOCK, answer, assert_honest, claimed_error, default_risk, leg, price_request

SEEDS = range(30)


@pytest.fixture(scope="module")
def solved():
    requests = [random_request(seed) | {"outputs": {"attribution": True}} for seed in SEEDS]
    return [(request, answer("price", request), solve_directly(request)) for request in requests]


def test_the_direct_solve_gives_the_known_price_of_the_call_spread():
    legs, rates = [leg("call", 95), leg("call", 105, -2)], {"differential_rates": {"borrowing_rate": 0.06}}

    reference = solve_directly(price_request({**STOCK, "rate": 0.01}, legs, 0.25, rates))

    assert abs(reference.value - 2.9584536) < reference.accuracy < 2e-5


def test_the_claimed_error_covers_the_true_error(solved):
    ratios = [
        (abs(result["value"] - reference.value) - reference.accuracy) / claimed_error(result)
        for _, result, reference in solved
    ]

    assert all(result["converged"] for _, result, _ in solved)
    assert max(ratios) <= 2, f"seed {np.argmax(ratios)}"
    assert np.mean(np.less_equal(ratios, 1)) >= 0.95


def test_the_direct_solve_is_accurate_enough_to_judge(solved):
    assert np.median([reference.accuracy / claimed_error(result) for _, result, reference in solved]) < 0.25


def test_order_zero_and_each_share_of_the_attribution_agree(solved):
    for seed, (_, result, reference) in enumerate(solved):
        allowed = 3 * (result["tolerance"] + reference.accuracy)
        assert result["orders"][0]["value"] == pytest.approx(reference.clean, abs=allowed), seed
        assert result["attribution"] == pytest.approx(reference.attribution, abs=allowed), seed


def test_delta_agrees(solved):
    for seed, (request, result, reference) in enumerate(solved):
        allowed = 50 * result["tolerance"] / request["model"]["spot"]
        assert result["delta"] == pytest.approx([reference.delta], abs=allowed), seed


@pytest.mark.parametrize(
    ("legs", "adjustments"),
    [
        ([leg("put", 166), leg("digital_call", 83, 8)], {"differential_rates": {"borrowing_rate": 0.08}}),
        (
            [leg("digital_call", 110, 20), leg("digital_call", 111, -20), {"type": "cash", "amount": -5}],
            default_risk(0.3),
        ),
    ],
    ids=["a hedge that borrows only at a jump", "a value that is positive only in a narrow range"],
)
def test_an_adjustment_that_acts_only_in_a_thin_layer_before_maturity_is_not_missed(legs, adjustments):
    request = price_request(STOCK, legs, 10, adjustments, expansion={"tolerance": 1e-4})
    reference = solve_directly(request, cells=1000, steps=40)

    assert_honest(answer("price", request), reference.value, reference.accuracy)
