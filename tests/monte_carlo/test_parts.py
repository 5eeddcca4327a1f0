"""The tape, its gradients, the kernels and the random numbers, each against numpy or scipy."""

import numpy as np
import pytest
from scipy import stats

from core import Deadline
from core.analysis.laws import line_in
from core.engines.monte_carlo.clock import EARLIEST, EARLY, EVEN, Clock
from core.engines.monte_carlo.formulas.adjoint import gradient_of
from core.engines.monte_carlo.formulas.tape import Tape
from core.engines.monte_carlo.kernels.exponential import exponential
from core.engines.monte_carlo.kernels.sobol import REPLICATES, fill_poisson, make_normal
from core.engines.monte_carlo.laws.constant_matrix import ConstantMatrix
from core.engines.monte_carlo.noise import Directions, Noise
from core.formulas.evaluation import evaluate
from core.formulas.reader import FormulaReader
from core.formulas.variables import TIME, state
from core.kernels.elementary import log

X = state(3)


def formula(text, size=1):
    return FormulaReader({}).read(text, "terminal", {"x": X, "t": TIME}, size)


def noise(count=0, first=0):
    return Noise((0,), range(first, first + count), Deadline())


@pytest.mark.parametrize(
    "text",
    [
        "max(max(x) - 0.5, 0) - 2*max(min(x), 0.1) + clip(x[1], -0.3, 0.2)",
        "exp(mean(log(1 + x^2))) / (2 + sin(x[0]*x[2]))",
        "where(x[0] > 0, sqrt(x[0]) + log(x[0]), tanh(x[1]))",
        "prod(x) + prod(max(x, 0)) + sum(ncdf(x)*x[1])",
        "sum(abs(x - mean(x))) + tan(x[2]/9)^2 + cos(max(x*x[0]))",
    ],
)
def test_a_tape_gives_the_value_and_the_gradient_of_any_formula(text):
    root, points, step = formula(text), np.random.default_rng(0).standard_normal((2, 3, 200)), 1e-7
    with np.errstate(all="ignore"):
        value, gradient = Tape([root, gradient_of(root, X)])({X: points})

    def plainly(x):
        return evaluate(root, {X: x.swapaxes(1, 2)}).swapaxes(1, 2)

    slopes = [
        (plainly(points + move) - plainly(points - move))[:, 0] / (2 * step) for move in step * np.eye(3)[..., None]
    ]
    assert value == pytest.approx(plainly(points), rel=1e-12)
    assert gradient == pytest.approx(np.stack(slopes, axis=1), rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.3*(0.04 - x)", True),
        ("exp(t)*x + t*x/(1 + t)", True),
        ("x[0]", False),
        ("x - mean(x)", False),
        ("abs(x)", False),
    ],
)
def test_lines_in_each_factor_are_recognised(text, expected):
    assert (line_in(formula(text, 3), state(3)) is not None) == expected


def test_the_exponential_matches_numpy():
    points = np.array([*np.linspace(-700, 700, 10_001), -np.inf, np.inf, np.nan])

    np.testing.assert_allclose(exponential(points.copy()), np.exp(points), rtol=1e-12)


def test_one_correlation_for_all_pairs_costs_linear_work():
    random = np.random.default_rng(0)
    loadings, vectors = np.linalg.cholesky(0.4 + 0.6 * np.eye(60)), random.standard_normal((2, 60, 7))

    for matrix in (loadings, np.linalg.inv(loadings).T, random.standard_normal((5, 60))):
        assert ConstantMatrix(matrix).times(vectors) == pytest.approx(matrix @ vectors, abs=1e-11)
    assert ConstantMatrix(loadings).work < ConstantMatrix(loadings * random.random((60, 60))).work / 5


def test_the_normals_are_normal_and_independent():
    draws = noise().normal(2, np.ones(200_000))

    assert stats.kstest(draws.ravel(), "norm").pvalue > 0.01
    assert np.mean(draws**4) == pytest.approx(3, abs=0.06)
    assert abs(np.corrcoef(draws**2)[0, 1]) < 0.01


def test_the_logarithm_and_the_normal_quantile_match_scipy():
    points = np.array([[2.0**-33, *np.linspace(1e-6, 1 - 1e-6, 9999), 1 - 2.0**-33]])
    normals = points.copy()
    make_normal(normals, 1.0, np.zeros((1, 1)), np.zeros(points.size, dtype=np.int64))

    assert normals == pytest.approx(stats.norm.ppf(points), abs=1e-9)
    for x in np.geomspace(1e-300, 1e300, 101):
        assert log(x) == pytest.approx(np.log(x), rel=1e-14, abs=1e-15)


def test_each_replicate_has_one_point_in_every_box_however_it_is_batched():
    stream = noise(256 * REPLICATES)
    u, v = (stream.uniform(256 * REPLICATES).reshape(256, REPLICATES) for _ in range(2))

    for replicate in range(REPLICATES):
        for rows in (1, 4, 16, 256):
            assert np.histogram2d(u[:, replicate], v[:, replicate], (rows, 256 // rows), [[0, 1]] * 2)[0].min() == 1
    assert abs(np.corrcoef(u.T)[np.triu_indices(REPLICATES, 1)].mean()) < 0.1
    assert list(noise(8, first=72).uniform(8)) == list(u.ravel()[72:80])


def test_aimed_paths_are_brownian_and_end_evenly_spread_along_the_direction():
    count, direction, lengths = 2048 * REPLICATES, np.array([0.6, 0.8]), (0.5, 0.2, 1.3)
    stream = noise(count)
    stream.aim(Directions.along(direction[:, None], 2.0), np.zeros(count), np.full(count, 2.0))
    steps = np.array([stream.normal(2, np.full(count, length)) for length in lengths])
    ends = np.einsum("s,r,srn->n", np.sqrt(lengths), direction, steps)[::REPLICATES] / np.sqrt(2)

    assert np.cov(steps.reshape(6, -1)) == pytest.approx(np.eye(6), abs=0.02)
    assert set(np.floor(2048 * stats.norm.cdf(ends))) == set(range(2048))


@pytest.mark.parametrize("mean", [0.01, 3.0, 500.0])
def test_jumps_are_counted_by_poissons_quantiles(mean):
    uniforms, counts = np.linspace(1e-6, 1 - 1e-6, 1001), np.empty(1001)
    fill_poisson(counts, np.full(1001, mean), uniforms)

    assert list(counts) == list(stats.poisson.ppf(uniforms, mean))


@pytest.mark.parametrize("level", [1, 2, 6])
@pytest.mark.parametrize("earliness", [EVEN, EARLY, EARLIEST])
def test_random_times_integrate_without_bias(level, earliness):
    times, lengths = Clock([0, 0.01, 1, 3]).later(np.full(32768, 0.005), noise(32768), level, earliness)

    assert np.mean(lengths * np.exp(-times)) == pytest.approx(np.exp(-0.005) - np.exp(-3), rel=5e-3)
