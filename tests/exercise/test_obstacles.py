import math

import numpy as np
import pytest

from core.engines.pde.kernels.complementarity import CAP, FLOOR, KNOWN, LINE_ROWS, SOLVED, solve_between
from tests.exercise.contracts import MARKET, assert_covered, discounted_touch
from tests.pde.grids import solved
from tests.reference import quantlib_options

PUT = {"x0": 100, "maturity": 1, "drift": "0.05*x", "diffusion": "0.25*x", "discount": 0.05}
PUT |= {"terminal": "max(100 - x, 0)", "obstacle": {"lower": "max(100 - x, 0)"}}
RISKY = quantlib_options.american(MARKET | {"rate": 0.08, "dividend_yield": 0.03}, "put", 100, 1)


def test_an_upper_obstacle_mirrors_a_lower_one():
    sold = PUT | {"terminal": "min(x - 100, 0)", "obstacle": {"upper": "min(x - 100, 0)"}, "generator": "-0.03*v"}
    assert_covered(solved(sold), {"value": -RISKY})


def test_an_obstacle_with_a_kink_is_met_on_the_kink():
    # The obstacle falls so steeply below its top that it is worth stopping only there: a one-touch.
    touch = PUT | {"terminal": "clip(1 + 50*(x - 117.3), 0, 1)*(x >= 117.3)", "obstacle": {"lower": "x >= 117.3"}}
    assert_covered(solved(touch), {"value": discounted_touch(MARKET, 117.3, 1, 0.05)})


@pytest.mark.parametrize("lower", ["t*(t < 0.7)", "t*(t*t < 0.49)", "0.7 - abs(t - 0.7)*5"])
@pytest.mark.parametrize("diffusion", [0, 1])
def test_an_obstacle_may_jump_or_turn_in_time(lower, diffusion):
    early = PUT | {"diffusion": diffusion, "drift": 0, "terminal": 0, "obstacle": {"lower": lower}}
    assert_covered(solved(early), {"value": 0.7 * math.exp(-0.035)})


@pytest.mark.parametrize("factor", [0, 1])
def test_an_obstacle_in_either_of_two_factors(factor):
    payoff = f"max(100 - x[{factor}], 0)"
    both = PUT | {"dimension": 2, "terminal": payoff, "obstacle": {"lower": payoff}, "generator": "-0.03*v"}
    assert_covered(solved(both, tolerance=5e-3), {"value": RISKY})


def test_feedback_moves_the_state_of_a_reflected_equation():
    fed = PUT | {"drift": "0.02*x", "drift_feedback": "0.03*x"}
    assert_covered(solved(fed), {"value": 7.97448235})


def test_paths_keep_above_the_obstacle():
    paths = solved(PUT, {"paths": 40})["paths"]
    gaps = np.array(paths["v"]) - np.maximum(100 - np.array(paths["x"])[..., 0], 0)
    assert gaps.min() == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("seed", range(20))
def test_a_line_is_solved_between_any_two_obstacles(seed):
    rng, count = np.random.default_rng(seed), 40
    line, stiffness = np.zeros((LINE_ROWS, count)), 10 ** rng.uniform(-1, 2)
    line[0, 1:], line[2, :-1] = -stiffness * rng.uniform(0.5, 1, (2, count - 1))
    line[1], line[KNOWN] = 1 - line[0] - line[2], rng.normal(size=count)
    # Obstacles at every other node have no smooth edge, so the answer is that of the discrete problem.
    line[FLOOR], line[CAP] = -np.inf, np.inf
    line[FLOOR, ::2] = rng.normal(-0.3, 0.3, count // 2)
    line[CAP, ::2] = line[FLOOR, ::2] + rng.uniform(0, 1, count // 2)
    solve_between(line)
    matrix = np.diag(line[1]) + np.diag(line[0, 1:], -1) + np.diag(line[2, :-1], 1)
    values = line[SOLVED]
    assert np.clip(values - (matrix @ values - line[KNOWN]), line[FLOOR], line[CAP]) == pytest.approx(values, abs=1e-9)
