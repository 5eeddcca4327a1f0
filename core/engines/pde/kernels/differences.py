"""Three-point differences along one axis of a flat array."""

from core.arrays import Array
from core.compiled import lean_kernel


@lean_kernel
def difference(out: Array, values: Array, weights: tuple[Array, Array], count: int, stride: int, factor: float) -> None:
    """out = factor·(below·(previous − value) + above·(next − value)), with a pair of weights per place on the axis."""
    below, above = weights
    last = count - 1
    for start in range(0, len(out), count * stride):
        if stride == 1:
            line, result = values[start : start + count], out[start : start + count]
            result[0] = factor * above[0] * (line[1] - line[0])
            for j in range(count - 2):
                here = line[j + 1]
                result[j + 1] = factor * (below[j + 1] * (line[j] - here) + above[j + 1] * (line[j + 2] - here))
            result[last] = factor * below[last] * (line[last - 1] - line[last])
            continue
        for j in range(count):
            at = start + j * stride
            previous, following = values[at - stride if j else at :], values[at + stride if j < last else at :]
            line, result = values[at:], out[at:]
            down, up = factor * below[j], factor * above[j]
            for k in range(stride):
                result[k] = down * (previous[k] - line[k]) + up * (following[k] - line[k])


@lean_kernel
def transposed_difference(out: Array, values: Array, weights: tuple[Array, Array], count: int, stride: int) -> None:
    """The transpose of `difference`, which moves probability where that reads values."""
    below, above = weights
    for i in range(len(out)):
        j = i // stride % count
        total = -(below[j] + above[j]) * values[i]
        if j > 0:
            total += above[j - 1] * values[i - stride]
        if j < count - 1:
            total += below[j + 1] * values[i + stride]
        out[i] = total
