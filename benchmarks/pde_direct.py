"""The non-linear PDE solved directly, with no expansion, on the engine's own meshes and kernels."""

import numpy as np
from numba import njit

from core import Deadline, Problem
from core.arrays import Array
from core.engines.pde.equations.scalar import ScalarProblem
from core.engines.pde.equations.sources import Sources
from core.engines.pde.errors.richardson import errors_of_values, extrapolated
from core.engines.pde.grid.layout import plan
from core.engines.pde.hierarchy import Hierarchy
from core.engines.pde.kernels.line import factorise, march_line
from core.engines.pde.kernels.operators import BANDS, fill_operators
from core.engines.pde.kernels.tables import Tables
from core.engines.pde.kernels.tape import run_tape
from core.engines.pde.level import VALUE


def solve_directly(problem: Problem, tolerance: float) -> float:
    """For one factor, one payment and constant coefficients, refined by the engine's own estimate of the error."""
    sources = Sources(ScalarProblem(problem))
    tapes = (sources.coefficients(0), sources.payment(problem.equations[0].payments[0]), sources.recursive())
    levels, figures = [], []
    for level in Hierarchy(sources, plan(sources.scalar), Deadline()).levels(functions=1):
        levels.append(level.number)
        figures.append(level.read(_marched(tapes, level.mesh.tables))[0, :, VALUE])
        if len(levels) > 3 and errors_of_values(levels, figures)[0] <= tolerance:
            break
    return extrapolated(levels, figures)[0, 0]


@njit
def _marched(tapes: tuple[Array, Array, Array], tables: Tables) -> Array:
    """Each step is predicted with the generator of the step before, and then corrected once."""
    (coefficient_tape, payment_tape, generator_tape), (sizes, _, clock) = tapes, tables
    slices, nodes = len(clock) - 1, sizes[0, 0]
    function, source, registers = np.empty((1, slices, nodes)), np.zeros((1, 1, nodes)), np.empty((16, nodes))
    coefficients, operators, rates = np.empty((3, 2, nodes)), np.empty((1, BANDS, nodes)), np.empty(1)
    factors, work, trial = np.empty((slices, BANDS, nodes)), np.zeros((3, nodes)), np.empty((3, nodes))
    run_tape(coefficients, coefficient_tape, tables, 0, function, 0, registers)
    fill_operators(operators, rates, coefficients, tables, 0, False)
    factorise(factors, operators, clock, 0)
    run_tape(work[0].reshape(1, 1, nodes), payment_tape, tables, slices, function, 0, registers)
    unpaid = (work, np.full(1, -1))
    for n in range(slices - 1, -1, -1):
        for i in range(nodes):
            trial[0, i], trial[1, i] = work[0, i], work[1, i]
        march_line(function[0], (factors[n:], rates, clock), n, source[0], unpaid, trial)
        run_tape(source, generator_tape, tables, n, function, n, registers)
        march_line(function[0], (factors[n:], rates, clock), n, source[0], unpaid, work)
    return function[:, :1].copy()
