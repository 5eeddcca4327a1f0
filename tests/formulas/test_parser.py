import keyword
import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core import InvalidInput
from core.formulas.evaluation import evaluate
from core.formulas.language import FUNCTIONS
from core.formulas.reader import FormulaReader
from core.formulas.variables import TIME
from tests.formulas import trees
from tests.formulas.trees import V, X, read

POINT = {TIME: 0.5, X: [1.0, 2.0, 4.0], V: -3.0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("8/4/2 - 1 - 1", -1),
        ("2^3^2", 512),
        ("2**3*2", 16),
        ("-v^2", -9),
        ("2^-1*4", 2),
        ("3*--+v", -9),
        ("1e3 + .5 + 2. + 1E-1", 1002.6),
        ("1 + 1 > 1.5", 1),
        ("-4 < v < -2", 1),
        ("-4 < v < -3.5", 0),
        ("(v == -3) + 2*(v != -3) + 4*(v <= -3) + 8*(v > -3)", 5),
        ("cos(pi)", -1),
        ("x*S", [0.5, -2.5, 8]),
        ("(x*S)[1] + -x[2]^2", -18.5),
        ("max(x) + min(S) + max(v, -5, -4)", -0.25),
        ("max(x, 3)", [3, 3, 4]),
        ("sum(0*x + 1) + prod(x - x + 2) + mean(t)", 11.5),
        ("where(v > 0, log(v), 7)", 7),
        ("where(lambda == 0.75, 1, 1/(lambda - 0.75))", 1),
        (" \tsqrt( x [2] )\n", 2),
        ("(" * 100 + "t" + ")" * 100, 0.5),
        ("abs(" * 100 + "v" + ")" * 100, 3),
        ("-" * 5001 + "t", -0.5),
        ("+".join(f"max(t - {i}/2000, 0)" for i in range(800)), 240.2),
    ],
    ids=lambda each: str(each)[:30],
)
def test_meaning(text, expected):
    assert evaluate(read(text), POINT) == pytest.approx(np.atleast_1d(expected))


@pytest.mark.parametrize(
    ("text", "position", "advice"),
    [
        ("", 1, "expected a number"),
        ("1 +", 4, "the end of the formula"),
        ("(t + 1", 7, "')'"),
        ("t + 1)", 6, "found ')'"),
        ("2t", 2, "a product needs *"),
        ("0,5*t", 2, "a decimal takes a point"),
        ("5%", 2, "0.05"),
        ("t = 1", 3, "=="),
        ("1 − t", 3, "minus sign"),
        ("t + lamda", 5, "did you mean 'lambda'"),
        ("X[0]", 1, "did you mean 'x'"),
        ("ln(t)", 1, "did you mean 'log'"),
        ("Exp(t)", 1, "did you mean 'exp'"),
        ("strike", 1, "define it in parameters"),
        ("t + z", 5, "cannot be used in this field"),
        ("exp", 1, "exp(a)"),
        ("lambda(1 + t)", 1, "not a function"),
        ("clip(t, 1)", 1, "clip(a, low, high)"),
        ("x[3]", 3, "from 0 to 2"),
        ("x[-1]", 3, "from 0 to 2"),
        ("x[0.5]", 3, "from 0 to 2"),
        ("1 if t else 0", 3, "where("),
        ("t + 1/(lambda - 0.75)", 6, "no finite number"),
        ("0*log(-1)", 3, "no finite number"),
        ("t/0", 2, "no finite number"),
        ("sum(sqrt(S))", 5, "no finite number"),
        ("9^9^9^9", 4, "no finite number"),
        ("t*1e200*1e200", 8, "no finite number"),
        ("1e999", 1, "too large"),
        ("t.real", 2, "no attributes"),
        ("__import__('os')", 12, "not allowed"),
        ("eval(t)", 1, "unknown function"),
        ("(" * 101 + "t" + ")" * 101, 101, "deeper than 100"),
        ("t^" * 101 + "t", 202, "deeper than 100"),
    ],
    ids=lambda each: str(each)[:30],
)
def test_a_fault_gives_its_field_and_position_and_says_what_to_write(text, position, advice):
    with pytest.raises(InvalidInput) as caught:
        read(text)

    assert caught.value.field == "formula"
    assert caught.value.message.startswith(f"at position {position}: ")
    assert advice in caught.value.message


def test_sizes_must_fit():
    with pytest.raises(InvalidInput, match="gives 3 components but must give one number"):
        read("0*x", size=1)
    with pytest.raises(InvalidInput, match=r"position 3: .* vectors of 2 and 3"):
        FormulaReader({"w": [1, 2]}).read("w * x", "formula", trees.VARIABLES, 3)


def test_kinks_that_double_at_every_level_are_refused():
    with pytest.raises(InvalidInput, match="kinks"):
        read("abs(2*" * 60 + "t" + " - 1)" * 60)


@pytest.mark.parametrize(
    ("text", "limit"), [("t*v*t", "steps in all"), ("t" + " " * 19_999, "long")], ids=["cost", "length"]
)
def test_the_formulas_of_one_problem_share_their_limits(text, limit, monkeypatch):
    monkeypatch.setattr("core.formulas.assembly.MAX_COST", 100)
    reader = FormulaReader({})

    with pytest.raises(InvalidInput, match=limit):
        for _ in range(60):
            reader.read(text, "formula", trees.VARIABLES)


@pytest.mark.parametrize("name", [*keyword.kwlist, "gamma", "beta", "S", "N", "E", "I", "e", "σ", "λ_1", "_", "inf"])
def test_any_identifier_may_name_a_parameter(name):
    assert FormulaReader({name: 2.5}).read(f"2*{name}", "formula", {}).data == 5


@pytest.mark.parametrize("name", [*FUNCTIONS, "pi", "T", "t", "x", "s", "v", "z", "2a", "a b", "a.b"])
def test_the_languages_own_names_and_other_text_may_not(name):
    with pytest.raises(InvalidInput) as caught:
        FormulaReader({name: 1.0})

    assert caught.value.field == f"parameters.{name}"


@pytest.mark.parametrize(("operations", "on_kinks"), [(trees.SMOOTH, False), (trees.EXACT, True)])
def test_random_formulas_evaluate_as_written(operations, on_kinks):
    rng = random.Random(1)
    for _ in range(600):
        tree = trees.random_tree(rng, operations, depth=4)
        t, v, *x = (rng.randint(-8, 8) / 4 if on_kinks else rng.uniform(-2, 2) for _ in range(5))

        found = evaluate(read(trees.text_of(tree)), {TIME: t, X: x, V: v})

        assert np.allclose(found, trees.value_of(tree, t, np.array(x), v), rtol=1e-9, atol=1e-9), trees.text_of(tree)


_WORDS = [*FUNCTIONS, *trees.LEAVES, *"+-*/^<>()[],.0129 ", "**", "<=", "==", "1e308", "1e-320", str(math.pi)]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.text(max_size=30) | st.lists(st.sampled_from(_WORDS), max_size=20).map("".join))
def test_any_text_is_an_expression_or_a_fault_with_a_position(text):
    trees.check(text)
