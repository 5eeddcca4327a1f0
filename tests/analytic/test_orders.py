"""Orders 0 to 2 against closed forms and independent integrals."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from tests.engines.asking import ask, assert_error_fits, assert_terms, terms
from tests.reference import closed_forms
from tests.reference.pricing import STOCK, default_risk, leg, price_request

BROWNIAN = {"x0": 0.2, "maturity": 1, "diffusion": 0.5}
NORMAL_STOCK = {"type": "bachelier", "spot": 100, "volatility": 20, "rate": 0.03, "dividend_yield": 0.01}


def _analytic(request, order=2, tolerance=1e-6, **expansion):
    return ask("analytic", request, order=order, tolerance=tolerance, **expansion)


def _mean(function, centre=0.2, deviation=0.5, kink=0.0):
    def integrand(x):
        return function(x) * math.exp(-(((x - centre) / deviation) ** 2) / 2) / deviation / math.sqrt(2 * math.pi)

    return quad(integrand, centre - 12 * deviation, centre + 12 * deviation, points=[kink], epsabs=1e-13)[0]


@pytest.mark.parametrize(
    ("model", "kind"),
    [(STOCK, kind) for kind in ("call", "put", "forward", "digital_call", "digital_put")]
    + [(NORMAL_STOCK, "call"), (NORMAL_STOCK, "put")],
)
@pytest.mark.parametrize("strike", [40, 104, 300])
def test_order_zero_is_the_closed_form_with_its_delta_and_gamma(model, kind, strike):
    formula = getattr(closed_forms, model["type"])
    down, middle, up = (formula(model | {"spot": spot}, kind, strike, 2) for spot in (99.99, 100, 100.01))

    result = _analytic(price_request(model, [leg(kind, strike)], 2), order=0)

    assert result["value"] == pytest.approx(middle, abs=1e-11)
    assert result["delta"] == pytest.approx([(up - down) / 0.02], abs=1e-7)
    assert result["gamma"] == pytest.approx([(up - 2 * middle + down) / 1e-4], abs=1e-8)


def test_the_forward_with_default_risk_has_the_integrals_of_the_paper():
    """§3.1, away from the money: V⁽¹⁾ integrates a call on the forward price, and Z⁽¹⁾ its delta."""
    rate, spread, hazard, deviation, maturity, strike = 0.02, 0.01, 0.03, 0.2, 5, 95
    forward, factor = 100 * math.exp(rate * maturity), -hazard * math.exp(-(rate + spread) * maturity)

    def share(u, side):
        return norm.cdf((math.log(forward / strike) + side * deviation**2 * u / 2) / (deviation * math.sqrt(u)))

    request = {"x0": 100, "maturity": maturity, "drift": "0.02*x", "diffusion": "0.2*x", "discount": rate + spread}
    first = _analytic(request | {"terminal": "x - 95", "generator": "-0.03*max(v, 0)"}, order=1)["orders"][1]

    value = factor * quad(lambda u: forward * share(u, 1) - strike * share(u, -1), 0, maturity)[0]
    assert abs(first["value"] - value) <= first["error"] <= 1e-6
    assert first["z"] == pytest.approx([factor * deviation * forward * quad(share, 0, maturity, (1,))[0]], abs=1e-6)


@pytest.mark.parametrize(
    ("terminal", "payoff"),
    [("sin(3*x)", lambda x: math.sin(3 * x)), ("max(x, 0)", lambda x: max(x, 0)), ("x > 0", lambda x: float(x > 0))],
)
def test_a_quadratic_generator_gives_the_cumulants(terminal, payoff):
    """With g = z²/2, V = log E[exp(εΦ)]/ε."""

    def cumulants(centre):
        mean = _mean(payoff, centre)
        return np.array(
            [mean, *(_mean(lambda x, n=n: (payoff(x) - mean) ** n, centre) / math.factorial(n) for n in (2, 3))]
        )

    result = _analytic(BROWNIAN | {"terminal": terminal, "generator": "z^2/2"})

    assert_terms(result, cumulants(0.2))
    assert result["error"]["numerical"] <= 1e-6
    z = 0.5 * (cumulants(0.2001) - cumulants(0.1999)) / 2e-4
    assert [order["z"][0] for order in result["orders"]] == pytest.approx(z, abs=1e-6)
    assert result["gamma"] == pytest.approx(
        [sum(cumulants(0.201) - 2 * cumulants(0.2) + cumulants(0.199)) / 1e-6], 1e-4
    )
    assert_error_fits(result, math.log(_mean(lambda x: math.exp(payoff(x)))))


@pytest.mark.parametrize("scheme", ["series", "recursive"])
def test_bought_options_on_several_dates_follow_the_series_of_their_survival(scheme):
    hazard, losses = {"times": [1, 3], "values": [0.05, 0.15]}, {0.5: 0.6 * 0.025, 2: 0.6 * 0.2}
    clean = {
        0.5: closed_forms.black_scholes(STOCK, "put", 95, 0.5),
        2: closed_forms.black_scholes(STOCK, "call", 110, 2),
    }
    request = price_request(STOCK, [leg("put", 95, maturity=0.5), leg("call", 110)], 2, default_risk(hazard))

    result = _analytic(request, scheme=scheme)

    assert_terms(result, [sum(clean[t] * (-losses[t]) ** k for t in clean) / math.factorial(k) for k in range(3)])
    assert_error_fits(result, sum(clean[t] * math.exp(-losses[t]) for t in clean))


def test_the_recursion_takes_the_generator_at_the_sum_of_the_lower_orders():
    """V′ = V² from 1 at the maturity: the iterates are 1, 1 − τ and 1 − τ + τ² − τ³/3."""
    request = BROWNIAN | {"maturity": 0.3, "terminal": 1, "generator": "-v^2"}

    assert_terms(_analytic(request, scheme="recursive"), [1, -0.3, 0.3**2 - 0.3**3 / 3])
    assert_terms(_analytic(request, scheme="series"), [1, -0.3, 0.3**2])


def test_a_generator_that_jumps_has_its_dirac_term():
    """With g = 1{v > 0} and v⁽⁰⁾ = x, order 2 is the density at 0 times v⁽¹⁾(t, 0) = (T − t)/2."""
    first = quad(lambda t: norm.cdf(0.2 / (0.5 * math.sqrt(t))), 0, 1)[0]
    second = quad(lambda t: norm.pdf(0.2, scale=0.5 * math.sqrt(t)) * (1 - t) / 2, 0, 1)[0]

    result = _analytic(BROWNIAN | {"terminal": "x", "generator": "0.1*(v > 0)"})

    assert_terms(result, [0.2, 0.1 * first, 0.01 * second])


def test_a_region_that_is_born_midway_is_integrated_to_the_tolerance():
    """The value of 1 − x² passes the level 0.9 at one point at t = 0.6, and from then on in a widening interval."""

    def excess(t):
        height = 0.1 - 0.25 * (1 - t)
        edge, deviation = math.sqrt(height), 0.5 * math.sqrt(t)
        return (
            quad(lambda x: (height - x * x) * math.exp(-((x - 0.2) ** 2) / deviation**2 / 2), -edge, edge)[0]
            / deviation
        )

    request = BROWNIAN | {"terminal": "1 - x^2", "generator": "max(v - 0.9, 0)"}
    for tolerance in (1e-4, 1e-8):
        result = _analytic(request, order=1, tolerance=tolerance)

        assert_terms(result, [0.71, quad(excess, 0.6, 1, epsabs=1e-13)[0] / math.sqrt(2 * math.pi)])
        assert result["error"]["numerical"] <= tolerance


def test_the_law_may_revert_to_a_mean_and_vary_with_time_and_theta_changes_the_measure():
    request = {"x0": 1, "maturity": 4, "drift": "2*(0.3 - x)", "diffusion": "0.1*sqrt(t)", "theta": 0.5}
    mean = (
        math.exp(-8)
        + quad(lambda t: math.exp(2 * (t - 4)) * (0.6 - 0.05 * math.sqrt(t)), 0, 4, epsabs=1e-13, epsrel=0)[0]
    )
    variance = quad(lambda t: math.exp(4 * (t - 4)) * 0.01 * t, 0, 4)[0]

    result = _analytic(request | {"discount": "0.02*t", "terminal": "exp(x)"}, order=0, tolerance=1e-9)

    assert_terms(result, [math.exp(mean + variance / 2 - 0.16)], accuracy=1e-10)
    assert result["gamma"] == pytest.approx([result["value"] * math.exp(-16)], rel=1e-3)


def test_a_coupon_enters_every_order():
    """A stock that pays its own yield is worth its spot at all times, so order k is 100·∫e^(−qt)·(−ht)ᵏ⁻¹…"""
    request = {"x0": 100, "maturity": 5, "drift": "0.03*x", "diffusion": "0.2*x", "discount": 0.05, "terminal": "x"}

    result = _analytic(request | {"coupon": "0.02*x", "generator": "-0.01*max(v, 0)"})

    corrections = [quad(lambda t, k=k: -math.exp(-0.02 * t) * (-0.01 * t) ** k, 0, 5)[0] for k in range(2)]
    assert_terms(result, [100, *corrections])
    assert_error_fits(result, 100 * (2 + math.exp(-0.15)) / 3)


def test_narrow_pulses_in_time_and_in_the_state_are_not_stepped_over():
    in_time = _analytic(BROWNIAN | {"terminal": 0, "coupon": "exp(-((t - 0.43)/0.002)^2)"}, order=0, tolerance=1e-9)
    in_state = _analytic(BROWNIAN | {"terminal": "exp(-((x - 0.77)/0.002)^2/2)"}, order=0, tolerance=1e-9)

    assert_terms(in_time, [0.002 * math.sqrt(math.pi)])
    assert_terms(in_state, [0.002 * math.sqrt(2 * math.pi) * norm.pdf(0.57, scale=math.hypot(0.5, 0.002))])


@pytest.mark.parametrize(
    ("model", "maturity", "quantity"),
    [({"spot": 1e-5}, 1, 1), ({"spot": 1e6}, 1, 1e9), ({"volatility": 1e-5}, 1 / 730, 1), ({"volatility": 0.8}, 50, 1)],
)
def test_extreme_scales_keep_their_digits(model, maturity, quantity):
    model = STOCK | model
    strike, loss = 0.998 * model["spot"], 0.006 * maturity
    clean = quantity * closed_forms.black_scholes(model, "call", strike, maturity)

    result = _analytic(
        price_request(model, [leg("call", strike, quantity)], maturity, default_risk(0.01)), 2, 1e-8 * clean
    )

    assert terms(result) == pytest.approx([clean, -loss * clean, loss**2 * clean / 2], abs=1e-8 * clean)


def test_the_remainder_after_order_two_shrinks_as_epsilon_cubed():
    request = BROWNIAN | {"terminal": "max(x, 0)", "generator": "z^2/2"}
    remainders = []
    for epsilon in (0.4, 0.2):
        result = _analytic(request, tolerance=1e-8, epsilon=epsilon)
        solution = math.log(_mean(lambda x, epsilon=epsilon: math.exp(epsilon * max(x, 0)))) / epsilon
        assert_error_fits(result, solution)
        remainders.append(solution - result["value"])

    assert remainders[0] / remainders[1] == pytest.approx(8, rel=0.05)


def test_a_system_couples_through_its_generators():
    rates, paid = np.array([[-0.3, 0.3], [0.1, -0.1]]), np.array([1, 0.5]) * (0.2**2 + 0.5**2)
    request = BROWNIAN | {"terminal": ["x^2", "0.5*x^2"], "generator": ["0.3*(v[1] - v[0])", "0.1*(v[0] - v[1])"]}

    components = _analytic(request)["components"]

    for component, truths in zip(components, np.transpose([paid, rates @ paid, rates @ rates @ paid / 2]), strict=True):
        assert_terms(component, truths)
