"""A small problem that calls every kernel."""

from dataclasses import replace

import numpy as np

from core.cash_flows import Bermudan, CashFlows, CurrencyPart, Options, PriceClaims, RateBook, RatePart, ShortRate
from core.deadline import Deadline
from core.engines.rates.choice import solve
from core.engines.rates.grid.exercise import Restriction
from core.engines.rates.kernels.flows import NO_ARRAY, NO_SUMS, Target
from core.engines.rates.kernels.march import add_hermite_functions, sum_modes
from core.engines.rates.kernels.options import sum_option_series
from core.engines.rates.kernels.paths import step_square_root
from core.engines.rates.kernels.series import sum_path_series
from core.engines.rates.sampling.cells import Cells
from core.engines.rates.sampling.clean import CleanPaths
from core.engines.rates.sampling.draws import Batch, draw, karhunen_loeve
from core.engines.rates.sampling.generator import GeneratorTapes
from core.engines.rates.sampling.kernels.crossings import fill_crossings
from core.engines.rates.sampling.kernels.tables import Blend, read_table
from core.engines.rates.sampling.paths import MarketPaths
from core.engines.rates.sampling.schedule import Schedule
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
    """Compile or load the kernels: the grid's on a caplet, and sampling's with a claim and a Bermudan beside it."""
    ones, first, square = np.ones(2), np.zeros(2, dtype=np.int64), np.eye(2)
    fixings = np.array([0.5, 1.0])
    flows = CashFlows(first, np.array([1.0, -1.0]), fixings, fixings, ones, ones, first > 0, first)
    book = RateBook(flows, Options(fixings[:1], ones[:1], first[:1] > 0), 1)
    base = CurrencyPart(ShortRate(line(0.0), 0.0, line(0.0, 0.01)), book)
    equation = Equation((), (Term("cva", -0.01 * positive_part(value())),), SHORT_RATE)
    problem = Problem(Process((0.0,), ZERO, Diffusion(ONE)), (equation,), 1.0, size=1.0, rates=RatePart((base,)))
    solve("pde", Task(problem, None, "recursive", 1.0, 0, Outputs(by_leg=True), NoStore(), Deadline()))
    Restriction(0.0, 2)
    add_hermite_functions(sum_modes(ones, ones), ones, ones)
    bermudan = Bermudan(0, fixings[:1], first[:1], first[:1], first[:1])
    foreign = replace(base, book=replace(book, bermudans=(bermudan,)), has_factor=False, fx_volatility=line(0.0, 0.1))
    rates = RatePart((base, foreign), claims=PriceClaims(first, ones, first, first + 1, ones, square, square, ones))
    setting = Setting(replace(problem, process=Process((0.0, 1.0), ZERO, Diffusion(ONE)), rates=rates))
    cells, tapes = Cells(np.array([0.0, 0.5, 1.0]), 0.0), GeneratorTapes(setting.generator)
    schedule, batch = Schedule(setting, cells.times(ones / 2)), Batch(np.ones((2, 3, 2)), np.random.default_rng(0))
    draws = draw(setting, schedule, batch, square, karhunen_loeve(schedule.nodes), tilt=0.0)
    valuation = PathValuation(
        CleanPaths(MarketPaths(setting, schedule, draws), Deadline()), tapes, cells.lengths, square
    )
    setting.stopped[0].at_start(after_payments=False)
    valuation.newton(None)
    valuation.adjoint(None, lambda _: tapes)
    # These run for a leg on a price that may stop.
    blend, cube = Blend(np.zeros((1, 2), dtype=np.int64), ones[:1], np.ones((1, 1, 2))), np.ones((2, 1, 1))
    read_table(cube, square.astype(np.float32), blend, (square, first[:1] + 2), cube, np.ones((1, 1), dtype=bool))
    fill_crossings(first[:1].copy(), first[:0], (square, square, square), np.ones((2, 3, 1, 1)), True)
    # These run only for large books, or for a CIR hazard rate.
    series = setting.book.option_series[1]
    sum_option_series(Target(square, square, NO_ARRAY, NO_SUMS), series, ones, first[:0], ones, square)
    sum_path_series(square, square, np.ones((2, 1, 2)), square, ones)
    step_square_root(np.ones((2, 1)), np.ones((1, 1)), np.ones(1), (0.0, 0.0, 0.0))
