"""An American put, priced to 1e-4 with nothing cached, beside QuantLib's finite differences and its integral method."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cache
from itertools import product
from typing import Any

import orjson
import QuantLib as ql

import core
from benchmarks.harness import Row, duration, median_seconds
from benchmarks.pde_peers import Peer, fastest
from benchmarks.service_client import Connection
from schemas import PriceRequest, validated
from tests.reference import quantlib_options, stopping
from tests.reference.pricing import default_risk, leg, price_request
from tests.support.requests import unseen
from tests.support.server import Server

_MODEL = {"type": "black_scholes", "spot": 100, "volatility": 0.25, "rate": 0.05}
# From QuantLib's high-precision scheme.
_PRICE = 7.97448235
_TOLERANCE = 1e-4
# The quickest of QuantLib's schemes and grids that meets the tolerance. Its error is first order in time.
_NODES, _STEPS = 950, 8900
_CVA = default_risk(0.05)


def run() -> list[Row]:
    task, grid, integral = validated(PriceRequest, _request()).resolve(), _finite_differences(), _fixed_point()

    def in_process() -> object:
        return core.solve(task.problem, task.expansion)

    with Server() as server, closing(Connection(server.port)) as connection:

        def posted(adjustments: dict[str, Any] | None = None, exercise_on: str = "clean") -> Callable[[], bytes]:
            return lambda: connection.post(orjson.dumps(_request(adjustments, exercise_on)))

        rows = [
            _error("Our measured error", posted()(), _PRICE),
            _beside("Over HTTP, beside QuantLib's best finite differences for 1e-4", posted(), grid, at_least=50),
            _beside("In process, beside the same", in_process, grid),
            _beside("Over HTTP, beside QdFpAmericanEngine's quickest setting for 1e-4", posted(), integral),
            _beside("In process, beside the same", in_process, integral),
        ]
        for rule in ("clean", "adjusted"):
            truth, _ = stopping.by_grid(_request(_CVA, rule), cells=1200, steps=160)["value"]
            (seconds,) = median_seconds([with_cva := posted(_CVA, rule)], seconds=2)
            rows += [
                Row(f"Over HTTP with CVA, exercised on the {rule} value", 1e3 * seconds, "ms"),
                _error("Its measured error", with_cva(), truth),
            ]
    return rows


def _request(adjustments: dict[str, Any] | None = None, exercise_on: str = "clean") -> dict[str, Any]:
    """With a volatility that no cache has seen."""
    model, legs = _MODEL | {"volatility": unseen(_MODEL["volatility"])}, [leg("put", 100, exercise="american")]
    request = price_request(model, legs, 1, adjustments, expansion={"tolerance": _TOLERANCE})
    request["contract"]["exercise_on"] = exercise_on
    return request


def _error(name: str, answer: bytes, truth: float) -> Row:
    return Row(name, 1e6 * abs(orjson.loads(answer)["value"] - truth), "× 1e-6", at_most=1e6 * _TOLERANCE)


def _beside(name: str, ours: Callable[[], object], peer: Peer, at_least: float | None = None) -> Row:
    our_time, its_time = median_seconds([ours, peer.work], seconds=5)
    note = f"{duration(our_time)} against {duration(its_time)} ({peer.settings}; error {peer.error:.1e})"
    return Row(name, its_time / our_time, "× as fast", at_least=at_least, note=note)


def _peer(engine: ql.PricingEngine, settings: str) -> Peer:
    option = quantlib_options.american_option("put", 100)
    option.setPricingEngine(engine)

    def price() -> float:
        option.recalculate()
        return option.NPV()

    return Peer(price, abs(price() - _PRICE), settings)


def _finite_differences() -> Peer:
    process = quantlib_options.process_of(_MODEL, 1)
    engine = ql.FdBlackScholesVanillaEngine(process, _STEPS, _NODES, 0, ql.FdmSchemeDesc.Douglas())
    return _peer(engine, f"{_NODES} nodes, {_STEPS} steps, Douglas")


def _fixed_point() -> Peer:
    """A setting counts only if the error also holds with any one of its four sizes doubled."""
    process = quantlib_options.process_of(_MODEL, 1)

    @cache
    def on(*sizes: int) -> Peer:
        settings = "{} quadrature points, {} iterations, {} collocation nodes, {} points for the price".format(*sizes)
        return _peer(ql.QdFpAmericanEngine(process, ql.QdFpLegendreScheme(*sizes)), settings)

    def able() -> Iterator[Peer]:
        for sizes in product((3, 5, 7, 11), (1, 2, 3, 4), (3, 4, 5, 7), (7, 11, 17, 27)):
            doubled = [(*sizes[:i], 2 * size, *sizes[i + 1 :]) for i, size in enumerate(sizes)]
            if all(on(*each).error <= _TOLERANCE for each in (sizes, *doubled)):
                yield on(*sizes)

    return fastest(able())
