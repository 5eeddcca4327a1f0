"""Polynomials in rising powers."""

from core.arrays import Array
from core.compiled import inlined


@inlined
def horner(coefficients: Array, terms: int, u: float) -> float:
    """The value at u. The number of terms is given, since a constant one lets the loop unroll."""
    total = 0.0
    for n in range(terms - 1, -1, -1):
        total = total * u + coefficients[n]
    return total
