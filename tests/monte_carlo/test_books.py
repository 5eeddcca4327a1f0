"""Books of single-name trades at the default settings."""

import copy
import math
import random

import numpy as np
import pytest

from benchmarks.book_peer import first_order
from core import Deadline, Expansion, NotConverged, solve
from tests.engines.asking import ask
from tests.monte_carlo.problems import assert_covers
from tests.pde.grids import resolved
from tests.reference.books import equity_book
from tests.reference.closed_forms import black_scholes, merton
from tests.reference.pricing import STOCK, answer, claimed_error, default_risk, leg, price_request, with_errors

PARTIES = {"counterparty": {"hazard_rate": 0.03, "recovery": 0.4}, "own": {"hazard_rate": 0.01, "recovery": 0.4}}
CREDIT = {"credit": PARTIES, "funding": {"borrowing_spread": 0.005}}
ADJUSTMENTS = {
    "credit and funding": CREDIT,
    "risk-free close-out": CREDIT | {"credit": PARTIES | {"close_out": "risk_free"}},
    "thresholds": CREDIT | {"collateral": {"counterparty_threshold": 2e4, "own_threshold": 1e4}},
    "differential rates": {"differential_rates": {"borrowing_rate": 0.045}},
}


def book(legs, names, adjustments=CREDIT, seed=0, **rest):
    return equity_book(random.Random(seed), legs, names) | {"adjustments": adjustments} | rest


def clean_values(request):
    model = request["model"]
    markets = [{"spot": 100, "volatility": each, "rate": model["rate"]} for each in model["volatilities"]]
    return [
        each["quantity"] * black_scholes(markets[each["underlying"]], each["type"], each["strike"], each["maturity"])
        for each in request["contract"]["legs"]
    ]


@pytest.mark.parametrize("kind", ADJUSTMENTS)
def test_order_zero_is_exact_and_the_tolerance_follows_the_adjustment(kind):
    request = book(120, 30, ADJUSTMENTS[kind], outputs={"attribution": True})

    result = answer("price", request)

    shares = result["attribution"].values()
    assert result["engine"] == "monte_carlo"
    assert result["orders"][0]["value"] == pytest.approx(math.fsum(clean_values(request)), rel=1e-11)
    assert claimed_error(result) <= result["tolerance"] <= 0.01 * sum(map(abs, shares))
    assert sum(shares) == pytest.approx(result["value"] - result["orders"][0]["value"], rel=1e-9)
    assert len(result["gamma"]) == len(result["error_of"]["gamma"]) == 30


def test_order_one_is_that_of_a_plain_simulation():
    request = book(60, 20)

    first = ask("auto", request, order=1, tolerance=20)["orders"][1]

    assert first["value"] == pytest.approx(first_order(request, 2**17, True, 0), abs=2 * first["error"] + 10)


@pytest.mark.parametrize("kind", ADJUSTMENTS)
def test_every_figure_is_the_grids_where_only_two_of_many_names_are_traded(kind):
    two = book(4, 2, ADJUSTMENTS[kind], seed=3, outputs={"attribution": True, "by_leg": True, "buckets": [1, 3]})
    many = copy.deepcopy(two)
    many["model"] |= {"spots": [100] * 6, "volatilities": two["model"]["volatilities"] + [0.3] * 4}

    sampled, grid = with_errors(answer("price", many)), with_errors(ask("pde", two))

    for name, (figure, error) in grid.items():
        assert sampled[name][0] == pytest.approx(figure, abs=2 * sampled[name][1] + error), name


@pytest.mark.parametrize("kind", ADJUSTMENTS)
def test_a_bump_of_a_hundredth_of_a_per_cent_gives_the_delta(kind):
    request = book(40, 8, ADJUSTMENTS[kind], seed=0)
    if kind != "differential rates":
        request["contract"]["legs"].append(leg("put", 90, 2000, maturity=2, underlying="min"))

    def moved(step):
        return answer("price", request | {"model": request["model"] | {"spots": [100 + step, *[100] * 7]}})

    assert (moved(0.01)["value"] - moved(-0.01)["value"]) / 0.02 == pytest.approx(moved(0)["delta"][0], rel=0.005)


def test_sensitivities_and_exposure_of_bought_options_have_their_closed_forms():
    request = equity_book(random.Random(2), 30, 10, ("call", "put"), (1,)) | {"adjustments": default_risk(0.04)}
    dates = np.array([each["maturity"] for each in request["contract"]["legs"]])

    def value(volatility=0.0, rate=0.0, hazard=0.0, age=0.0):
        moved = copy.deepcopy(request)
        moved["model"] |= {"rate": 0.03 + rate, "volatilities": np.add(moved["model"]["volatilities"], volatility)}
        for each in moved["contract"]["legs"]:
            each["maturity"] -= age
        return clean_values(moved) @ np.exp(-0.6 * (0.04 + hazard) * (dates - age))

    result = answer("price", request | {"outputs": {"sensitivities": True, "exposure": {"times": [1, 3]}}})

    for name, key in {"vega": "volatility", "rho": "rate", "counterparty_hazard": "hazard", "theta": "age"}.items():
        truth, error = (value(**{key: 1e-5}) - value(**{key: -1e-5})) / 2e-5, result["error_of"]["sensitivities"][name]
        assert abs(result["sensitivities"][name] - truth) <= 2 * error <= 0.03 * abs(truth), name
    live = [clean_values(request) @ (dates > time) for time in (1, 3)]
    assert result["exposure"]["epe"] == pytest.approx(live, rel=0.01)


@pytest.mark.parametrize("intensity", [0.02, 1.0, 40.0], ids=["a rare crash", "some jumps", "no closed form"])
def test_jumps_are_sampled(intensity):
    size = 0.1 / math.sqrt(intensity)
    model = STOCK | {"type": "merton", "jump_intensity": intensity, "jump_mean": -size, "jump_volatility": size}
    request = price_request(model, [leg("put", 90)], 2, default_risk(0.05), outputs={"sensitivities": True})

    def value(spot=100, maturity=2):
        return merton(model | {"spot": spot}, "put", 90, maturity) * math.exp(-0.03 * maturity)

    result = ask("monte_carlo", request, tolerance=0.02)

    assert_covers(result, value())
    truths = {
        "delta.0": (value(100.1) - value(99.9)) / 0.2,
        "gamma.0": (value(100.1) - 2 * value() + value(99.9)) / 0.01,
        "sensitivities.theta": (value(maturity=1.999) - value(maturity=2.001)) / 0.002,
    }
    for name, truth in truths.items():
        figure, error = with_errors(result)[name]
        assert figure == pytest.approx(truth, abs=2 * error, rel=1e-5), name


def test_a_strong_risk_free_close_out_is_sampled_with_its_slope_in_the_discount():
    adjustments = default_risk(0.2, recovery=0.1)
    adjustments["credit"]["close_out"] = "risk_free"

    result = ask("monte_carlo", price_request(STOCK, [leg("put", 150)], 12, adjustments))

    assert_covers(result, black_scholes(STOCK, "put", 150, 12) * (1 + 0.9 * math.expm1(-0.2 * 12)))


def test_the_time_that_is_left_changes_neither_an_answer_nor_a_refusal():
    class Pressed(Deadline):
        def remaining(self):
            return 1e-3

    problem, outcomes = resolved(book(40, 10), "price").problem, []
    for kind in (Deadline, Pressed):
        with pytest.raises(NotConverged, match=r"tolerance of 1\.00e-02") as refusal:
            solve(problem, Expansion(tolerance=0.01), deadline=kind(50))
        outcomes.append((solve(problem, deadline=kind(50)), str(refusal.value)))

    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize(
    ("legs", "names", "outputs", "engine"),
    [
        (4, 2, {}, "pde"),
        (200, 2, {}, "monte_carlo"),
        (10, 2, {"sensitivities": True}, "monte_carlo"),
        (9, 3, {}, "monte_carlo"),
        (200, 1, {}, "pde"),
    ],
)
def test_auto_does_not_wait_for_a_slow_grid(legs, names, outputs, engine):
    assert answer("price", book(legs, names, outputs=outputs))["engine"] == engine
