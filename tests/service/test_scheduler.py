import asyncio
import threading
import time
from contextlib import closing
from functools import wraps

import pytest

from app.refusals import Refusal
from app.scheduling import Scheduler
from core import DeadlineExceeded


def on_a_loop(test):
    @wraps(test)
    def run(**arguments):
        asyncio.run(asyncio.wait_for(test(**arguments), 60))

    return run


async def until(condition):
    while not condition():
        await asyncio.sleep(0.005)


def compute(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


class Slow:
    """Work that goes on until it is released, and counts its starts and the calls that are under way."""

    def __init__(self, checks=True):
        self.release = threading.Event()
        self.starts, self.under_way = [], []
        self._checks = checks

    def __call__(self, deadline):
        self.starts.append(deadline)
        self.under_way.append(deadline)
        try:
            while not self.release.wait(0.002):
                compute(0.001)
                if self._checks:
                    deadline.check()
            return "slow"
        finally:
            self.under_way.remove(deadline)


@pytest.mark.parametrize(("checks", "count"), [(True, 20), (False, 2)])
@on_a_loop
async def test_a_cheap_solve_passes_slow_ones(checks, count):
    with closing(Scheduler(cores=1, max_queue=50, deadline_seconds=60)) as scheduler:
        slow = Slow(checks)
        ahead = [scheduler.run(slow) for _ in range(count)]
        assert await scheduler.run(lambda _: "cheap") == "cheap"
        assert not any(future.done() for future in ahead)
        slow.release.set()
        assert await asyncio.gather(*ahead) == ["slow"] * count


@on_a_loop
async def test_a_middling_solve_passes_slow_ones():
    def middling(deadline):
        for _ in range(3):
            compute(0.01)
            deadline.check()
        return "middling"

    with closing(Scheduler(cores=1, max_queue=50, deadline_seconds=60)) as scheduler:
        ahead = [scheduler.run(Slow()) for _ in range(2)]
        assert await scheduler.run(middling) == "middling"
        assert not any(future.done() for future in ahead)


@on_a_loop
async def test_a_cheap_solve_that_was_kept_from_its_core_is_not_taken_for_slow():
    def delayed(deadline):
        time.sleep(0.015)
        deadline.check()

    with closing(Scheduler(cores=1, max_queue=50, deadline_seconds=60)) as scheduler:
        stuck, is_in_next_lane = threading.Event(), threading.Event()
        ahead = scheduler.run(lambda deadline: (compute(0.02), deadline.check(), is_in_next_lane.set(), stuck.wait()))
        await until(is_in_next_lane.is_set)
        await scheduler.run(delayed)
        assert not ahead.done()
        stuck.set()


@on_a_loop
async def test_few_slow_solves_hold_memory_and_the_rest_start_again():
    with closing(Scheduler(cores=1, max_queue=50, deadline_seconds=60)) as scheduler:
        slow = Slow()
        futures = [scheduler.run(slow) for _ in range(4)]
        await until(lambda: len(slow.starts) == 4 and len(slow.under_way) == 2)
        slow.release.set()
        assert await asyncio.gather(*futures) == ["slow"] * 4
        assert len(slow.starts) == 6


@on_a_loop
async def test_the_queue_is_bounded_and_empties():
    with closing(Scheduler(cores=1, max_queue=3, deadline_seconds=60)) as scheduler:
        slow = Slow()
        futures = [scheduler.run(slow) for _ in range(3)]
        with pytest.raises(Refusal) as refusal:
            scheduler.run(slow)
        assert refusal.value.code == "overloaded"
        slow.release.set()
        await asyncio.gather(*futures)
        assert await scheduler.run(slow) == "slow"


@on_a_loop
async def test_the_deadline_stops_solves_that_run_and_that_wait():
    with closing(Scheduler(cores=1, max_queue=50, deadline_seconds=0.1)) as scheduler:
        slow = Slow()
        results = await asyncio.gather(*[scheduler.run(slow) for _ in range(5)], return_exceptions=True)
        assert all(isinstance(result, DeadlineExceeded) for result in results)
        await until(lambda: not slow.under_way)


@on_a_loop
async def test_the_caller_hears_of_the_deadline_though_the_work_never_checks_it():
    with closing(Scheduler(cores=1, max_queue=50, deadline_seconds=0.05)) as scheduler:
        deaf = Slow(checks=False)
        with pytest.raises(DeadlineExceeded):
            await scheduler.run(deaf)
        deaf.release.set()


@on_a_loop
async def test_cancelling_stops_the_work_and_leaves_a_thread_per_core():
    def solvers():
        return set(filter(lambda thread: thread.name == "solver", threading.enumerate())) - earlier

    earlier = set(threading.enumerate())
    with closing(Scheduler(cores=2, max_queue=50, deadline_seconds=600)) as scheduler:
        slow = Slow()
        futures = [scheduler.run(slow) for _ in range(6)]
        await until(lambda: len(slow.starts) == 6)
        for future in futures:
            future.cancel()
        await until(lambda: not slow.under_way and len(solvers()) == 2)
        assert await scheduler.run(lambda _: "next") == "next"
