"""Truncated Taylor arithmetic against plain evaluation."""

import numpy as np
import pytest

from core.engines.asymptotic.basis import Basis, Shape
from core.engines.asymptotic.formulas import JetEvaluator
from core.engines.asymptotic.jets import Jet
from core.engines.asymptotic.monomials import Cloud
from core.formulas.evaluation import evaluate
from core.formulas.reader import FormulaReader
from core.formulas.variables import state

X, CENTRE, DIRECTION = state(3), np.array([0.7, 1.3, 0.4]), np.array([0.5, -0.3, 0.8])
BASIS = Basis(Shape(3, 4, 2, 1, False))


def _expanded(text):
    formula = FormulaReader({}).read(text, "terminal", {"x": X})
    with np.errstate(invalid="ignore"):
        (jet,) = JetEvaluator(BASIS)([formula], {X: Jet.state(BASIS) + CENTRE})
    return formula, BASIS.in_space(jet.padded(BASIS.size)[0, 0])


@pytest.mark.parametrize(
    "text",
    [
        "exp(x[0]*x[1]) + log(x[2])",
        "sum(sin(x)*cos(2*x))",
        "tan(x[0]) / tanh(x[1] + x[2])",
        "ncdf(3*mean(x) - 1)",
        "prod(x)^3 + sqrt(x[0])*x[1]^-2",
        "max(x)^5 - min(x)^1.5",
        "where(x[0] > 1, log(-x[0]), abs(x[2] - x[1])^5)",
    ],
)
def test_the_error_of_degree_four_shrinks_as_the_fifth_power(text):
    formula, polynomial = _expanded(text)
    distances = np.array([[0.02], [0.01]]) * DIRECTION

    errors = Cloud(BASIS.monomials, distances).value(polynomial) - evaluate(formula, {X: CENTRE + distances})

    assert errors[0, 0] / errors[1, 0] == pytest.approx(32, rel=0.1)


def test_a_polynomial_has_its_exact_gradient_and_hessian():
    _, polynomial = _expanded("x[0]^2*x[1]*x[2]")
    cloud, (a, b, c) = Cloud(BASIS.monomials, DIRECTION[None]), CENTRE + DIRECTION

    assert cloud.gradient(polynomial)[0] == pytest.approx([2 * a * b * c, a * a * c, a * a * b])
    hessian = [[2 * b * c, 2 * a * c, 2 * a * b], [2 * a * c, 0, a * a], [2 * a * b, a * a, 0]]
    assert cloud.hessian(polynomial)[0] == pytest.approx(np.array(hessian))


@pytest.mark.parametrize("shape", [Shape(1, 6, 4, 2, True), Shape(4, 4, 2, 2, True), Shape(30, 2, 2, 3, False)])
def test_the_size_of_a_basis_is_known_before_it_is_built(shape):
    basis = Basis(shape)

    assert (shape.size(), shape.work()) == (basis.size, len(basis.table[2]))
