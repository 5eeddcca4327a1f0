"""What is refused and how soon; and that threads, time and memory stay in hand."""

import threading
import tracemalloc

import pytest

from core import Deadline, DeadlineExceeded, Expansion, NotConverged, Unsupported, solve
from core.engines.monte_carlo.statistics import workers
from schemas import InvalidRequest, SolveRequest, validated
from tests.monte_carlo.problems import DEFAULT_RISK, sample
from tests.reference.pricing import STOCK, leg, price_request

NORMAL = {"x0": 1, "dimension": 5, "diffusion": 1, "maturity": 1, "terminal": "max(x)"}
MERTON = STOCK | {"type": "merton", "jump_intensity": 0.1, "jump_mean": -0.2, "jump_volatility": 0.1}


class CountedDeadline(Deadline):
    """Runs out at a given check."""

    def __init__(self, checks):
        super().__init__()
        self.left = checks

    def check(self):
        self.left -= 1
        if self.left < 0:
            self.cancel()
        super().check()


def problem_of(request):
    return validated(SolveRequest, request).resolve().problem


@pytest.mark.parametrize(
    ("request_", "expansion", "reason"),
    [
        (price_request(MERTON | {"jump_intensity": 700}, [leg("put", 100)], 1), {}, "at most 600 expected jumps"),
        (NORMAL | {"outputs": {"paths": 3}}, {}, "no paths"),
        (NORMAL | {"generator": "v^2"}, {"order": 3}, "stops at order 2"),
        (NORMAL | {"generator": "v > 1"}, {"order": 2}, "impulse"),
        (NORMAL | {"dimension": 2000, "drift": "-90*x^3"}, {}, "first trial"),
        (NORMAL | {"diffusion": "20*x"}, {}, "no path goes"),
        (NORMAL | {"diffusion": "(20 + t)*x"}, {}, "no path goes"),
        (NORMAL | {"drift_feedback": "v"}, {"order": 2, "scheme": "recursive"}, "with feedback"),
        (NORMAL | {"diffusion_feedback": "v"}, {}, "series of one equation"),
        (NORMAL | {"diffusion_feedback": "v"}, {"order": 1}, "lower orders from the pde engine"),
    ],
)
def test_what_cannot_be_sampled_is_refused_with_the_reason(request_, expansion, reason):
    with pytest.raises(Unsupported, match=reason):
        sample(request_, 0.1, **expansion)


@pytest.mark.parametrize(
    ("field", "formula"),
    [("terminal", "log(x[0])"), ("coupon", "sqrt(x[1])"), ("drift", "log(x)"), ("generator", "sqrt(v - 2)")],
)
def test_a_formula_that_is_undefined_on_the_paths_is_named(field, formula):
    with pytest.raises(InvalidRequest) as caught:
        sample(NORMAL | {field: formula}, 0.1)

    assert caught.value.errors[0]["field"] == field
    assert "is not finite at" in caught.value.errors[0]["message"]


@pytest.mark.parametrize("change", [{"terminal": 1, "generator": "v^2"}, {"drift": "x^2"}])
def test_a_problem_that_blows_up_is_refused(change):
    with pytest.raises(NotConverged):
        sample(NORMAL | {"maturity": 2} | change, 0.01)


def test_a_tolerance_out_of_reach_is_refused_after_little_work():
    expansion = Expansion(tolerance=1e-7, engine="monte_carlo")

    with pytest.raises(NotConverged, match="Ask for a tolerance of") as caught:
        solve(problem_of(DEFAULT_RISK), expansion, deadline=CountedDeadline(2000))
    assert sum(order.value for order in caught.value.orders) == pytest.approx(57.3, abs=0.3)


def test_with_a_numeric_order_it_is_reported_instead():
    result = sample(NORMAL, 1e-7, order=0)

    assert not result["converged"]
    assert "tolerance_out_of_reach" in [warning["code"] for warning in result["warnings"]]


def test_the_deadline_stops_every_thread():
    before = threading.active_count()

    with pytest.raises(DeadlineExceeded):
        solve(problem_of(DEFAULT_RISK), Expansion(tolerance=0.05, engine="monte_carlo"), deadline=CountedDeadline(30))
    assert threading.active_count() <= before


def test_a_seed_gives_one_answer_on_any_number_of_threads(monkeypatch):
    results = []
    for threads, seed in ((1, 7), (3, 7), (3, 8)):
        monkeypatch.setattr(workers, "thread_count", lambda threads=threads: threads)
        results.append(sample(DEFAULT_RISK, 0.15, seed=seed))

    assert results[0] == results[1]
    assert results[0]["value"] != results[2]["value"]


def test_memory_does_not_grow_with_the_samples(monkeypatch):
    monkeypatch.setattr(workers, "thread_count", lambda: 2)
    tracemalloc.start()
    try:
        sample(DEFAULT_RISK, 0.04)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

    assert peak < 64 * 2**20
