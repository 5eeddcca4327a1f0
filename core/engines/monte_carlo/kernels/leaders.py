"""The gradient of the largest or the smallest component."""

from core.arrays import Array
from core.compiled import lean_kernel


@lean_kernel
def fill_leaders(vectors: Array, extremes: Array, weights: Array, out: Array) -> None:
    """Share each weight between the components that equal the extreme. The weights are overwritten."""
    for k in range(len(vectors)):
        extreme, weight, count = extremes[k], weights[k], out[k, 0]
        for n in range(len(count)):
            count[n] = 0.0
        for row in vectors[k]:
            for n in range(len(count)):
                count[n] += 1.0 if row[n] == extreme[n] else 0.0
        for n in range(len(count)):
            weight[n] /= count[n]
        for i in range(vectors.shape[1]):
            row, target = vectors[k, i], out[k, i]
            for n in range(len(target)):
                target[n] = weight[n] if row[n] == extreme[n] else 0.0
