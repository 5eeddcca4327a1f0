"""Prices a stream of items on every core, and gives their outcomes in order."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from dataclasses import replace
from itertools import islice
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import LifoQueue

from app.batch.allowance import Allowance, not_reached
from app.batch.outcomes import Outcome, crashed, priced
from app.batch.processes import child_pricer, start_process
from app.files.common import Common
from app.files.reading import Item
from app.pricer import Pricer
from app.settings import Settings
from core import Deadline

_CHUNK_ITEMS = 32
# After this long a process hands back the rest of its chunk, so that slow items spread over all cores.
_CHUNK_SECONDS = 0.1
# How far the work may run ahead of an item that is slow, which bounds the memory.
_MOST_AHEAD = 10_000


class Pool:
    """Safe across threads. Batches that run together take turns, chunk by chunk. No process starts until needed."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._threads = ThreadPoolExecutor(settings.cores, "batch")
        self._processes = [_Process(settings) for _ in range(settings.cores)]
        self._idle: LifoQueue[_Process] = LifoQueue()
        for process in self._processes:
            self._idle.put(process)
        self._started: Future[list[Outcome]] | None = None

    def start(self) -> Future[list[Outcome]]:
        """Start the first process in the background."""
        self._started = self._started or self._threads.submit(self._price, [], Allowance(0, 0))
        return self._started

    def outcomes(self, items: Iterable[Item], seconds: float) -> Generator[Outcome, None, None]:
        """Closing the generator stops the work."""
        wait([self.start()])
        allowance = Allowance(self._settings.deadline_seconds, seconds)
        chunks = _Chunks(iter(items), lambda chunk: self._threads.submit(self._price, chunk, allowance))
        with closing(chunks):
            while chunks.top_up(2 * self._settings.cores):
                yield from chunks.collect()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._processes:
            process.close()

    def _price(self, chunk: list[Item], allowance: Allowance) -> list[Outcome]:
        """The outcomes of the chunk's first items. If the process dies, the first item is tried alone."""
        process = self._idle.get()
        try:
            for attempt in (chunk, chunk[:1], chunk[:1]):
                with suppress(EOFError, ConnectionError):
                    return process.price(attempt, allowance)
            return [crashed(item) for item in chunk[:1]]
        finally:
            self._idle.put(process)


class _Chunks:
    """The items of one batch that have been read, and whose outcomes have not yet been given."""

    def __init__(self, items: Iterator[Item], submit: Callable[[list[Item]], Future[list[Outcome]]]) -> None:
        self._items = items
        self._submit = submit
        self._running: dict[Future[list[Outcome]], tuple[int, list[Item]]] = {}
        self._ready: dict[int, list[Outcome]] = {}
        self._read = self._given = 0

    def top_up(self, most: int) -> bool:
        """Whether any chunk is under way."""
        while len(self._running) < most and self._read - self._given < _MOST_AHEAD:
            if not (chunk := list(islice(self._items, _CHUNK_ITEMS))):
                break
            self._start(self._read, chunk)
            self._read += len(chunk)
        return bool(self._running)

    def collect(self) -> Iterator[Outcome]:
        """Wait for a chunk, and give the outcomes that are now next in order."""
        for future in wait(self._running, return_when=FIRST_COMPLETED).done:
            position, chunk = self._running.pop(future)
            self._ready[position] = future.result()
            done = len(self._ready[position])
            middle = (done + len(chunk)) // 2
            self._start(position + done, chunk[done:middle])
            self._start(position + middle, chunk[middle:])
        while outcomes := self._ready.pop(self._given, None):
            self._given += len(outcomes)
            yield from outcomes

    def close(self) -> None:
        for future in self._running:
            future.cancel()

    def _start(self, position: int, chunk: list[Item]) -> None:
        if chunk:
            self._running[self._submit(chunk)] = position, chunk


class _Process:
    """The parent's end of one process, which is started again whenever it has died."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._pipe: Connection | None = None
        self._process: BaseProcess | None = None
        self._common: Common | None = None
        self._is_closed = False

    def price(self, chunk: list[Item], allowance: Allowance) -> list[Outcome]:
        """The process keeps the last common fields, so they are sent and parsed only when they change."""
        pipe, self._pipe = self._pipe or self._start(), None
        if chunk and chunk[0].common != self._common:
            self._common = chunk[0].common
            pipe.send(self._common and Common(self._common.text))
        pipe.send(([Item(item.request, item.origin) for item in chunk], allowance))
        outcomes = pipe.recv()
        self._pipe = pipe
        return outcomes

    def close(self) -> None:
        self._is_closed = True
        if self._process:
            self._process.kill()

    def _start(self) -> Connection:
        if self._is_closed:
            raise EOFError
        self._common = None
        ours, theirs = Pipe()
        with theirs:
            self._process = start_process(_serve, self._settings, theirs)
        return ours


def _serve(settings: Settings, pipe: Connection) -> None:
    common: Common | None = None
    with closing(child_pricer(settings)) as pricer, suppress(EOFError, ConnectionError):
        while True:
            match pipe.recv():
                case (chunk, allowance):
                    items = [replace(item, common=common) for item in chunk]
                    pipe.send(list(_for_a_while(pricer, items, allowance)))
                case changed:
                    common = changed


def _for_a_while(pricer: Pricer, chunk: list[Item], allowance: Allowance) -> Iterator[Outcome]:
    end = time.monotonic() + _CHUNK_SECONDS
    for item in chunk:
        deadline = Deadline(seconds := allowance.for_next_item())
        # A late item plans for an item's whole time too, so that its answer does not depend on its place.
        deadline.seconds = allowance.item_seconds
        yield priced(item, pricer, deadline) if seconds else not_reached(item)
        if time.monotonic() > end:
            return
