"""Piecewise polynomials, and their Gaussian means, against scipy."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from core.engines.analytic.kernels.polynomials import add_smoothed
from core.engines.analytic.panels import Sample, Switch, between, fitted
from core.kernels.normal import density, smaller_tail


def _fit(function, argument, edges, allowance=1e-11):
    def sample(panels):
        points = panels.points()
        return Sample(function(points)[None], [Switch(argument(points), [0.0])], np.full(len(points), allowance))

    return fitted(sample, between(np.zeros(len(edges), dtype=np.int64), np.array(edges)))


def _smoothed(curves, mean, deviation):
    out, one = np.zeros((1, 3, 1)), np.ones((1, 1))
    mixture = (np.zeros((1, 1), dtype=np.int64), one * deviation, one * 12 * deviation, one[..., None])
    add_smoothed(out, np.array([0, 1]), np.array([mean]), curves, mixture)
    return out.ravel()


def test_the_normal_density_and_tail_keep_their_digits_far_out():
    points = np.linspace(-12, 12, 97)
    heights = [density.py_func(d) for d in points]
    tails = [smaller_tail.py_func(d, height) for d, height in zip(points, heights, strict=True)]

    assert heights == pytest.approx(norm.pdf(points), rel=1e-12, abs=0)
    assert tails == pytest.approx(norm.sf(np.abs(points)), rel=1e-12, abs=0)


def test_panels_are_split_where_the_switch_turns():
    curves, _ = _fit(lambda w: np.maximum(np.cos(w) - 0.5, 0), lambda w: np.cos(w) - 0.5, [-2.0, 0.0, 2.0])

    assert len(curves.lows) < 12
    for root in (-np.pi / 3, np.pi / 3):
        assert np.abs(curves.lows - root).min() < 1e-9


def test_a_region_that_lies_between_two_points_is_found():
    def argument(w):
        return 0.05**2 - w**2

    curves, _ = _fit(lambda w: 1.0 * (argument(w) > 0), argument, [-1.0, 1.0])

    assert _smoothed(curves, 0.0, 0.1)[0] == pytest.approx(2 * norm.cdf(0.5) - 1, abs=1e-9)


@pytest.mark.parametrize("deviation", [0.02, 0.5, 8.0])
def test_the_mean_and_its_derivatives_hold_for_narrow_and_wide_densities(deviation):
    def function(w):
        return np.exp(w / 2) * (w > 0.3) + np.sin(w)

    def integral(weight):
        def integrand(w):
            d = (w - 0.29) / deviation
            return function(w) * weight(d) * np.exp(-d * d / 2) / np.sqrt(2 * np.pi) / deviation

        return quad(integrand, -3, 3, points=[0.1, 0.3, 0.5], epsabs=1e-11, limit=200)[0]

    curves, _ = _fit(function, lambda w: w - 0.3, [-3.0, 0.0, 3.0])
    expected = [integral(lambda d: 1), integral(lambda d: d), integral(lambda d: d * d - 1)]

    assert _smoothed(curves, 0.29, deviation) * deviation ** np.arange(3) == pytest.approx(expected, abs=1e-9)
