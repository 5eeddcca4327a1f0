"""A shift of a curve as a source term, which an adjoint density turns into the sensitivity at each time."""

from typing import NamedTuple

from core.expansion import Bump
from core.formulas.expression import ZERO, Expression
from core.formulas.functions import reduced
from core.formulas.variables import gradient, value


class ShiftSource(NamedTuple):
    """What a unit shift adds to the equation of V, as rates.

    `linear` is the change of the drift times ∇v, less that of the discount times v. It acts on the iterate that is
    being solved for, and in the same way on the clean value. `generator` is the change of g, and acts on the iterate
    before.
    """

    linear: Expression
    generator: Expression


def source_of(bump: Bump) -> ShiftSource:
    """For a bump of a `BucketQuery`."""
    (up,), (down,), dimension = bump.up.equations, bump.down.equations, bump.up.process.dimension

    def change(higher: Expression, lower: Expression) -> Expression:
        return ZERO if higher == lower else (higher - lower) / bump.width

    drift = change(bump.up.process.drift, bump.down.process.drift)
    linear = reduced("sum", drift * gradient(dimension), dimension) - change(up.discount, down.discount) * value()
    return ShiftSource(linear, change(up.generator, down.generator))
