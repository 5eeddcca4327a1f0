"""One connection to Redis, on which a whole exchange has a time limit."""

import socket
import time
from collections.abc import Sequence
from typing import Any

import hiredis
from redis import ConnectionPool, RedisError

Command = tuple[Any, ...]
Address = tuple[str, int]

FAULTS = (OSError, RedisError, hiredis.HiredisError)

_DIAL_SECONDS = 1.0
_CHUNK = 1 << 18


class Link:
    """redis-py dials, with TLS and the password. Its timeouts are per packet, so the exchanges are made here."""

    def __init__(self, url: str, address: Address | None = None) -> None:
        """`address` takes the place of the URL's host and port."""
        limits = {"socket_timeout": _DIAL_SECONDS, "socket_connect_timeout": _DIAL_SECONDS}
        pool: Any = ConnectionPool.from_url(url, protocol=2, **limits)
        options = pool.connection_kwargs
        if address:
            options["host"], options["port"] = address
        self.address: Address = options.get("host", "localhost"), options.get("port", 6379)
        self._connection = pool.make_connection()
        self._connection.connect()
        self._socket: socket.socket = self._connection._sock
        self._reader: Any = hiredis.Reader()
        self._buffer = bytearray(_CHUNK)

    def close(self) -> None:
        self._connection.disconnect()

    def exchange(self, commands: Sequence[Command], seconds: float) -> list[Any]:
        """A reply per command; Redis's refusals come as `hiredis.ReplyError`. After one of `FAULTS`, close the link."""
        end = time.monotonic() + seconds
        self.send(commands, end)
        return [self.reply(end) for _ in commands]

    def send(self, commands: Sequence[Command], end: float) -> None:
        """`end` is a time of the monotonic clock."""
        self._socket.settimeout(max(end - time.monotonic(), 0))
        self._socket.sendall(b"".join([hiredis.pack_command(command) for command in commands]))

    def reply(self, end: float) -> Any:
        while (reply := self._reader.gets()) is False:
            # Past the end, what has arrived is still read: it may be this thread that was late.
            self._socket.settimeout(max(end - time.monotonic(), 0))
            if not (count := self._socket.recv_into(self._buffer)):
                raise ConnectionResetError("Redis closed the connection")
            self._reader.feed(self._buffer, 0, count)
        return reply
