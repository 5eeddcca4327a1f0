"""The stated error of every figure against its true error, on seeded requests with closed forms."""

import pytest

from core.engines.pde import tuning
from tests.reference.misses import answered, figures_of
from tests.reference.pricing import STOCK, default_risk, leg, price
from tests.reference.sweeps import FAMILIES, SAMPLED, STOPPED, case_of

# The slower families get fewer requests. `python -m benchmarks.coverage` runs hundreds of each.
COUNTS = {
    "geometric_mean": 2,
    "asymptotic": 4,
    "heston": 8,
    "merton": 8,
    "analytic": 8,
    "cir_hazard": 12,
    "collateral_in_two_factors": 4,
    "legs_and_buckets": 12,
    "linear_swaps": 30,
    "swaps_against_sampling": 2,
}


@pytest.mark.parametrize("family", [name for name in FAMILIES if name not in SAMPLED + STOPPED])
def test_errors_cover_and_the_default_tolerance_gives_greeks_to_a_per_cent(family):
    misses = []
    for seed in range(COUNTS.get(family, 20)):
        result = answered(case := case_of(family, seed))
        named = " ".join(each["message"] for each in result["warnings"] if each["code"] == "rough_figure")
        for figure in figures_of(case, result):
            misses.append(figure.miss)
            if figure.name in ("delta.0", "gamma.0") and figure.name not in named and case.request.get("contract"):
                is_cash = case.request["contract"]["legs"][0]["type"] == "cash"
                assert figure.relative < 0.02 or is_cash, (seed, figure)
    assert max(misses) <= 2
    assert sum(miss > 1 for miss in misses) <= 1


@pytest.mark.parametrize(
    ("family", "seed"), [("heston", 284), ("basket_or_spread", 894), ("worst_or_best_of_two", 641)]
)
def test_three_levels_that_agree_by_chance_still_cover(family, seed):
    figures = figures_of(case := case_of(family, seed), answered(case))

    assert max(figure.miss for figure in figures) <= 1.5


@pytest.mark.parametrize("seed", [5009, 5049, 5089, 5291])
def test_greeks_are_covered_where_caplets_expire_between_the_nodes(seed):
    figures = figures_of(case := case_of("linear_swaps", seed), answered(case))

    assert max(figure.miss for figure in figures) <= 1


@pytest.mark.parametrize("expansion", [{}, {"tolerance": 1e-3}, {"order": 2}])
@pytest.mark.parametrize("seed", [37, 918, 1091, 1307, 1402, 1451])
def test_greeks_are_covered_within_a_cell_of_a_collateral_threshold(seed, expansion):
    case = case_of("collateralised_forward", seed)
    case.request["expansion"] = expansion

    assert max(figure.miss for figure in figures_of(case, answered(case))) <= 2


@pytest.mark.parametrize("seed", [27, 127, 128, 182])
def test_they_are_covered_on_the_coarsest_levels_of_two_factors_too(seed):
    case = case_of("collateral_in_two_factors", seed)
    case.request["expansion"] = {"tolerance": 1e-3}

    assert max(figure.miss for figure in figures_of(case, answered(case))) <= 1.5


@pytest.mark.parametrize(
    ("family", "count"),
    [("monte_carlo", 5), ("sampled_book", 20), ("sampled_against_the_grid", 8), ("sampled_swaps", 2)],
)
def test_sampled_errors_cover_at_their_stated_confidence(family, count):
    figures = [figures_of(case := case_of(family, seed), answered(case)) for seed in range(count)]

    values, others = [each[0].miss for each in figures], [figure.miss for each in figures for figure in each[1:]]
    for misses in (values, others):
        assert sum(miss <= 1 for miss in misses) >= 0.87 * len(misses)
        assert max(misses) <= 2


def test_a_sampled_delta_is_covered_where_few_paths_show_the_strike():
    figures = figures_of(case := case_of("monte_carlo", 2453), answered(case))

    assert max(figure.miss for figure in figures) <= 2


@pytest.mark.parametrize(
    ("family", "seed"),
    [("sampled_book", 5117), ("sampled_book", 5190), ("sampled_book", 5091), ("sampled_against_the_grid", 5116)],
    ids=["the marginal of a short leg", "the gamma of a short leg", "a narrow bucket", "the whole adjustment"],
)
def test_what_no_path_has_shown_is_covered(family, seed):
    figures = figures_of(case := case_of(family, seed), answered(case))

    assert max(figure.miss for figure in figures) <= 2


def test_a_gamma_that_cannot_be_refined_is_named(monkeypatch):
    adjustments = default_risk(0.02) | {"collateral": {"counterparty_threshold": 0.3}}
    monkeypatch.setattr(tuning, "MOST_NODES_FOR_FIGURES", 0)

    result = price(STOCK | {"rate": 0}, [leg("forward", 99.9)], 2, adjustments)

    (warning,) = result["warnings"]
    assert warning["code"] == "rough_figure"
    assert "gamma.0" in warning["message"]
    assert "delta" not in warning["message"]


def test_a_gamma_that_is_zero_is_not_rough():
    result = price(STOCK, [leg("forward", 100)], 2)

    assert result["warnings"] == []
    assert abs(result["gamma"][0]) <= result["error_of"]["gamma"][0] < 1e-9
