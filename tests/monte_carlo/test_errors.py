"""The stated errors: how often they cover the truth, and how the biases that they count shrink."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

from core import Deadline, Outputs
from core.engines.monte_carlo.noise import Noise
from core.engines.monte_carlo.statistics.tally import Cell, drawn
from core.engines.monte_carlo.valuation import Valuation
from core.engines.task import Task
from core.store import NoStore
from schemas import SolveRequest, validated
from tests.monte_carlo.problems import CALL_SPREAD, CALL_SPREAD_VALUE, assert_covers, sample, vasicek_bond
from tests.reference.pricing import claimed_error

NORMAL = {"x0": 0, "dimension": 4, "diffusion": 1, "maturity": 1}


def misses(request, tolerance, truth, seeds):
    """The distance from the truth in stated errors, by seed."""
    results = [sample(request, tolerance, seed=seed) for seed in range(seeds)]
    return np.array([abs(result["value"] - truth) / claimed_error(result) for result in results])


def test_two_standard_errors_cover_nineteen_in_twenty():
    """In so many factors Sobol points gain little, and the allowance for rare events is small beside the noise."""
    truth = quad(lambda x: 1 - ndtr(x) ** 40 - ndtr(-x) ** 40, 0, 10)[0]
    ratios = misses(NORMAL | {"dimension": 40, "terminal": "max(x)"}, 0.005, truth, 200)

    assert 0.91 <= np.mean(ratios <= 1) <= 0.99


@pytest.mark.parametrize(
    ("request_", "tolerance", "truth"),
    [
        (CALL_SPREAD, 0.06, CALL_SPREAD_VALUE),
        # v = x² − t solves the linear part, and the generator vanishes there: all that it adds is bias.
        (NORMAL | {"terminal": "x[0]^2 - 1", "generator": "0.2*abs(v - x[0]^2 + t)"}, 0.1, 0.0),
        (NORMAL | {"terminal": "100*(x[0] > 3)"}, 0.05, 100 * ndtr(-3)),
        (vasicek_bond(2)[0], 2e-3, vasicek_bond(2)[1]),
    ],
    ids=["a kink in Z", "a solution that lies on the kink", "a rare event", "time steps"],
)
def test_errors_with_a_bias_cover_at_least_as_often(request_, tolerance, truth):
    ratios = misses(request_, tolerance, truth, 30)

    assert np.mean(ratios <= 1) >= 0.9
    assert ratios.max() <= 2
    assert np.median(ratios) >= 0.02


def test_an_event_that_the_first_paths_miss_is_not_called_worthless():
    result = sample(NORMAL | {"terminal": "1e6*(x[0] > 4.5)"}, 2, order=0)

    assert abs(result["value"] - 1e6 * ndtr(-4.5)) <= 2 * result["error"]["numerical"]


@pytest.mark.parametrize(
    ("pulse", "truth"),
    [
        ({"generator": "1000*v*(t > 0.5)*(t < 0.5001)"}, math.exp(0.1)),
        ({"coupon": "1e5*(t > 0.5)*(t < 0.500001)"}, 1.1),
        ({"discount": "100*exp(-((t - 0.3)/0.001)^2)"}, math.exp(-0.1 * math.sqrt(math.pi))),
    ],
)
def test_a_short_pulse_in_time_is_not_missed(pulse, truth):
    assert_covers(sample(NORMAL | {"terminal": "1 + mean(x)"} | pulse, 0.02), truth, accuracy=1e-10)


def cell_samples(request, cell, count):
    problem = validated(SolveRequest, request).resolve().problem
    task = Task(problem, 1, "recursive", 1.0, 0, Outputs(), NoStore(), Deadline())
    with np.errstate(all="ignore"):
        valuation = Valuation(task, with_slopes=False)
        draw = drawn(valuation, cell, Noise((1,), range(count), Deadline(), cell.resolution))
    return draw.samples[valuation.rows.total[0]]


def test_the_bias_of_inner_samples_falls_fourfold_and_its_variance_faster_than_the_cost_rises():
    request = NORMAL | {"dimension": 1, "terminal": "x^2 - 1", "generator": "v^2"}
    second, third = (cell_samples(request, Cell(level, 0), 32768) for level in (2, 3))

    assert second.mean() / third.mean() == pytest.approx(4, rel=0.2)
    assert second.var() / third.var() > 5


@pytest.mark.parametrize(
    ("request_", "ratio"),
    [
        (vasicek_bond(1, volatility=1e-4)[0], 16),
        (
            {
                "x0": 2,
                "maturity": 1,
                "drift": "1 - x",
                "diffusion": "0.01*sqrt(x)",
                "domain": [[0, None]],
                "terminal": "x^2",
            },
            4,
        ),
    ],
    ids=["second order with additive noise", "first order in a domain"],
)
def test_the_bias_of_time_steps_falls_at_the_rate_of_the_scheme(request_, ratio):
    coarse, fine = (cell_samples(request_, Cell(0, resolution), 2048).mean() for resolution in (1, 2))

    assert coarse / fine == pytest.approx(ratio, rel=0.3)
