"""A strong generator, weakened by moving its mean slope in v into the discount.

The work of the recursion grows exponentially with the slope times the maturity. The solution stays the same, but the
iterates do not, so this is done only where the sum of all orders is wanted.
"""

from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.engines.monte_carlo.generator import Generator
from core.engines.monte_carlo.picard import MultilevelPicard
from core.engines.task import Task
from core.formulas.expression import ONE
from core.formulas.taylor import derivative
from core.formulas.variables import value
from core.problem import CleanMeasure, Problem, Term

# The slope times the maturity from which it pays.
_STRONG = 0.1


def damping_rates(task: Task, problem: Problem, picard: MultilevelPicard) -> Array:
    """The mean of −∂g/∂v along the paths, by equation; or zeros, where no generator is strong."""
    generators = [equation.generator for equation in problem.equations]
    count, names = len(generators), {name for each in generators for name in each.names}
    if task.order is not None or "v" not in names or (count > 1 and "clean" in names):
        return np.zeros(count)
    slopes = [derivative(each, {value(index): ONE}) for index, each in enumerate(generators)]
    rates = Generator(problem, [*slopes, *[ONE] * count], [*range(count)] * 2)
    found = picard.pilot.of(rates, with_slopes=False)
    integrals, lengths = found.sum(axis=(0, 2, 3, 4)).reshape(2, count)
    means = np.nan_to_num(-integrals / lengths)
    return means if np.abs(means).max() * problem.maturity > _STRONG else np.zeros(count)


def damped(problem: Problem, rates: Array) -> Problem:
    equations = [
        replace(each, discount=each.discount + rate, terms=(*each.terms, Term("damping", rate * value(index))))
        for index, (each, rate) in enumerate(zip(problem.equations, rates.tolist(), strict=True))
    ]
    clean = problem.clean_measure or CleanMeasure(problem.process.drift, problem.equations[0].discount)
    return replace(problem, equations=tuple(equations), clean_measure=clean)
