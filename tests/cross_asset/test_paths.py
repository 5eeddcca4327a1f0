"""The sampler's parts: exact steps, the series that stand for many flows, and the limits of what it takes."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from threadpoolctl import threadpool_info

from core import Deadline, Unsupported
from core.blas import one_blas_thread
from core.engines.rates import tuning
from core.engines.rates.sampling.clean import CleanPaths
from core.engines.rates.sampling.draws import Batch, draw, karhunen_loeve
from core.engines.rates.sampling.paths import MarketPaths
from core.engines.rates.sampling.schedule import Schedule
from core.engines.rates.sampling.spikes import SpikeControl
from core.engines.rates.setting import Setting
from schemas import PriceRequest, validated
from tests.cross_asset.markets import CREDIT, DAX, EUR, GBP, SPX, USD, correlations, market
from tests.reference.pricing import assert_honest, claimed_error, leg, price, price_request

BLACK_SCHOLES = {"type": "black_scholes", "spot": 100, "volatility": 0.25, "rate": 0.03}
MARGINED = {"credit": CREDIT, "collateral": {"margin_period": 0.04}}


def _setting(model, legs):
    return Setting(validated(PriceRequest, price_request(model, legs)).resolve().problem)


def _paths(setting, times, count):
    schedule, random, size = Schedule(setting, np.array(times)), np.random.default_rng(1), setting.law.gaussian
    batch = Batch(random.standard_normal((size, tuning.SOBOL_MODES, count)), random)
    return MarketPaths(
        setting, schedule, draw(setting, schedule, batch, np.eye(size), karhunen_loeve(schedule.nodes), 0)
    )


@pytest.mark.parametrize("reversion", [0, 0.4, -0.1])
def test_one_long_step_gives_an_exchange_rate_the_variance_that_both_rates_add(reversion):
    currencies = [{"code": "EUR", "rate": 0.02, "mean_reversion": reversion, "volatility": 0.02}]
    currencies += [{"code": "USD", "rate": 0.04, "volatility": 0.015, "fx": {"spot": 0.9, "volatility": 0.05}}]
    pairs = correlations({"rate:EUR rate:USD": -0.6, "rate:EUR fx:USD": 0.5})
    model = {"type": "cross_asset", "currencies": currencies, "correlations": pairs}

    paths = _paths(_setting(model, [leg("forward", 1, maturity=12, underlying="USD")]), [10.0], 100_000)

    def variance(left):
        euro, dollar = 0.02 * (-math.expm1(-reversion * left) / reversion if reversion else left), -0.015 * left
        return 0.05**2 + euro**2 + dollar**2 - 1.2 * euro * dollar + 0.05 * euro

    assert np.log(paths.state()[0, 2]).var() == pytest.approx(quad(variance, 0, 10)[0], rel=0.015)
    assert paths.discount.mean() == pytest.approx(math.exp(-0.2), abs=3.5 * paths.discount.std() / math.sqrt(1e5))


def test_the_series_for_options_and_set_rates_give_what_the_flows_do_one_by_one(monkeypatch):
    terms = {"notional": 1e6, "currency": "USD"}
    legs = [
        {"type": "cap", "strike": 0.03 + k / 200, "maturity": 6 + k / 7, "frequency": "3M", **terms} for k in range(4)
    ]
    legs += [
        {"type": "swaption", "side": "receiver", "fixed_rate": 0.04, "expiry": 1 + k / 3, "tenor": 5, **terms}
        for k in range(4)
    ]
    legs += [{"type": "floating_leg", "fixing": "overnight", "maturity": 5.5, **terms}]
    model, times = market([EUR, USD], []), np.linspace(0.01, 7, 150)
    paths = _paths(_setting(model, legs), times, 64)
    monkeypatch.setattr(tuning, "WORTH_AN_OPTION_SERIES", math.inf)
    plain = _paths(_setting(model, legs), times, 64)
    plain.schedule.books[1].has_path_series = False

    fast, slow = (CleanPaths(each, Deadline()) for each in (paths, plain))

    assert paths.schedule.books[1].has_path_series
    assert paths.schedule.books[1].nears.any()
    assert np.abs(fast.value - slow.value).max() < 1e-4 * slow.value.std()
    assert np.abs(fast.volatility - slow.volatility).max() < 2e-3 * slow.volatility.mean()


def test_the_adjustment_acts_on_itself_without_bias_when_the_exposure_forgets_its_past():
    """A Bachelier forward's exposure is normal with a fixed deviation, so the adjustment solves an ordinary equation.

    That leaves out the few weeks for which an exposure remembers, which are worth a share of about λδ/5 of the value.
    """
    model, rate, period = {"type": "bachelier", "spot": 0, "volatility": 1, "rate": 0}, 0.3, 0.002
    adjustments = {
        "credit": {"counterparty": {"hazard_rate": rate, "recovery": 0}},
        "collateral": {"margin_period": period},
    }

    result = price(model, [leg("forward", 0, maturity=20)], None, adjustments)

    value, deviation = 0.0, math.sqrt(period)

    def loss(adjustment):
        d = adjustment / deviation
        return (
            rate
            * deviation
            * (d * (1 + math.erf(d / math.sqrt(2))) / 2 + math.exp(-d * d / 2) / math.sqrt(2 * math.pi))
        )

    for _ in range(2000):
        value -= 0.01 * loss(value - 0.005 * loss(value))
    assert result["value"] == pytest.approx(value, abs=claimed_error(result) + rate * period * abs(value))


def test_a_ladder_under_margin_has_the_prices_of_the_other_spots():
    legs, adjustments = [leg("call", 100, maturity=1)], {"initial_margin": {"spread": 0.01}}

    (rung,) = price(BLACK_SCHOLES, legs, None, adjustments, {"spots": [120]})["ladder"]

    d = (math.log(1.2) + 0.03 + 0.25**2 / 2) / 0.25
    hedge = 120 * (1 + math.erf(d / math.sqrt(2))) / 2
    clean = hedge - 100 * math.exp(-0.03) * (1 + math.erf((d - 0.25) / math.sqrt(2))) / 2
    assert rung["value"] == pytest.approx(clean - 0.01 * 2.3263479 * 0.2 * 0.25 * hedge, abs=1.5 * rung["error"])


def test_with_no_volatility_the_exposure_is_the_interest_over_the_margin_period():
    result = price(BLACK_SCHOLES | {"volatility": 0}, [leg("forward", 0, maturity=2)], None, MARGINED, order=1)

    exposed = quad(lambda t: -100 * math.expm1(-0.03 * min(t, 0.04)), 0, 2, points=[0.04])[0]
    assert result["orders"][1]["value"] == pytest.approx(-0.036 * exposed, abs=result["orders"][1]["error"])


def test_posted_collateral_is_at_risk_for_a_margin_period_after_the_last_payment():
    legs, times = [{"type": "cash", "amount": -100, "maturity": 1}], [1.02, 1.05]

    exposure = price(BLACK_SCHOLES, legs, None, MARGINED, {"exposure": {"times": times}})["exposure"]

    assert exposure["epe"] == pytest.approx([100 * math.exp(-0.03 * 0.02 - 0.03 * 1.02), 0], abs=1e-6)


def test_rates_that_move_as_one_need_one_motion():
    model = market([EUR, GBP], []) | {"correlations": correlations({"rate:EUR rate:GBP": 1})}
    legs = [{"type": "cash", "amount": 100, "maturity": 5, "currency": "GBP"}]

    result = price(model, legs, None, {"funding": {"borrowing_spread": 0.02}})

    assert_honest(result, 120 * math.exp(-0.3), 0)


@pytest.mark.parametrize(
    ("model", "extra", "words"),
    [
        (market(assets=[DAX | {"volatility": 2}, SPX]), {}, "factor of e\\^4"),
        (market(), {"custom": "0.01*z[0]"}, "reads z"),
    ],
)
def test_what_sampling_cannot_do_is_refused_with_the_reason(model, extra, words):
    with pytest.raises(Unsupported, match=words):
        price(model, [leg("call", 200, maturity=4, underlying="DAX")], None, {"credit": CREDIT} | extra)


def test_too_many_factors_for_the_greeks_are_refused():
    model = {"type": "multi_asset", "spots": [100] * 251, "volatilities": [0.2] * 251, "rate": 0, "correlation": 0}

    with pytest.raises(Unsupported, match="at most 250 factors"):
        price(model, [leg("call", 100, maturity=1, underlying=0)], None, MARGINED)


def test_blas_gets_its_threads_back_when_the_last_solve_ends():
    def threads():
        return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]

    before = threads()
    with one_blas_thread():
        with one_blas_thread():
            assert set(threads()) <= {1}
        assert set(threads()) <= {1}
    assert threads() == before


def test_the_control_for_spikes_leaves_the_value_and_takes_most_of_the_noise(monkeypatch):
    """Cash flows under no volatility have a known exposure: what was paid away within the margin period."""
    random = np.random.default_rng(2)
    times, amounts = np.sort(random.uniform(0.1, 5, 400)), random.normal(0, 100, 400)
    legs = [{"type": "cash", "amount": a, "maturity": t} for t, a in zip(times.tolist(), amounts.tolist(), strict=True)]
    request = BLACK_SCHOLES | {"volatility": 0, "rate": 0}, legs, None, MARGINED, {"attribution": True}

    controlled = price(*request, order=1, tolerance=1)
    monkeypatch.setattr(SpikeControl, "at", lambda self, rows: np.zeros((len(self.slopes), len(rows))))
    plain = price(*request, order=1, tolerance=1)

    ends = np.unique(np.minimum([0, *times, *(times + 0.04)], times[-1]))
    middles = (ends[1:] + ends[:-1])[:, None] / 2
    exposure = -((times < middles) & (times > middles - 0.04)).astype(float) @ amounts
    cva, dva = (rate * np.maximum(side * exposure, 0) @ np.diff(ends) for rate, side in ((-0.036, 1), (0.009, -1)))
    for result in (controlled, plain):
        assert result["orders"][1]["value"] == pytest.approx(cva + dva, abs=1.5 * result["orders"][1]["error"])
    assert controlled["attribution"]["cva"] == pytest.approx(cva, rel=1e-3)
    assert controlled["orders"][1]["error"] < plain["orders"][1]["error"] / 10
