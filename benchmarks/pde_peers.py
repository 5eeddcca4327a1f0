"""Other people's solvers, each on the fastest of its settings that reaches a given error.

Settings count only if the error also holds with twice the nodes and with twice the steps: now and then the errors of
space and time cancel, and nobody could find such a grid without knowing the answer.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks.harness import timed
from tests.support.requests import CALL_SPREAD_PRICE

_TODAY, _DAYS = ql.Date(1, 1, 2026), ql.Actual360()
_LEGS = ((95.0, 1.0), (105.0, -2.0))


@dataclass(frozen=True, slots=True)
class Peer:
    work: Callable[[], object]
    error: float
    settings: str


def _curve(rate: float) -> ql.YieldTermStructureHandle:
    ql.Settings.instance().evaluationDate = _TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, rate, _DAYS))


def _call(strike: float, maturity: float, engine: ql.PricingEngine) -> Callable[[], float]:
    exercise = ql.EuropeanExercise(_TODAY + round(360 * maturity))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), exercise)
    option.setPricingEngine(engine)

    def price() -> float:
        option.recalculate()
        return option.NPV()

    return price


def fastest(peers: Iterable[Peer]) -> Peer:
    return min(peers, key=lambda peer: min(timed(peer.work) for _ in range(3)))


def _stock() -> ql.BlackScholesProcess:
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(_TODAY, ql.NullCalendar(), 0.2, _DAYS))
    return ql.BlackScholesProcess(ql.QuoteHandle(ql.SimpleQuote(100)), _curve(0.01), volatility)


@cache
def quantlib_leg_on(nodes: int, steps: int, scheme: str = "Douglas") -> Peer:
    """One leg of the linear call spread. The error is that of both legs together."""
    engine = ql.FdBlackScholesVanillaEngine(_stock(), steps, nodes, 0, getattr(ql.FdmSchemeDesc, scheme)())
    exact = ql.AnalyticEuropeanEngine(_stock())
    error = sum(size * (_call(strike, 0.25, engine)() - _call(strike, 0.25, exact)()) for strike, size in _LEGS)
    return Peer(_call(_LEGS[0][0], 0.25, engine), abs(error), f"{nodes} nodes, {steps} steps, {scheme}")


def quantlib_leg(error: float) -> Peer:
    def able() -> Iterator[Peer]:
        fewest = 1400 * math.sqrt(1e-5 / error)
        for scheme, finer in product(("Douglas", "Hundsdorfer", "TrBDF2"), (1.0, 1.15, 1.3)):
            nodes = round(fewest * finer)
            for steps in (nodes // share for share in (128, 90, 64, 45, 32, 23, 16, 11, 8)):
                grids = ((nodes, steps), (nodes, 2 * steps), (2 * nodes, steps))
                if all(quantlib_leg_on(*grid, scheme).error <= error for grid in grids):
                    yield quantlib_leg_on(nodes, steps, scheme)
                    break

    return fastest(able())


def quantlib_heston(model: dict[str, Any], error: float) -> tuple[Peer, float]:
    """The linear price of a call struck at the spot for a year, and its value by Fourier inversion."""
    names = ("variance", "mean_reversion", "long_run_variance", "volatility_of_variance", "correlation")
    curves = (_curve(model["rate"]), _curve(model["dividend_yield"]), ql.QuoteHandle(ql.SimpleQuote(model["spot"])))
    heston = ql.HestonModel(ql.HestonProcess(*curves, *[model[name] for name in names]))
    truth = _call(model["spot"], 1, ql.AnalyticHestonEngine(heston, 1e-12, 100_000))()

    @cache
    def on(steps: int, spots: int, variances: int) -> Peer:
        work = _call(model["spot"], 1, ql.FdHestonVanillaEngine(heston, steps, spots, variances))
        return Peer(work, abs(work() - truth), f"{spots} × {variances} nodes, {steps} steps")

    grids = product((12, 18, 25, 35, 50, 70), (70, 100, 140, 200, 280, 400), (18, 25, 35, 50, 70, 100))
    for steps, spots, variances in sorted(grids, key=math.prod):
        finer = ((steps, spots, variances), (2 * steps, spots, variances), (steps, 2 * spots, variances))
        if all(on(*grid).error <= error for grid in (*finer, (steps, spots, 2 * variances))):
            return on(steps, spots, variances), truth
    raise LookupError("none of the grids reaches that error")


def py_pde_on(cells: int, courant: float) -> Peer:
    """The non-linear PDE of the call spread in log-spot, by compiled Euler steps. Compiling is left out of `work`."""
    import pde

    grid = pde.CartesianGrid([(math.log(100) - 0.55, math.log(100) + 0.55)], cells | 1)
    width = grid.discretization[0]
    # Averages over each cell keep the error of a kink smooth in the number of cells.
    inside = np.exp(grid.axes_coords[0][:, None] + width * (np.arange(200) - 99.5) / 200)
    payoff = sum(size * np.maximum(inside - strike, 0) for strike, size in _LEGS).mean(axis=1)
    gap = "(d_dx(v) - v)"
    rate = f"0.02 * laplace(v) - 0.01 * d_dx(v) - 0.01 * v + 0.025 * ({gap} + Abs({gap}))"
    equation, start = pde.PDE({"v": rate}, bc={"curvature": 0}), pde.ScalarField(grid, payoff)
    steps = math.ceil(0.25 * 0.04 / (courant * width**2))
    stepper = pde.solvers.EulerSolver(equation, backend="numba").make_stepper(start, dt=0.25 / steps)

    def work() -> float:
        field = start.copy()
        stepper(field, 0.0, 0.25)
        return field.data[len(payoff) // 2]

    return Peer(work, abs(work() - CALL_SPREAD_PRICE), f"{cells | 1} cells, {steps} Euler steps")


def py_pde(error: float) -> Peer:
    """The longest stable step. Each grid is compiled anew, so the error's square law picks the number of cells."""
    cells, peer = 400, py_pde_on(400, 0.98)
    while peer.error > error:
        cells = math.ceil(1.02 * cells * math.sqrt(peer.error / error))
        peer = py_pde_on(cells, 0.98)
    return peer
