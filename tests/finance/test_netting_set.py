"""The library's own face, and what the problem of a netting set does and does not depend on."""

import random
import runpy
from pathlib import Path

import numpy as np
import pytest

import core
from core import finance
from core.finance.correlation import loadings_of
from core.formulas.evaluation import evaluate
from core.formulas.variables import state

STOCK = finance.BlackScholes(spot=100, volatility=0.2, rate=0.02)
KINDS = (finance.Call, finance.Put, finance.Forward, finance.DigitalCall, finance.DigitalPut, finance.Cash)


def _legs(count, dates=3):
    rng = random.Random(count)
    return [
        rng.choice(KINDS)(rng.uniform(50, 150), maturity=rng.randint(1, dates), quantity=rng.uniform(-2, 2))
        for _ in range(count)
    ]


def _credit(hazard_rate):
    return finance.Credit(finance.Party(hazard_rate, recovery=0.4))


def test_the_example_script_prints_the_price_of_the_call_spread(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "library.py"), run_name="__main__")

    assert "2.9585" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("leg", "payoffs"),
    [
        (finance.Call(100, maturity=1, quantity=2), [0, 0, 20]),
        (finance.Put(100, maturity=1), [10, 0, 0]),
        (finance.Forward(100, maturity=1, quantity=-1), [10, 0, -10]),
        (finance.DigitalCall(100, maturity=1), [0, 0, 1]),
        (finance.DigitalPut(100, maturity=1, quantity=3), [3, 0, 0]),
        (finance.Cash(5, maturity=1, quantity=-2), [-10, -10, -10]),
        (finance.Payoff("T*s/10", maturity=2, quantity=2), [36, 40, 44]),
    ],
)
def test_payoffs_below_at_and_above_the_strike(leg, payoffs):
    (payment,) = finance.NettingSet(STOCK, [leg]).problem().equations[0].payments

    assert np.broadcast_to(evaluate(payment.amount, {state(): [[90], [100], [110]]}), (3, 1))[:, 0] == pytest.approx(
        payoffs
    )


def test_a_book_is_one_node_a_date_whatever_the_sequence_of_its_legs():
    legs = _legs(2000)

    problem = finance.NettingSet(STOCK, legs).problem()

    assert problem == finance.NettingSet(STOCK, random.Random(0).sample(legs, len(legs))).problem()
    assert [payment.amount.args for payment in problem.equations[0].payments] == [(state(),)] * 3


def test_the_linear_part_does_not_depend_on_credit_funding_or_collateral():
    choices = [[], [_credit(0.02)], [_credit("s/1000"), finance.Funding(0.01), finance.Collateral(5)]]

    assert len({finance.NettingSet(STOCK, _legs(5), each).problem().linear_part() for each in choices}) == 1


def test_the_size_follows_the_notionals_and_not_the_spot():
    legs = [finance.Call(120, maturity=1, quantity=-10), finance.Cash(500, maturity=2)]
    models = [finance.BlackScholes(spot=spot, volatility=0.2, rate=0.02) for spot in (100, 103)]

    assert [finance.NettingSet(model, legs).problem().size for model in models] == [1300, 1300]


@pytest.mark.parametrize("strike", [0, 1e-6, 1e9])
def test_a_call_with_a_far_strike_takes_its_size_from_the_spot(strike):
    assert finance.NettingSet(STOCK, [finance.Call(strike, maturity=1)]).problem().size == 100


@pytest.mark.parametrize("rank", [1, 2, 5])
def test_loadings_are_a_lower_root_of_the_correlation_even_when_it_is_singular(rank):
    vectors = np.random.default_rng(rank).standard_normal((5, rank))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)

    lower = np.array(loadings_of((vectors @ vectors.T).tolist(), 5))

    assert lower @ lower.T == pytest.approx(vectors @ vectors.T, abs=1e-9)
    assert not np.triu(lower, 1).any()


@pytest.mark.parametrize(
    ("legs", "adjustments", "field"),
    [
        ([finance.Call(100, maturity=1), finance.Put(100, maturity=-1)], [], "legs.1.maturity"),
        ([finance.Payoff("s +", maturity=1)], [], "legs.0.payoff"),
        ([finance.Call(100, maturity=1)], [_credit(0.01), _credit(0.02)], "adjustments"),
    ],
)
def test_faults_name_their_field(legs, adjustments, field):
    with pytest.raises(core.InvalidInput) as caught:
        finance.NettingSet(STOCK, legs, adjustments).problem()

    assert caught.value.field == field
