"""The slopes of a generator in its own V and in the gradient of that, which Newton's method puts into the operator."""

from core.engines.pde.equations.scalar import ScalarProblem, dot, field
from core.formulas.expression import ONE, ZERO, Expression
from core.formulas.functions import substituted
from core.formulas.taylor import derivative


def slopes_in(scalar: ScalarProblem, equation: int, rate: Expression) -> list[Expression]:
    """∂g/∂v, then ∂g/∂∇v by factor. A jump in g has no slope, and the other equations' V count as given."""
    value, *gradient = [slope_in(rate, each) for each in (field(equation), *scalar.gradient(equation))]
    if scalar.is_coupled:
        in_z = [slope_in(rate, field(row)) for row in scalar.z_rows(equation)]
        gradient = [slope + dot(row, in_z) for slope, row in zip(gradient, scalar.whole_diffusion, strict=True)]
    return [value, *gradient]


def linear_part(scalar: ScalarProblem, equation: int, rate: Expression, row: int) -> Expression:
    """Those slopes times the function in a row, and its gradient."""
    return dot(slopes_in(scalar, equation, rate), [field(row), *scalar.gradient(row)])


def slope_in(rate: Expression, variable: Expression) -> Expression:
    slope = derivative(rate, {variable: ONE})
    return substituted(slope, {node: ZERO for node in slope.walk() if node.op == "impulse"})
