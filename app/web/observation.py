"""Gives each request an id, a line in the log, and its place in the metrics."""

import re
import time
from functools import cache
from random import getrandbits

from fastapi import Request
from prometheus_client import Counter, Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.logs import REQUEST_ID, AccessLog
from app.metrics import ERRORS, LATENCY, REQUESTS
from app.pricer import Reply
from app.web.responses import CODE_KEY, respond

_HEADER = b"x-request-id"
_PLAIN_ID = re.compile(rb"[\w.:/+=@-]{1,128}")
_METHODS = frozenset({"DELETE", "GET", "HEAD", "POST"})
_PROBES = frozenset({"/healthz", "/readyz", "/metrics"})


class Observation:
    """ASGI middleware. It also answers for any exception that no handler took."""

    def __init__(self, app: ASGIApp, access_log: AccessLog) -> None:
        self._app = app
        self._access_log = access_log

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        start, status, request_id = time.perf_counter(), 0, _request_id(scope)
        REQUEST_ID.set(request_id)

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (_HEADER, request_id.encode())]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception as error:
            if status:
                raise
            await respond(Request(scope), Reply.refusing(error))(scope, receive, send_with_id)
        finally:
            self._record(scope, request_id, status, time.perf_counter() - start)

    def _record(self, scope: Scope, request_id: str, status: int, seconds: float) -> None:
        route, method, code = getattr(scope.get("route"), "path", "other"), scope["method"], scope.get(CODE_KEY)
        requests, latency = _series(route, method if method in _METHODS else "other", status)
        requests.inc()
        latency.observe(seconds)
        if route in _PROBES:
            return
        if code:
            ERRORS.labels(code).inc()
        path, milliseconds = scope["path"][:200], round(1000 * seconds, 3)
        self._access_log.write(
            request_id=request_id, method=method, path=path, status=status, code=code, duration_ms=milliseconds
        )


def _request_id(scope: Scope) -> str:
    """The caller's own, if it is plain text."""
    for name, value in scope["headers"]:
        if name == _HEADER and _PLAIN_ID.fullmatch(value):
            return value.decode()
    return f"{getrandbits(128):032x}"


@cache
def _series(route: str, method: str, status: int) -> tuple[Counter, Histogram]:
    return REQUESTS.labels(route, method, status), LATENCY.labels(route)
