import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from schemas import Answer, SystemAnswer, examples
from tests.reference.books import equity_book
from tests.reference.pricing import default_risk
from tests.support.requests import CALL_SPREAD_PRICE, cached_flags, call_spread, netting_set, unseen


def test_the_call_spread_has_its_published_price(server):
    answer = Answer.model_validate(server.price(call_spread()))
    assert answer.converged
    assert answer.value == pytest.approx(CALL_SPREAD_PRICE, abs=1e-5)


def test_the_same_problem_as_formulas_has_the_same_terms(server):
    priced = server.price(examples.PRICE["paper_call_spread"]["value"])
    solved = server.price(examples.SOLVE["paper_call_spread"]["value"], "/v1/solve")
    assert solved["value"] == pytest.approx(priced["value"], abs=3e-5)


def test_a_system_has_an_answer_per_component(server):
    request = {"x0": 1, "maturity": 1, "diffusion": 1, "terminal": ["x", "x^2"]}
    answer = SystemAnswer.model_validate(server.price(request, "/v1/solve/system"))
    assert [component.value for component in answer.components] == pytest.approx([1, 2], abs=1e-4)


def test_a_repeat_is_not_computed_and_says_so(server):
    request = call_spread(volatility=unseen(0.2), order=2) | {"id": '"cached":false'}
    solves, first, repeat = server.metric("fbsde_solves_total"), server.price(request), server.price(request)
    assert server.metric("fbsde_solves_total") == solves + 1
    assert cached_flags(first) == [False] * 3
    assert repeat == first | {"orders": [order | {"cached": True} for order in first["orders"]]}


def test_a_sampled_answer_is_the_same_under_load(server):
    request = equity_book(random.Random(0), 40, 10) | {"adjustments": default_risk(0.03)}
    alone = server.price(request | {"id": 0})
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(server.price, [request | {"id": number} for number in range(1, 7)]))
    assert [answer | {"id": 0} for answer in answers] == [alone] * 6


def test_a_higher_order_starts_from_the_lower_ones(server):
    volatility, hits = unseen(0.2), server.metric("fbsde_cache_hits_total", tier="memory", order="1")
    server.price(call_spread(volatility=volatility, order=1))
    assert cached_flags(server.price(call_spread(volatility=volatility, order=2))) == [True, True, False]
    assert server.metric("fbsde_cache_hits_total", tier="memory", order="1") > hits


def test_another_counterparty_reuses_order_0_and_another_sequence_of_legs_all(server):
    request = netting_set(6, unseen(0.2), order=1)
    first = server.price(request)
    request["contract"]["legs"].reverse()
    reordered = server.price(request | {"id": "other"})
    assert (cached_flags(reordered), reordered["id"]) == ([True, True], "other")
    assert reordered["value"] == pytest.approx(first["value"], abs=1e-10)
    request["adjustments"]["credit"]["counterparty"]["hazard_rate"] = 0.031
    assert cached_flags(server.price(request)) == [True, False]


def test_a_netting_set_of_2000_legs_sent_by_many_at_once_is_computed_for_one_of_them(server):
    with ThreadPoolExecutor(6) as threads:
        answers = list(threads.map(server.price, [netting_set(2000, unseen(0.2))] * 6))
    assert len({answer["value"] for answer in answers}) == 1
    assert sorted(cached_flags(answer)[0] for answer in answers) == [False] + [True] * 5
