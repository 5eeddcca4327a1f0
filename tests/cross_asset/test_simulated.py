"""Stated errors against the reference simulation: of every derivative on chosen books, and of values on random ones."""

import json
from functools import cache, partial

import pytest

from tests.cross_asset.bumped_books import BOOKS, FIGURES
from tests.reference.misses import answered, figures_of
from tests.reference.pricing import answer, claimed_error
from tests.reference.sweeps import Case, case_of


@cache
def _answer(name):
    return answer("price", BOOKS[name])


@pytest.mark.parametrize("name", BOOKS)
def test_every_derivative_agrees_with_bumps_of_the_simulation(name):
    truths = json.loads(FIGURES.read_text())[name]
    case = Case(BOOKS[name], None, [], [], simulated=lambda: truths)

    figures = figures_of(case, _answer(name))

    assert [figure.name for figure in figures] == list(truths)
    assert [figure for figure in figures if figure.miss > 2] == []


@pytest.mark.parametrize("name", BOOKS)
def test_parts_sum_to_their_wholes(name):
    result, agreement = _answer(name), BOOKS[name]["adjustments"].get("collateral", {})

    adjustment, sensitivities = result["value"] - result["orders"][0]["value"], result["sensitivities"]
    wholes = {f"rate:{code}": rho for code, rho in sensitivities.get("rho_by_currency", {}).items()}
    wholes |= {key: sensitivities[key] for key in ("counterparty_hazard", "own_hazard")}
    sums = {key: sum(each) for key, each in result["buckets"].items()}
    assert sums == pytest.approx(wholes | {"rate": sensitivities["rho"]}, rel=1e-6)
    assert sum(result["attribution"].values()) == pytest.approx(adjustment, abs=claimed_error(result))
    if "balance" not in agreement:
        assert sum(each["marginal"] for each in result["legs"]) == pytest.approx(adjustment, abs=claimed_error(result))


@pytest.mark.parametrize(("family", "seed"), [("cross_asset", 2), ("margined_bachelier", 0)])
def test_the_value_shares_and_exposure_of_a_random_book_agree_with_the_simulation(family, seed):
    case = case_of(family, seed)
    case = case._replace(simulated=partial(case.simulated, paths=512, steps=12, scramblings=8))

    assert [figure for figure in figures_of(case, answered(case)) if figure.miss > 2] == []
