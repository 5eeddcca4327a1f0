"""The regression of what is still to come on a path on what is known there, in each cell of the mesh."""

from collections.abc import Sequence

import numpy as np

from core.arrays import Array
from core.engines.rates.sampling.paths import RatePaths

# The features that are the clean value and its typical size.
CLEAN, TYPICAL = 2, 3

# A rough regression, which shows how far the full one may be off, leaves out this many of the last features.
_FINER = 2

# Added to the diagonal of the normal equations, which are scaled to 1 there. Some features are nearly the same, and
# without it their coefficients would be large and cancel only at the times that were fitted.
_RIDGE = 1e-6


def features_of(paths: RatePaths) -> Array:
    """By row, feature and path. The clean value's move over one deviation tells which trades are alive."""
    clean, slope = paths.clean
    move, xi = slope * paths.deviations[:, None], paths.z / paths.deviations[:, None]
    size, typical = np.abs(move), np.sqrt(clean * clean + move * move)
    features = [np.ones_like(xi), xi, clean, typical, size, move]
    features += [hazard * each for hazard in paths.hazards for each in (clean, typical, size)]
    return np.stack([*features, size * xi, xi * xi], axis=1)


class Regression:
    """Weighted least squares on some batches, in which the paths far from a value of 0 count for less."""

    def __init__(self, batches: Sequence[Array], is_rough: bool = False) -> None:
        """A rough one takes every other batch, and fewer features."""
        self._stride = 1 + is_rough
        features = np.concatenate(batches[:: self._stride], axis=-1)[:, : -_FINER if is_rough else None]
        scales = features[:, TYPICAL].mean(axis=-1, keepdims=True) + 1e-100
        self._weighted = features / (1 + (features[:, CLEAN] / scales) ** 2)[:, None]
        gram = self._weighted @ features.swapaxes(1, 2)
        self._scales = np.sqrt(np.einsum("rkk->rk", gram))[..., None] + 1e-150
        self._gram = gram / self._scales / self._scales.swapaxes(1, 2) + _RIDGE * np.eye(gram.shape[1])

    def fit(self, batches: Sequence[Array]) -> Array:
        """From each batch's figures by row and path, to the coefficients by row and feature."""
        moments = self._weighted @ np.concatenate(batches[:: self._stride], axis=-1)[..., None]
        return (np.linalg.solve(self._gram, moments / self._scales) / self._scales)[..., 0]
