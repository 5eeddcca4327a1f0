"""The file to be priced, and what kind of file it is."""

import json
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from app.files.common_reading import checked, common_fields
from app.files.decoding import decoded
from app.files.json_portfolio import has_items
from app.files.reading import InvalidFile, ReadingOptions
from app.json_body import parsed
from app.pricer import RequestType
from schemas import PriceRequest, SolveRequest, SystemRequest

_HEAD = 4096
_JSON = re.compile(r"\s*[{\[]")


@dataclass(frozen=True, slots=True)
class SingleRequest:
    body: bytes
    request_type: RequestType
    warnings: list[dict[str, str]]


@dataclass(frozen=True, slots=True)
class PortfolioFile:
    file: IO[bytes]
    options: ReadingOptions
    common_text: bytes | None


@contextmanager
def opened(name: str, options: ReadingOptions, common_text: bytes | None) -> Iterator[SingleRequest | PortfolioFile]:
    """The kind is told by the content, unless the name ends in .csv or .json."""
    with _seekable(name) as file:
        warnings: list[dict[str, str]] = []
        with decoded(file, options.encoding, warnings) as text:
            head, suffix = text.read(_HEAD), Path(name).suffix.lower()
            is_csv = suffix == ".csv" or (suffix != ".json" and not _JSON.match(head))
            is_portfolio = is_csv or head.lstrip().startswith("[") or has_items(text)
            text.seek(0)
            body = None if is_portfolio else text.read().encode()
        if body is None:
            yield PortfolioFile(file, replace(options, is_csv=is_csv), common_text)
        elif common_text is None:
            yield SingleRequest(body, _request_type(parsed(body)), warnings)
        else:
            yield SingleRequest(_completed(body, common_text), PriceRequest, warnings)


def _completed(body: bytes, common_text: bytes) -> bytes:
    if _request_type(request := parsed(body)) is not PriceRequest:
        raise InvalidFile("", "--common is for price requests and portfolios, and this is a request to solve")
    common = checked(common_fields(common_text), sys.maxsize)
    return json.dumps(common.completed(request)).encode() if common else body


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
