"""Small solves that between them call every kernel."""

from dataclasses import replace

import numpy as np

from core.deadline import Deadline
from core.engines.pde.pipeline import solve_at_start
from core.engines.pde.solve import order_functions, solve
from core.engines.task import Task
from core.events import Exercise, Stopping
from core.expansion import ExposureQuery, Outputs
from core.formulas.expression import constant
from core.formulas.functions import positive_part
from core.formulas.piecewise import line
from core.formulas.variables import clean_value, state, value
from core.problem import Diffusion, Equation, Jumps, Payment, Problem, Process, Term
from core.store import NoStore


def warm_up() -> None:
    x = state()
    process = Process((1.0,), constant(0.0), Diffusion(0.2 * x))
    equation = Equation((Payment(1.0, x - 1.0),), (Term("loss", -0.01 * positive_part(value())),))
    outputs = Outputs(exposure=ExposureQuery((0.5,), 0.9, clean_value()))
    # The first needs pilot paths, and the second the sweeps of several factors.
    for variant in (replace(process, drift=1.0 - x), replace(process, jumps=Jumps(0.1, 0.0, 0.1))):
        problem = Problem(variant, (equation,), 1.0)
        task = Task(problem, None, "recursive", 0.01, 0, outputs, NoStore(), Deadline())
        solve(task)
        order_functions(task, 1)[1](np.zeros(1), np.ones((1, 1)))
    right = Exercise(line(-1.0, 1.0), spans=((0.0, 1.0),), is_american=True)
    stopped = Problem(process, (equation,), 1.0, stoppings=(Stopping(right, 1.0, 0, right.payoff, right.payoff),))
    solve(replace(task, problem=stopped))
    mesh = solve_at_start(task).estimate.levels[0].mesh
    mesh.transposed_slope(np.zeros((1, mesh.nodes)), 0, 0)
