"""Paths, attribution and the functions handed to other engines, against closed forms."""

import math

import numpy as np
import pytest

from core import Deadline, Outputs
from core.engines.pde import order_functions
from core.engines.task import Task
from tests.pde.grids import Memory, resolved, solved

# v = exp(−0.1·(T − t))·sin(x), with the diffusion 0.25·v.
FED_BACK = {
    "x0": 1.2,
    "maturity": 1,
    "diffusion": 0.2,
    "diffusion_feedback": "0.25*v - 0.2",
    "discount": 0.1,
    "terminal": "sin(x)",
    "generator": {"source": "0.5*0.25^2*exp(-0.3*(T - t))*sin(x)^3"},
}
SQUARE = {"x0": 2, "maturity": 2, "drift": "0.1*x", "diffusion": "0.3*x", "terminal": "x^2", "generator": "-0.2*v"}


def arrays_of(result):
    return [np.array(result["paths"][name]) for name in ("times", "x", "v", "z")]


def test_paths_of_a_coupled_system_carry_its_solution_and_its_feedback():
    times, x, v, z = arrays_of(solved(FED_BACK, {"paths": 400}, tolerance=1e-6))
    x, z, decay = x[..., 0], z[..., 0], np.exp(-0.1 * (1 - times))
    assert (times[0], times[-1], x.shape) == (0, 1, (400, len(times)))
    assert v == pytest.approx(decay * np.sin(x), abs=1e-5)
    assert z == pytest.approx(0.25 * v * decay * np.cos(x), abs=1e-4)
    assert (np.diff(x) ** 2).sum() == pytest.approx(((0.25 * v[:, :-1]) ** 2 * np.diff(times)).sum(), rel=0.04)


def test_paths_follow_the_process_and_not_the_measure_that_theta_changes_to():
    _, x, v, _ = arrays_of(solved(SQUARE | {"theta": 1}, {"paths": 1000}))
    logs = np.log(x[:, -1, 0] / 2)
    assert logs.mean() == pytest.approx((0.1 - 0.045) * 2, abs=4 * 0.3 * math.sqrt(2 / 1000))
    assert v[:, -1] == pytest.approx(x[:, -1, 0] ** 2)


def test_the_seed_decides_the_paths():
    first, again, other = (solved(SQUARE, {"paths": 2}, seed=seed)["paths"] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("expansion", "terms"),
    [({}, 30), ({"scheme": "newton"}, 30), ({"order": 3}, 3), ({"order": 2, "scheme": "recursive"}, 2)],
)
def test_each_share_is_the_discounted_integral_of_its_own_term(expansion, terms):
    """V is the clean value times the sum of (−0.2·τ)ᵏ/k!, and the two terms weigh time differently."""
    request = SQUARE | {"generator": {"early": "-0.2*v*(t < 0.5)", "late": "-0.2*v*(t >= 0.5)", "none": 0}}
    result = solved(request, {"attribution": True}, tolerance=1e-6, **expansion)

    def loss(time_left):
        return 4 * math.exp(0.58) * sum((-0.2 * time_left) ** k / math.factorial(k) for k in range(1, terms + 1))

    shares = result["attribution"]
    assert shares == pytest.approx({"early": loss(2) - loss(1.5), "late": loss(1.5), "none": 0}, abs=2e-6)
    assert sum(shares.values()) == pytest.approx(result["value"] - result["orders"][0]["value"], abs=1e-10)


def test_the_shares_of_a_truncated_sum_state_their_distance_from_the_whole():
    request = SQUARE | {"generator": {"loss": "-0.3*v", "gain": "0.1*v"}}
    result = solved(request, {"attribution": True}, order=1, tolerance=1e-6)
    adjustment = 4 * math.exp(0.58) * math.expm1(-0.4)
    for name, share in {"loss": 1.5 * adjustment, "gain": -0.5 * adjustment}.items():
        gap = abs(result["attribution"][name] - share)
        assert gap <= result["error_of"]["attribution"][name] <= 2 * gap


def test_feedback_has_the_share_that_the_named_terms_leave():
    request = {
        "x0": 0,
        "maturity": 2,
        "diffusion": 1,
        "terminal": "x",
        "drift_feedback": 0.3,
        "generator": {"fee": "t"},
    }
    result = solved(request, {"attribution": True}, tolerance=1e-6)
    assert result["attribution"] == pytest.approx({"fee": 2, "feedback": 0.6}, abs=1e-6)


def test_each_order_is_a_function_of_time_and_state_kept_in_the_store():
    store, random = Memory(), np.random.default_rng(0)
    task = Task(resolved(SQUARE).problem, 2, "series", 1e-6, 0, Outputs(), store, Deadline())
    t, x = random.uniform(0, 1.99, 200), random.uniform(1, 4, (200, 1))
    for order, function in enumerate(order_functions(task, 2)):
        truth = x[:, 0] ** 2 * np.exp(0.29 * (2 - t)) * (-0.2 * (2 - t)) ** order / math.factorial(order)
        values, gradients = function(t, x)
        assert values == pytest.approx(truth, abs=1e-4)
        assert gradients[:, 0] == pytest.approx(2 * truth / x[:, 0], abs=1e-4)
    assert {key.split(":")[1] for key in store.entries} >= {"0", "1", "2"}
