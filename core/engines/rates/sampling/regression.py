"""The regression of what is still to come on a path on what is known there, in each cell of the mesh."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.rates.sampling.clean import CleanPaths

# The features that are the clean value and its typical size.
CLEAN, TYPICAL = 2, 3

# The principal components that have features of their own. More would add more noise to a pilot than they take out.
_COMPONENTS = 5

# Added to the diagonal of the normal equations, which are scaled to 1 there. Some features are nearly the same, and
# without it their coefficients would be large and cancel only at the times that were fitted.
_RIDGE = 1e-6

# A rate is a feature only if its deviation reaches this share of its typical one, an eighth of which moves a start.
_LEAST_SPREAD = 0.25


def features_of(clean: CleanPaths, directions: Array) -> Array:
    """By row, feature and path. The clean value's move over one deviation tells which trades are alive.

    `directions` are the principal components of those moves, by factor.
    """
    paths, value, leading = clean.paths, clean.value, directions[:, :_COMPONENTS].T
    # A moved start must not be far out in the first cells, where the deviation is next to nothing.
    deviations = paths.setting.law.deviations(clean.times + paths.setting.problem.maturity / 1000)[..., None]
    deviations[deviations == 0] = np.inf
    for factor, currency in enumerate(paths.setting.law.random_rates):
        book = paths.setting.books[currency]
        # With next to no volatility a moved start lies far beyond every path that a fit has seen.
        if deviations[factor].max() < _LEAST_SPREAD * book.typical_deviation:
            deviations[factor] = np.inf
    (xi, *places), (move, *moves) = (
        np.tensordot(leading, each, 1) for each in (paths.coordinates() / deviations, clean.moves)
    )
    size = clean.combined(clean.moves)
    typical = np.sqrt(value * value + size * size)
    features = [np.ones_like(xi), xi, value, typical, size, move]
    features += [hazard * each for hazard in paths.hazards for each in (value, typical, size)]
    return np.stack([*features, size * xi, xi * xi, *places, *moves], axis=1)


def finer_features(directions: Array) -> int:
    """The number of the last features that a rough regression leaves out, to show how far the full one may be off."""
    return 2 * min(directions.shape[1], _COMPONENTS)


class Regression:
    """Weighted least squares on some batches, in which the paths far from a value of 0 count for less."""

    def __init__(self, batches: Sequence[Array], left_out: int = 0) -> None:
        """A rough one has some features `left_out`, and takes every other batch."""
        self._stride = 2 if left_out else 1
        features = np.concatenate(batches[:: self._stride], axis=-1)[:, : -left_out or None]
        scales = features[:, TYPICAL].mean(axis=-1, keepdims=True) + 1e-100
        self._weighted = features / (1 + (features[:, CLEAN] / scales) ** 2)[:, None]
        gram = self._weighted @ features.swapaxes(1, 2)
        self._scales = np.sqrt(np.einsum("rkk->rk", gram))[..., None] + 1e-150
        self._gram = gram / self._scales / self._scales.swapaxes(1, 2) + _RIDGE * np.eye(gram.shape[1])

    def fit(self, batches: Sequence[Array]) -> Array:
        """From each batch's figures by row and path, to the coefficients by row and feature."""
        moments = self._weighted @ np.concatenate(batches[:: self._stride], axis=-1)[..., None]
        return (np.linalg.solve(self._gram, moments / self._scales) / self._scales)[..., 0]
