"""Logs, as one JSON object a line on standard error."""

import asyncio
import logging
import sys
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

REQUEST_ID: ContextVar[str | None] = ContextVar("request_id", default=None)

_FLUSH_SECONDS = 0.02


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("numba").setLevel(logging.WARNING)


class AccessLog:
    """A line per request. A record of `logging` costs as much as a cached answer, so these are written in batches."""

    def __init__(self) -> None:
        self._lines: list[bytes] = []
        self._is_enabled = logging.getLogger(__name__).isEnabledFor(logging.INFO)

    def write(self, **fields: object) -> None:
        if not self._is_enabled:
            return
        if not self._lines:
            asyncio.get_running_loop().call_later(_FLUSH_SECONDS, self.flush)
        self._lines.append(_line("info", "request", fields))

    def flush(self) -> None:
        lines, self._lines = self._lines, []
        with suppress(OSError):
            sys.stderr.write(b"\n".join([*lines, b""]).decode())


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {"logger": record.name}
        if request_id := REQUEST_ID.get():
            fields["request_id"] = request_id
        if record.exc_info:
            fields["exception"] = _encodable(self.formatException(record.exc_info))
        return _line(record.levelname.lower(), _encodable(record.getMessage()), fields).decode()


def _line(level: str, message: str, fields: dict[str, Any]) -> bytes:
    return orjson.dumps({"time": datetime.now(UTC), "level": level, "message": message, **fields})


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
