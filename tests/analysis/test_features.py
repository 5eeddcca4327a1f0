"""Narrow features are found however they are written, and interval bounds hold."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from core import Unsupported
from core.analysis.intervals import enclosures
from core.formulas.evaluation import evaluate
from core.formulas.variables import state
from tests.pde.grids import resolved, solved
from tests.reference.pricing import answer, assert_honest

PLAIN = {"x0": 1, "maturity": 1, "diffusion": 0.2, "terminal": "x"}

# Each is a function of u, with its area.
PULSES = {
    "1/(1 + u^8)": math.pi / 4 / math.sin(math.pi / 8),
    "(1 + u*u)^-3": 3 * math.pi / 8,
    "exp(-u^2)": math.sqrt(math.pi),
    "tanh(5*u) - tanh(5*u - 5)": 2,
    "max(1 - u*u, 0)": 4 / 3,
    "where(u^2 < 1, 1, 0)": 2,
}
RATIONAL = "100/(1 + ((t - 0.33)/0.001)^8)"
ITS_AREA = 0.1 * PULSES["1/(1 + u^8)"]


@pytest.mark.parametrize("width", [1e-3, 1e-5])
@pytest.mark.parametrize("shape", PULSES)
def test_a_pulse_in_a_coupon_is_paid(shape, width):
    coupon = f"{0.1 / width}*({shape.replace('u', f'((t - 0.33)/{width})')})"
    assert_honest(solved(PLAIN | {"coupon": coupon}, tolerance=1e-4), 1 + 0.1 * PULSES[shape], 1e-7)


@pytest.mark.parametrize(
    ("changes", "truth"),
    [
        ({"discount": RATIONAL}, math.exp(-ITS_AREA)),
        ({"drift": RATIONAL}, 1 + ITS_AREA),
        ({"diffusion": f"sqrt(0.04 + {RATIONAL})", "terminal": "x^2"}, 1.04 + ITS_AREA),
        ({"generator": "-100*v/(1 + ((t - 0.33)/0.001)^8)"}, math.exp(-ITS_AREA)),
        ({"coupon": "100/(1 + ((t - 0.33 + 0.001*x)/0.001)^8)"}, 1 + ITS_AREA),
        ({"drift": 1, "diffusion": 1e-5, "coupon": "100/(1 + ((x - 1.33)/0.001)^8)"}, 2 + ITS_AREA),
    ],
    ids=["discount", "drift", "diffusion", "generator", "in time and state", "in a state that drifts through it"],
)
def test_a_pulse_is_found_in_any_part(changes, truth):
    assert_honest(solved(PLAIN | changes, tolerance=1e-4), truth)


@pytest.mark.parametrize("engine", ["analytic", "asymptotic", "monte_carlo"])
def test_every_engine_finds_a_pulse(engine):
    request = PLAIN | {"coupon": "1e4/(1 + ((t - 0.33)/1e-5)^8)", "expansion": {"engine": engine}}
    assert_honest(answer("solve", request), 1 + ITS_AREA)


@pytest.mark.parametrize("shape", ["1/(1 + u^8)", "max(1 - u*u, 0)"])
def test_a_peak_in_a_payment_is_resolved(shape):
    def paid(u):
        return 1 / (1 + u**8) if "8" in shape else max(1 - u * u, 0)

    truth = quad(lambda u: 0.4 * paid(u) * math.exp(-((0.1 + 0.004 * u) ** 2) / 0.08), -40, 40, points=[-1, 1])[0]
    result = solved(PLAIN | {"terminal": f"100*({shape.replace('u', '((x - 1.1)/0.004)')})"}, tolerance=1e-3)
    assert_honest(result, truth / math.sqrt(0.08 * math.pi))


def test_more_pulses_than_can_be_enclosed_are_refused():
    with pytest.raises(Unsupported, match="narrow features"):
        solved(PLAIN | {"coupon": "exp(-(sin(2000*t)/0.001)^2)"})


@pytest.mark.parametrize(
    "formula",
    ["x^2 - x", "x^3/(1 + x*x)", "sin(3*x)*cos(x)", "exp(-abs(x))", "where(x > 0.2, sqrt(abs(x)), tanh(x))", "1/x"],
)
def test_bounds_enclose_every_value_and_tighten_with_the_range(formula):
    root = resolved(PLAIN | {"terminal": formula}).problem.equations[0].payments[0].amount
    lows, slack = np.random.default_rng(0).uniform(-3, 2, 200), []
    for width in (1.0, 1e-3):
        values = evaluate(root, {state(): (lows[:, None] + width * np.linspace(0, 1, 50))[..., None]})[..., 0]
        ((least, most),) = enclosures([root], np.array([lows, lows + width]))
        assert (least <= values.min(axis=1) + 1e-12).all()
        assert (most >= values.max(axis=1) - 1e-12).all()
        slack.append(np.median(most - least - np.ptp(values, axis=1)))
    assert slack[1] <= slack[0] / 50 + 1e-12
