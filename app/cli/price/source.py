"""The file to be priced, and what kind of file it is."""

import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from app.files.decoding import decoded
from app.files.reading import ReadingOptions
from app.json_body import parsed
from app.pricer import RequestType
from schemas import PriceRequest, SolveRequest, SystemRequest

_HEAD = 4096
_JSON = re.compile(r"\s*[{\[]")
_BATCH = re.compile(r'\s*(\[|\{\s*"items")')


@dataclass(frozen=True, slots=True)
class SingleRequest:
    body: bytes
    request_type: RequestType
    warnings: list[dict[str, str]]


@dataclass(frozen=True, slots=True)
class PortfolioFile:
    file: IO[bytes]
    options: ReadingOptions


@contextmanager
def opened(name: str, options: ReadingOptions) -> Iterator[SingleRequest | PortfolioFile]:
    """The kind is told by the content, unless the name ends in .csv or .json."""
    with _seekable(name) as file:
        warnings: list[dict[str, str]] = []
        with decoded(file, options.encoding, warnings) as text:
            head, suffix = text.read(_HEAD), Path(name).suffix.lower()
            is_csv = suffix == ".csv" or (suffix != ".json" and not _JSON.match(head))
            body = None if is_csv or _BATCH.match(head) else (head + text.read()).encode()
        if body is None:
            yield PortfolioFile(file, replace(options, is_csv=is_csv))
        else:
            yield SingleRequest(body, _request_type(parsed(body)), warnings)


@contextmanager
def _seekable(name: str) -> Iterator[IO[bytes]]:
    """A file is read more than once, which a pipe cannot be."""
    with sys.stdin.buffer if name == "-" else Path(name).open("rb") as file:
        if file.seekable():
            yield file
            return
        with TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            yield copy


def _request_type(request: object) -> RequestType:
    if not isinstance(request, dict) or "x0" not in request:
        return PriceRequest
    return SystemRequest if isinstance(request.get("terminal"), list) else SolveRequest
