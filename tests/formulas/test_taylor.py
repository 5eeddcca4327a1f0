"""Taylor arithmetic against Cauchy's integral, differences and the calculus of impulses."""

import random

import numpy as np
import pytest

from core.formulas.evaluation import evaluate
from core.formulas.expression import ONE, ZERO, constant
from core.formulas.functions import stack
from core.formulas.taylor import TaylorSeries, derivative
from core.formulas.variables import TIME
from tests.formulas import trees
from tests.formulas.trees import V, X, read


def _series(moves):
    """Each listed variable is itself plus ε times the first move, ε² times the second, and so on."""
    return TaylorSeries(lambda leaf, k: [leaf, *moves.get(leaf, ()), *[ZERO] * k][k])


def _impulses(root):
    return [node.data for node in root.walk() if node.op == "impulse"]


@pytest.mark.parametrize("seed", range(60))
def test_coefficients_of_smooth_formulas_match_cauchys_integral(seed):
    rng = random.Random(seed)
    tree = trees.random_tree(rng, trees.SMOOTH, depth=3)
    t, v, v1, v2 = (rng.uniform(-1, 1) for _ in range(4))
    x, x1 = np.random.default_rng(seed).uniform(-1, 1, (2, 3))
    series, root = _series({V: [constant(v1), constant(v2)], X: [stack(x1.tolist())]}), read(trees.text_of(tree))

    expected = trees.taylor_coefficients(lambda e: trees.value_of(tree, t, x + e * x1, v + e * v1 + e * e * v2), 6)

    for k, coefficient in enumerate(expected):
        found = evaluate(series.coefficient(root, k), {TIME: t, X: x, V: v})
        assert np.allclose(found, coefficient, rtol=1e-6, atol=1e-7 * (1 + np.abs(expected[0]).max())), k


def test_away_from_their_kinks_derivatives_match_differences():
    rng, step = random.Random(3), 1e-6
    for _ in range(300):
        tree = trees.random_tree(rng, trees.OPERATIONS, depth=3)
        t, v, *x = (rng.uniform(-1, 1) for _ in range(5))
        up, down = (trees.value_of(tree, t, np.array(x) + move, v + 2 * move) for move in (step, -step))

        slope = derivative(read(trees.text_of(tree)), {X: ONE, V: constant(2)})

        found = evaluate(slope, {TIME: t, X: x, V: v})
        assert np.allclose(found, (up - down) / (2 * step), rtol=1e-5, atol=1e-6), trees.text_of(tree)


@pytest.mark.parametrize(
    ("text", "knots", "masses"),
    [
        ("max(v - 1, 0)", (1,), (1,)),
        ("min(v, 2)", (2,), (-1,)),
        ("3*abs(v)", (0,), (6,)),
        ("clip(v, -1, 2)", (-1, 2), (1, -1)),
        ("where(v > 0, 2*v, v/2)", (0,), (1.5,)),
    ],
)
def test_a_kink_keeps_its_impulse_and_its_derivatives(text, knots, masses):
    series = _series({V: [ONE]})

    impulses = [_impulses(series.coefficient(read(text), k)) for k in (1, 2, 3, 4)]

    assert impulses == [[], *([(knots, masses, degree)] for degree in range(3))]


@pytest.mark.parametrize(("move", "slope"), [(2.0, 2.0), (-2.0, 0.0)])
def test_on_a_kink_the_move_picks_the_side(move, slope):
    assert evaluate(derivative(read("max(v, 0)"), {V: constant(move)}), {V: 0.0}) == [slope]
