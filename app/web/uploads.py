"""The body of a batch or a job, as JSON or CSV."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import astuple, dataclass
from email.message import Message
from hashlib import sha256
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated

from fastapi import Query, Request

from app.files.portfolio import read_portfolio
from app.files.reading import Portfolio, ReadingOptions
from app.refusals import Refusal
from app.web.bodies import body_chunks
from app.web.openapi import request_body
from app.web.service import service_of
from schemas import examples
from schemas.portfolio import DateOrder, DecimalMark, PortfolioRequest

# Windows gives a .csv file Excel's media type.
_CSV_TYPES = {"text/csv", "application/csv", "text/tab-separated-values", "application/vnd.ms-excel"}
_BYTES_IN_MEMORY = 1 << 20

_JSON_EXAMPLE = {"items": [examples.PRICE[name]["value"] for name in ("paper_call_spread", "paper_forward")]}
_CSV_EXAMPLE = """id,type,strike,quantity,maturity,spot,volatility,rate,borrowing_rate
spread,call,95,1,0.25,100,20%,1%,6%
spread,call,105,-2,0.25,,,,
"""
_CSV_SCHEMA = {"type": "string", "description": "A row per leg. The rows that share an `id` are one netting set."}
PORTFOLIO_BODY = request_body(
    PortfolioRequest,
    {"paper": {"summary": "The paper's two examples", "value": _JSON_EXAMPLE}},
    {"text/csv": {"schema": _CSV_SCHEMA, "example": _CSV_EXAMPLE}},
)


@dataclass(frozen=True, slots=True)
class Upload:
    """`fingerprint` is a hash of the body and of how it is to be read."""

    portfolio: Portfolio
    fingerprint: str


async def reading_options(
    request: Request,
    encoding: Annotated[str | None, Query(description="The character set of a body that is not Unicode.")] = None,
    decimal: Annotated[DecimalMark | None, Query(description="The decimal mark of a CSV body.")] = None,
    date_order: Annotated[DateOrder | None, Query(description="Day or month first, in CSV dates.")] = None,
) -> ReadingOptions:
    header = Message()
    header["content-type"] = request.headers.get("content-type", "")
    if header.get_content_maintype() == "multipart":
        raise Refusal("unsupported_media_type", "Send the file itself as the body, as text/csv or application/json.")
    is_csv = header.get_content_type() in _CSV_TYPES
    return ReadingOptions(is_csv, encoding or header.get_content_charset(), decimal, date_order)


@asynccontextmanager
async def received(
    request: Request, options: ReadingOptions, most_bytes: int, most_items: int
) -> AsyncIterator[Upload]:
    """The portfolio's items are still unread. Read them off the event loop."""
    with SpooledTemporaryFile(_BYTES_IN_MEMORY) as file:
        fingerprint = await _spool(body_chunks(request, most_bytes), file, repr(astuple(options)))
        item_bytes = service_of(request).settings.max_body_bytes
        yield Upload(read_portfolio(file, options, most_items, item_bytes), fingerprint)


async def _spool(chunks: AsyncIterator[bytes], file: IO[bytes], preamble: str) -> str:
    digest = sha256(preamble.encode())
    async for chunk in chunks:
        digest.update(chunk)
        try:
            file.write(chunk)
        except OSError as error:
            raise Refusal("unavailable", f"The temporary folder cannot hold the body: {error.strerror}.") from None
    return digest.hexdigest()
