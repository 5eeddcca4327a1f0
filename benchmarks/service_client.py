"""An HTTP client on bare sockets. It shares the machine with the server, so it must cost next to nothing."""

import random
import re
import selectors
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass

import numpy as np
import orjson

from tests.support.requests import call_spread, unseen

_HEAD = b"POST /v1/price HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n"
_LENGTH = re.compile(rb"content-length: (\d+)\r\n(?:.+\r\n)*\r\n")


class Connection:
    """Kept alive. Every answer must be a 200."""

    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.sent_at = 0.0
        self._received = b""

    def post(self, body: bytes) -> bytes:
        self.send(body)
        while (answer := self.read()) is None:
            pass
        return answer

    def send(self, body: bytes) -> None:
        self.sent_at, self._received = time.perf_counter(), b""
        self.socket.sendall(_HEAD % len(body) + body)

    def read(self) -> bytes | None:
        """The answer's body, if this read completes it."""
        more = self.socket.recv(1 << 16)
        assert more, "the server hung up"
        self._received += more
        head = _LENGTH.search(self._received)
        if not head or len(self._received) < head.end() + int(head[1]):
            return None
        assert self._received.startswith(b"HTTP/1.1 200"), self._received
        return self._received[head.end() :]

    def close(self) -> None:
        self.socket.close()


@dataclass(frozen=True, slots=True, order=True)
class Load:
    rate: float
    p50: float
    p99: float


def under_load(port: int, bodies: Iterator[bytes], seconds: float, connections: int = 16) -> Load:
    """Each connection sends its next request as soon as it has an answer, until the time or the bodies run out."""
    latencies, start = [], time.perf_counter()
    with selectors.DefaultSelector() as selector, ExitStack() as stack:
        for _ in range(connections):
            connection = stack.enter_context(closing(Connection(port)))
            selector.register(connection.socket, selectors.EVENT_READ, connection)
            connection.send(next(bodies))
        while selector.get_map():
            for connection in [key.data for key, _ in selector.select() if key.data.read() is not None]:
                now = time.perf_counter()
                latencies.append(now - connection.sent_at)
                if now < start + seconds and (body := next(bodies, None)):
                    connection.send(body)
                else:
                    selector.unregister(connection.socket)
    return Load(len(latencies) / (time.perf_counter() - start), *np.quantile(latencies, [0.5, 0.99]))


def unseen_spreads() -> Iterator[bytes]:
    """The paper's call spread to 1e-5, each time with a volatility that no cache has seen."""
    while True:
        yield orjson.dumps(call_spread(volatility=unseen(0.2)))


def moved_spots() -> Iterator[bytes]:
    """The same contract at spots within 1%, no two alike."""
    draw = random.Random(0)
    while True:
        yield orjson.dumps(call_spread(spot=draw.uniform(99, 101)))
