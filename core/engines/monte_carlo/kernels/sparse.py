"""A sparse matrix times many columns. BLAS would start threads of its own, which fight ours for the cores."""

from core.arrays import Array, Indices
from core.compiled import lean_kernel

UNROLL = 4


@lean_kernel
def fill_product(starts: Indices, columns: Indices, entries: Array, cumulative: bool, z: Array, out: Array) -> None:
    """out[k] = matrix·z[k]. Each row has a multiple of UNROLL entries, and if `cumulative` adds to the row before."""
    for k in range(len(z)):
        for row in range(len(starts) - 1):
            target = out[k, row]
            for n in range(len(target)):
                target[n] = out[k, row - 1, n] if cumulative and row else 0.0
            for j in range(starts[row], starts[row + 1], UNROLL):
                a, b, c, d = entries[j], entries[j + 1], entries[j + 2], entries[j + 3]
                p, q, r, s = z[k, columns[j]], z[k, columns[j + 1]], z[k, columns[j + 2]], z[k, columns[j + 3]]
                for n in range(len(target)):
                    target[n] += a * p[n] + b * q[n] + c * r[n] + d * s[n]
