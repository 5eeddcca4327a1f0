"""The compiled parts against numpy and scipy."""

import math
import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from core import Deadline, DeadlineExceeded, solve
from core.engines import pde
from core.engines.pde.equations.program import compile_program
from core.engines.pde.grid.slopes import slopes_of
from core.engines.pde.kernels.tables import READ_TIME
from core.engines.pde.schemes import PICARD, picard
from core.engines.pde.stepping.jumps import jump_matrix
from core.formulas.evaluation import evaluate
from core.formulas.variables import TIME, gradient, state, value
from core.problem import Jumps
from schemas import examples
from tests.pde.grids import Memory, hierarchy_of, resolved, solution_with
from tests.reference.books import random_request
from tests.support.requests import endless

PLAIN = {"x0": 1.5, "maturity": 1, "drift": 0.3, "diffusion": 0.1, "terminal": "x"}


@pytest.mark.parametrize(
    "formula",
    [
        "3",
        "v",
        "x*t - 2*v + 1",
        "exp(-x)*sin(v) + cos(t)/x - tan(0.1*x)*tanh(v)",
        "ncdf(log(x)) + sqrt(x) + x^3 - x^1.5 + 2^x",
        "sqrt(max(x - 1.6, 0)) + 1/max(v, 0.7)",
        "where(t < 0.5, x, log(x)*v)",
        " + ".join(f"sin({k}*x)*cos(v + {k})" for k in range(1, 9)),
    ],
)
def test_a_tape_computes_what_numpy_does(formula):
    level = hierarchy_of(PLAIN | {"generator": formula}).level(3)
    mesh, root = level.mesh, level.scalar.generators[0]
    v = np.random.default_rng(0).uniform(0.5, 1, (1, mesh.slices, mesh.nodes))
    x = np.array([mesh.states(n)[0] for n in range(mesh.slices)])
    inputs = {TIME: mesh.clock[:-1, READ_TIME, None, None], state(): x[..., None], value(): v[0, ..., None]}
    expected = np.broadcast_to(evaluate(root, inputs)[..., 0], x.shape)
    twice = mesh.run(compile_program([root, root * 2.0, root], 1), 0, mesh.slices, [v])
    assert twice == pytest.approx(np.array([expected, 2 * expected, expected]), rel=1e-12, abs=1e-13)


@pytest.mark.parametrize("seed", range(8))
def test_the_recursion_in_one_call_gives_what_the_general_march_does(seed, monkeypatch):
    request = random_request(seed)
    quick = PICARD.increments(hierarchy_of(request, "price").level(4), 5)
    monkeypatch.setattr(picard, "RUN_NODES", 0)
    assert PICARD.increments(hierarchy_of(request, "price").level(4), 5) == pytest.approx(quick, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_slopes_read_off_a_generator_bound_its_true_slopes(seed):
    generator = resolved(random_request(seed), "price").problem.equations[0].generator
    slopes = slopes_of(generator, 1)
    draw = np.random.default_rng(seed).uniform
    names = {node: draw(-200, 200, (500, 1)) for node in generator.walk() if node.op == "variable"}
    inputs = {value(): 0.0, gradient(): 0.0} | names | {TIME: draw(0, 10, (500, 1)), state(): draw(1, 2, (500, 1))}
    if slopes is None:
        assert "x" in generator.names
        return
    for name, step, (low, high) in (value(), 1.0, slopes.value), (gradient(), 1 / inputs[state()], slopes.gradient):
        rises = evaluate(generator, inputs | {name: inputs[name] + step}) - evaluate(generator, inputs)
        assert low - 1e-12 <= rises.min() <= rises.max() <= high + 1e-12


@pytest.mark.parametrize("volatility", [0, 0.003, 0.2])
def test_jumps_keep_lines_exact_and_curves_to_third_order(volatility):
    nodes = np.exp(np.linspace(-3, 3, 301))
    matrix, middle = jump_matrix(Jumps(2, -0.1, volatility), nodes), slice(100, 200)
    for power, accuracy in (0, 1e-10), (1, 1e-10), (-1.5, 2e-5):
        gain = 2 * math.expm1(-0.1 * power + (power * volatility) ** 2 / 2)
        assert (nodes**power @ matrix / nodes**power)[middle] == pytest.approx(gain, abs=accuracy)


def test_after_warming_up_no_request_compiles_anything():
    def signatures():
        modules = [module for name, module in sys.modules.items() if name.startswith("core.engines.pde.kernels.")]
        kernels = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
        return {kernel: len(kernel.signatures) for kernel in kernels}

    pde.warm_up()
    before, store = signatures(), Memory()
    for route, menu in ("price", examples.PRICE), ("solve", examples.SOLVE):
        for request in [example["value"] for example in menu.values()]:
            if resolved(request, route).problem.process.dimension < 3:
                for _ in range(2):
                    solution_with(store, request, route)
    assert signatures() == before


def test_a_long_solve_looks_at_its_deadline_often_and_stops():
    class Counting(Deadline):
        looks = 0

        def check(self):
            self.looks += 1
            if self.looks == 300:
                self.cancel()
            super().check()

    task, deadline = resolved(endless(), "price"), Counting()
    with pytest.raises(DeadlineExceeded):
        solve(task.problem, task.expansion, deadline=deadline)
    assert deadline.looks == 300
