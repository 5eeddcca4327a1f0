"""The paper's call spread, priced in full to 1e-5 with nothing cached, beside other solvers."""

from collections.abc import Callable
from contextlib import closing

import numpy as np
from numba import njit

import core
from benchmarks.harness import Row, duration, median_seconds
from benchmarks.pde_direct import solve_directly
from benchmarks.pde_peers import Peer, py_pde, quantlib_leg, quantlib_leg_on
from benchmarks.service_client import Connection, unseen_spreads
from core.arrays import Array
from core.engines.pde.grid.mesh import NO_FIELDS
from core.engines.pde.kernels.iteration import iterate_line
from schemas import PriceRequest, validated
from tests.pde.grids import hierarchy_of
from tests.support.requests import CALL_SPREAD_PRICE, call_spread
from tests.support.server import Server

_TOLERANCE = 1e-5


def pricing(tolerance: float) -> Callable[[], core.Solution]:
    """From the problem to its solution. The engine keeps nothing between one-factor solves that have no store."""
    task = validated(PriceRequest, call_spread(tolerance=tolerance)).resolve()
    return lambda: core.solve(task.problem, task.expansion)


def run() -> list[Row]:
    ours, problem, bodies = (
        pricing(_TOLERANCE),
        validated(PriceRequest, call_spread()).resolve().problem,
        unseen_spreads(),
    )
    error = abs(ours().value - CALL_SPREAD_PRICE)
    direct_error = abs(solve_directly(problem, _TOLERANCE) - CALL_SPREAD_PRICE)
    direct = Peer(lambda: solve_directly(problem, _TOLERANCE), direct_error, "the same meshes")
    best, equal, usual = quantlib_leg(_TOLERANCE), quantlib_leg(error), quantlib_leg_on(1600, 400)
    with Server() as server, closing(Connection(server.port)) as connection:

        def posted() -> bytes:
            return connection.post(next(bodies))

        rows = [
            _row("In process, beside QuantLib with its default scheme on a usual grid for 1e-5", ours, usual, 10),
            _row("In process, beside QuantLib's best settings for our measured error", ours, equal, 30),
            _row("In process, beside QuantLib's best settings for 1e-5", ours, best, 30),
            _row("Over HTTP, beside QuantLib's best settings for our measured error", posted, equal, 8),
            _row("Over HTTP, beside QuantLib's best settings for 1e-5", posted, best, 8),
        ]
    return [
        Row("Our measured error", 1e6 * error, "× 1e-6", at_most=1e6 * _TOLERANCE),
        *rows,
        _row("In process, beside py-pde for 1e-5", ours, py_pde(_TOLERANCE), 100),
        _row("In process, beside a direct non-linear solve", ours, direct),
        _cost_of_a_node(),
    ]


def _row(name: str, ours: Callable[[], object], peer: Peer, at_least: float | None = None) -> Row:
    our_time, its_time = median_seconds([ours, peer.work], seconds=2, rounds=10)
    note = f"{duration(our_time)} against {duration(its_time)} ({peer.settings}; error {peer.error:.1e})"
    return Row(name, its_time / our_time, "× faster", at_least=at_least, note=note)


def _cost_of_a_node(level: int = 8, orders: int = 20) -> Row:
    """All the work of an order, from its source to its test of convergence, beside a sweep with nothing else."""
    hierarchy = hierarchy_of(call_spread(), "price")
    mesh, known, goal = hierarchy.level(level).mesh, (NO_FIELDS, np.empty(0)), (orders, -1.0, 0.0)
    tapes, due = hierarchy.sources.line_tapes, np.array([mesh.slices])
    bands = np.full((4, mesh.nodes), 0.3)
    ours, floor = median_seconds(
        [
            lambda: iterate_line(tapes, due, mesh.tables, known, goal, (orders - 1, True)),
            lambda: _sweeps(bands, orders * mesh.slices),
        ]
    )
    nanoseconds = 1e9 / (orders * mesh.size)
    note = f"a bare tridiagonal sweep, already factorised, takes {floor * nanoseconds:.2f} ns"
    return Row("Time per node, step and order", ours * nanoseconds, "ns", note=note)


@njit(fastmath={"contract"})
def _sweeps(bands: Array, repeats: int) -> None:
    """Thomas's substitution, forward and back."""
    below, above, given, out = bands[0], bands[1], bands[2], bands[3]
    for _ in range(repeats):
        carried = 0.0
        for i in range(len(out)):
            out[i] = carried = given[i] + below[i] * carried
        for i in range(len(out) - 1, -1, -1):
            out[i] = carried = out[i] + above[i] * carried
