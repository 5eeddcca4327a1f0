"""A small problem that calls every kernel."""

import numpy as np

from core.cash_flows import CashFlows, CurrencyPart, Options, RateBook, RatePart, ShortRate
from core.deadline import Deadline
from core.engines.rates.choice import solve
from core.engines.rates.grid.exercise import Restriction
from core.engines.rates.kernels.flows import NO_ARRAY, Target
from core.engines.rates.kernels.options import add_interpolated
from core.engines.rates.kernels.paths import step_square_root
from core.engines.rates.sampling.paths import RatePaths
from core.engines.rates.sampling.schedule import Draws, Schedule, karhunen_loeve
from core.engines.rates.sampling.valuation import PathValuation
from core.engines.rates.setting import Setting
from core.engines.task import Task
from core.expansion import Outputs
from core.formulas.expression import ONE, ZERO
from core.formulas.functions import positive_part
from core.formulas.piecewise import line
from core.formulas.variables import SHORT_RATE, value
from core.problem import Diffusion, Equation, Problem, Process, Term
from core.store import NoStore


def warm_up() -> None:
    """Compile or load the kernels, on a caplet."""
    ones, first = np.ones(2), np.zeros(2, dtype=np.int64)
    fixings = np.array([0.5, 1.0])
    flows = CashFlows(first, np.array([1.0, -1.0]), fixings, fixings, ones, ones, first > 0, first)
    book = RateBook(flows, Options(fixings[:1], ones[:1], first[:1] > 0), 1)
    rates = RatePart((CurrencyPart(ShortRate(line(0.0), 0.0, line(0.0, 0.01)), book),))
    equation = Equation((), (Term("cva", -0.01 * positive_part(value())),), SHORT_RATE)
    problem = Problem(Process((0.0,), ZERO, Diffusion(ONE)), (equation,), 1.0, size=1.0, rates=rates)
    solve("pde", Task(problem, None, "recursive", 1.0, 0, Outputs(by_leg=True), NoStore(), Deadline()))
    setting = Setting(problem)
    schedule = Schedule(setting, np.array([0.25, 0.75]))
    draws = Draws.of(schedule, karhunen_loeve, np.ones((1, 3, 2)), np.random.default_rng(0), overnight=False)
    valuation = PathValuation(RatePaths(setting, schedule, draws, Deadline()), ones / 2)
    valuation.newton(None)
    valuation.adjoint(None)
    Restriction(0.0, 2)
    square, target = np.eye(2), Target(np.eye(2), np.eye(2), NO_ARRAY, ones)
    add_interpolated(target, target, square, square)
    step_square_root(np.ones((2, 1)), np.ones((1, 1)), np.ones(1), (0.0, 0.0, 0.0))
