"""Start-up time, memory per worker, and how time and memory grow with a request."""

import gc
import tempfile
import time
import tracemalloc
from contextlib import closing

import orjson
import psutil

from app.pricer import Pricer
from app.settings import Settings
from benchmarks.harness import Row, duration, median_seconds
from benchmarks.service_client import under_load, unseen_spreads
from core import Deadline, warm_up
from schemas import PriceRequest
from tests.support.requests import netting_set
from tests.support.server import Server

_MIB = 1 << 20
_USUAL_LEGS = 2000


def run() -> list[Row]:
    return [*_start_up(), *_growth()]


def _start_up() -> list[Row]:
    server = Server()
    with tempfile.TemporaryDirectory() as kernels:
        server.environment["NUMBA_CACHE_DIR"] = kernels
        start = time.perf_counter()
        with server:
            cold, after_compiling = time.perf_counter() - start, _resident(server)
            server.kill()
            start = time.perf_counter()
            server.start()
            warm, idle = time.perf_counter() - start, _resident(server)
            under_load(server.port, unseen_spreads(), 15, connections=2)
            busy = _resident(server)
    return [
        Row("Start-up to ready, compiling the kernels", cold, "s"),
        Row("Start-up to ready, loading them", warm, "s"),
        Row("Memory of a worker, idle", idle, "MiB", note=f"{after_compiling:.0f} MiB if it compiled the kernels"),
        Row("Memory of a worker, after 15 s of distinct requests", busy, "MiB"),
    ]


def _resident(server: Server) -> float:
    return psutil.Process(server.process.pid).memory_info().rss / _MIB


def _growth() -> list[Row]:
    """From the bytes of the request to those of the answer, uncached, in a process that is set up as a worker is."""
    warm_up()
    gc.freeze()
    bodies = [orjson.dumps(netting_set(legs)) for legs in (_USUAL_LEGS, 10 * _USUAL_LEGS)]
    with closing(Pricer(Settings(cache_bytes=0, redis_url=None))) as pricer:

        def price(body: bytes) -> None:
            assert pricer.reply(PriceRequest, body, Deadline()).status == 200

        def peak(body: bytes) -> float:
            tracemalloc.start()
            price(body)
            most = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            return most / _MIB

        usual, large = median_seconds([lambda: price(bodies[0]), lambda: price(bodies[1])], 3)
        usual_peak, large_peak = map(peak, bodies)
    legs = f"{10 * _USUAL_LEGS:,} legs over {_USUAL_LEGS:,}"
    return [
        Row(f"Time of {legs}", large / usual, "×", at_most=12, note=f"{duration(large)} against {duration(usual)}"),
        Row(f"Memory of {legs}", large_peak / usual_peak, "×", at_most=12, note=f"{large_peak:.0f} MiB at the peak"),
    ]
