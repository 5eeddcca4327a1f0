"""The drift that a generator induces through its slope in ∇v or Z, which the paths of the linear problem lack."""

import math

import numpy as np

from core.analysis.dates import amounts
from core.analysis.scales import least_moves, starting_volatilities
from core.analysis.structure import has_kinks, reads
from core.arrays import Array
from core.formulas.evaluation import evaluate, evaluate_all
from core.formulas.variables import TIME, state
from core.problem import Problem

# In standard deviations. A kink this far off is met by no path, so that the orders would vanish and seem converged.
_FAR = 8.0

# Slopes so large that only the generator's steepest branch counts; each is twice the one before.
_SLOPES = 1e20 * np.array([[1.0, 2.0, 4.0], [-1.0, -2.0, -4.0]])[..., None]

# Shares of the induced move at which the payments are read. They pass its end, which is only roughly known.
_ALONG = np.linspace(0, 1.2, 13)[:, None]


@np.errstate(all="ignore")
def is_carried_past_a_kink(problem: Problem) -> bool:
    """Whether the induced drift moves the state by many deviations, along a line on which a payment bends."""
    if not (reads(problem, "gradient") or reads(problem, "z")) or not has_kinks(amounts(problem)):
        return False
    process, maturity = problem.process, problem.maturity
    volatilities = np.maximum(starting_volatilities(process), 1e-9 * least_moves(process))
    start, x = np.array(process.start), state(process.dimension)
    end = start + evaluate(process.drift, {TIME: maturity / 2, x: start}) * maturity
    for speed in _induced_speeds(problem, volatilities):
        if abs(speed) * math.sqrt(maturity) > _FAR:
            for paid in evaluate_all(
                amounts(problem), {TIME: maturity, x: end + _ALONG * speed * volatilities * maturity}
            ):
                if np.abs(np.diff(paid + 0 * _ALONG, 2, axis=0)).max() > 1e-9 * np.abs(paid).max():
                    return True
    return False


def _induced_speeds(problem: Problem, volatilities: Array) -> list[float]:
    """The induced drift over the volatility, averaged over the factors, on each side where it is bounded."""
    process, generator = problem.process, problem.equations[0].generator
    slopes = {"gradient": _SLOPES / volatilities, "z": _SLOPES * np.ones(process.noises)}
    inputs = {leaf: slopes.get(leaf.data[0], 0.0) for leaf in generator.walk() if leaf.op == "variable"}
    inputs |= {TIME: problem.maturity / 2, state(process.dimension): np.array(process.start)}
    near, far = (np.diff(evaluate(generator, inputs) + 0 * _SLOPES, axis=1) / np.diff(_SLOPES, axis=1))[..., 0].T
    return (near[np.isclose(near, far)] / process.dimension).tolist()
