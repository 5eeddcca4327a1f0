"""A relay in front of a loopback port. It adds TLS, which not every build of Redis has, or a slow network."""

import socket
import ssl
import threading
import time
from contextlib import suppress
from select import select


class Relay:
    """Set `pause` to pass replies on a kilobyte at a time, that many seconds apart, or `target_port` to fail over."""

    def __init__(self, target_port: int, tls: ssl.SSLContext | None = None) -> None:
        self.pause = 0.0
        self.target_port = target_port
        self._tls = tls
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=[self._listener.accept()[0]], daemon=True).start()

    def _relay(self, client: socket.socket) -> None:
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.target_port)) as target:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with self._tls.wrap_socket(client, server_side=True) if self._tls else client as front:
                while self._pass_on(front, target):
                    pass

    def _pass_on(self, front: socket.socket, target: socket.socket) -> bool:
        source = select([front, target], [], [])[0][0]
        is_slow = source is target and self.pause
        data = source.recv(1024 if is_slow else 1 << 16)
        (front if source is target else target).sendall(data)
        time.sleep(self.pause if is_slow else 0)
        return bool(data)
