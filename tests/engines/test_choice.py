"""Which engine `auto` takes, and when it turns to another."""

import math
from dataclasses import replace
from types import SimpleNamespace

import pytest

from core import NotConverged, Unsupported, solve
from core.engines import choice, pde
from schemas import PriceRequest, validated
from tests.engines.asking import Shelf, ask
from tests.reference.closed_forms import black_scholes, heston
from tests.reference.pricing import HESTON, STOCK, assert_honest, default_risk, leg, price_request

CALL = price_request(STOCK, [leg("call", 100)], 1, default_risk(0.05))
CLEAN = black_scholes(STOCK, "call", 100, 1)


def _basket(dimension):
    return {"x0": 1, "dimension": dimension, "maturity": 1, "diffusion": "0.03*x", "terminal": "mean(x)^2"}


def _replace_grid(monkeypatch, changed):
    """Put the real grid's solution through a function."""
    grid = SimpleNamespace(objection=pde.objection, solve=lambda task: tuple(map(changed, pde.solve(task))))
    monkeypatch.setitem(choice.ENGINES, "pde", grid)


@pytest.mark.parametrize(
    ("dimension", "tolerance", "engine"),
    [
        (1, 1e-2, "pde"),
        (2, 1e-2, "pde"),
        (3, 1e-2, "monte_carlo"),
        (3, 1e-4, "pde"),
        (20, 1e-3, "monte_carlo"),
        (20, 1e-7, "asymptotic"),
    ],
)
def test_the_engine_follows_from_the_dimension_and_the_tolerance(dimension, tolerance, engine):
    result = ask("auto", _basket(dimension), tolerance=tolerance)

    assert result["engine"] == engine
    assert_honest(result, 1 + math.expm1(0.03**2) / dimension)


def test_one_factor_stays_on_the_grid_so_that_each_order_finds_the_last():
    store, flags = Shelf(), []
    for order in (0, 1, 2, 2):
        resolved = validated(PriceRequest, CALL | {"expansion": {"order": order}}).resolve()
        solution = solve(resolved.problem, resolved.expansion, store)
        assert solution.engine == "pde"
        flags.append([order.cached for order in solution.orders])

    assert flags == [[False], [True, False], [True, True, False], [True, True, True]]


def test_quadrature_takes_over_where_the_grid_cannot_reach_the_tolerance():
    result = ask("auto", CALL, order=1, tolerance=1e-11)

    assert result["engine"] == "analytic"
    assert result["value"] == pytest.approx(0.97 * CLEAN, abs=1e-11)


def test_the_expansion_takes_what_sampling_objects_to():
    request = _basket(5) | {"diffusion_feedback": "0.01*v"}

    assert ask("auto", request, order=1)["engine"] == "asymptotic"


def test_a_fallback_that_contradicts_the_grid_is_dropped(monkeypatch):
    def missing(shift):
        def changed(solution):
            first = replace(solution.orders[0], value=solution.orders[0].value + shift)
            return replace(solution, orders=(first,), numerical_error=1e-3)

        return changed

    for shift, engine in ((1e-3, "analytic"), (1.0, "pde")):
        _replace_grid(monkeypatch, missing(shift))
        assert ask("auto", CALL, order=0, tolerance=1e-5)["engine"] == engine


def _missing_by(error):
    return lambda solution: replace(solution, numerical_error=error)


def test_a_narrow_miss_on_the_grid_stands_and_relaxes_only_the_default_tolerance(monkeypatch):
    request = price_request(HESTON, [leg("call", 100)], 1)
    _replace_grid(monkeypatch, _missing_by(2.04e-3))

    result = ask("auto", request)

    assert (result["engine"], result["tolerance"], result["converged"]) == ("pde", 2.1e-3, True)
    assert [warning["code"] for warning in result["warnings"]] == ["tolerance_relaxed"]
    with pytest.raises(NotConverged, match="looser tolerance"):
        ask("auto", request, tolerance=1e-3)


def test_a_wide_miss_gives_way_to_sampling_and_is_refused_if_nothing_has_three_digits(monkeypatch):
    request = price_request(HESTON, [leg("call", 100)], 1)
    _replace_grid(monkeypatch, _missing_by(0.5))

    result = ask("auto", request)

    assert result["engine"] == "monte_carlo"
    assert "tolerance_relaxed" in [warning["code"] for warning in result["warnings"]]
    assert_honest(result, heston(HESTON, "call", 100, 1))
    with pytest.raises(NotConverged):
        ask("pde", request)


def test_a_blow_up_on_the_grid_is_final(monkeypatch):
    def blown_up(_):
        raise NotConverged("It blows up.")

    _replace_grid(monkeypatch, blown_up)

    with pytest.raises(NotConverged, match="It blows up"):
        ask("auto", CALL, order=1)


def test_a_named_engine_is_never_swapped_and_its_refusal_names_one_that_can():
    assert ask("pde", CALL, order=0, tolerance=1e-12)["engine"] == "pde"
    with pytest.raises(Unsupported, match=r"The pde engine cannot do this: .* Use the engine monte_carlo\.$"):
        ask("pde", _basket(20) | {"terminal": "min(x)"})


def test_where_no_engine_can_each_gives_its_reason():
    with pytest.raises(Unsupported) as refusal:
        ask("auto", _basket(20) | {"outputs": {"paths": 3}})

    assert all(f"The {engine} engine cannot do this" in str(refusal.value) for engine in choice.ENGINES)
    assert "Use the engine" not in str(refusal.value)
