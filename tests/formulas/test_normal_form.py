"""Formulas that mean the same are, as far as is promised, the same expression; and others never are."""

import random

import numpy as np
import pytest

from core.formulas.evaluation import evaluate
from core.formulas.expression import constant
from core.formulas.functions import components, substituted
from core.formulas.variables import TIME
from tests.formulas import trees
from tests.formulas.trees import V, X, read

POINT = {TIME: 0.37, X: [0.81, -1.13, 0.29], V: -0.59}


def _random_texts(count, depth, seed):
    rng = random.Random(seed)
    return [trees.text_of(trees.random_tree(rng, trees.OPERATIONS, depth)) for _ in range(count)]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("2*v + 3*v", "5*v"),
        ("v - v", "0"),
        ("t*v", "v*t"),
        ("v^1 + 0*t", "v"),
        ("abs(v)", "max(v, 0) + max(-v, 0)"),
        ("max(v - 1, 0) - max(1 - v, 0)", "v - 1"),
        ("clip(v, 1, 2)", "1 + max(v - 1, 0) - max(v - 2, 0)"),
        ("where(v > 1, v - 1, 0)", "(v > 1)*(v - 1)"),
        ("sum(S*S)", "5.8125"),
    ],
)
def test_equal_formulas_are_one_expression(one, other):
    assert read(one) == read(other)


def test_a_sum_is_the_same_in_any_sequence():
    rng = random.Random(4)
    for seed in range(100):
        terms = _random_texts(6, 2, seed)
        assert read(" + ".join(terms)) == read(" + ".join(rng.sample(terms, 6)))


def test_one_expression_has_one_value():
    rng, values = random.Random(5), {}
    for _ in range(1500):
        tree = trees.random_tree(rng, trees.OPERATIONS, depth=2)
        expected = trees.value_of(tree, POINT[TIME], np.array(POINT[X]), POINT[V])
        assert np.allclose(values.setdefault(read(trees.text_of(tree)), expected), expected), trees.text_of(tree)


def test_components_and_substitution_keep_the_value():
    for text in _random_texts(300, 3, seed=6):
        root = read(text)
        expected = evaluate(root, POINT)
        assert np.allclose(np.concatenate([evaluate(part, POINT) for part in components(root, 3)]), expected), text
        assert np.allclose(evaluate(substituted(root, {V: constant(POINT[V])}), POINT), expected), text
