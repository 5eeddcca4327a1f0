"""One connection to Redis, on which a whole exchange has a time limit."""

import socket
import time
from collections.abc import Sequence
from typing import Any

import hiredis
from redis import ConnectionPool, RedisError

Command = tuple[Any, ...]

FAULTS = (OSError, RedisError, hiredis.HiredisError)

_DIAL_SECONDS = 1.0
_CHUNK = 1 << 18


class Link:
    """redis-py dials, with TLS and the password. Its timeouts are per packet, so the exchanges are made here."""

    def __init__(self, url: str) -> None:
        limits = {"socket_timeout": _DIAL_SECONDS, "socket_connect_timeout": _DIAL_SECONDS}
        pool: Any = ConnectionPool.from_url(url, protocol=2, **limits)
        self._connection = pool.make_connection()
        self._connection.connect()
        self._socket: socket.socket = self._connection._sock
        self._reader: Any = hiredis.Reader()
        self._buffer = bytearray(_CHUNK)

    def exchange(self, commands: Sequence[Command], seconds: float) -> list[Any]:
        """A reply per command; Redis's refusals come as `hiredis.ReplyError`. After one of `FAULTS`, close the link."""
        end = time.monotonic() + seconds
        self._socket.settimeout(seconds)
        self._socket.sendall(b"".join([hiredis.pack_command(command) for command in commands]))
        return [self._reply(end) for _ in commands]

    def close(self) -> None:
        self._connection.disconnect()

    def _reply(self, end: float) -> Any:
        while (reply := self._reader.gets()) is False:
            # Past the end, what has arrived is still read: it may be this thread that was late.
            self._socket.settimeout(max(end - time.monotonic(), 0))
            if not (count := self._socket.recv_into(self._buffer)):
                raise ConnectionResetError("Redis closed the connection")
            self._reader.feed(self._buffer, 0, count)
        return reply
