"""The body of a batch or a job, as JSON, as CSV or as a form with either and its common fields."""

import json
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import astuple, dataclass, replace
from email.message import Message
from hashlib import sha256
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated

from fastapi import Query, Request

from app.files.portfolio import read_portfolio
from app.files.reading import Portfolio, ReadingOptions
from app.refusals import Refusal
from app.web.bodies import body_chunks
from app.web.forms import Form, PartHeaders
from app.web.openapi import request_body
from app.web.service import service_of
from schemas import examples
from schemas.portfolio import COMMON_PART, PORTFOLIO_PART, DateOrder, DecimalMark, PortfolioRequest

# Windows gives a .csv file Excel's media type.
_CSV_TYPES = {"text/csv", "application/csv", "text/tab-separated-values", "application/vnd.ms-excel"}
_BYTES_IN_MEMORY = 1 << 20
_HEAD_BYTES = 4096
# In any Unicode encoding, with or without its mark.
_JSON_START = re.compile(rb"[\xef\xbb\xbf\xfe\xff\x00\s]*[{\[]")

_JSON_EXAMPLE = {"items": [examples.PRICE[name]["value"] for name in ("paper_call_spread", "paper_forward")]}
_CSV_EXAMPLE = """id,type,strike,quantity,maturity,spot,volatility,rate,borrowing_rate
spread,call,95,1,0.25,100,20%,1%,6%
spread,call,105,-2,0.25,,,,
"""
_CSV_SCHEMA = {"type": "string", "description": "A row per leg. The rows that share an `id` are one netting set."}
_COMMON = {
    "model": {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.02},
    "adjustments": {"funding": {"borrowing_spread": 0.01}},
}
_COMMON_EXAMPLE = {
    **_COMMON,
    "items": [
        {"id": "call", "contract": {"legs": [{"type": "call", "strike": 100, "maturity": 1}]}},
        {
            "id": "put",
            "model": {"volatility": 0.25},
            "contract": {"legs": [{"type": "put", "strike": 90, "maturity": 1}]},
        },
    ],
}
_FORM_SCHEMA = {
    "type": "object",
    "required": [PORTFOLIO_PART],
    "additionalProperties": False,
    "properties": {
        PORTFOLIO_PART: {
            "type": "string",
            "format": "binary",
            "description": "A CSV file of trades, which needs no column for what is common, or a JSON portfolio.",
        },
        COMMON_PART: {
            "type": "string",
            "format": "binary",
            "description": "A JSON file with any fields of a price request but `id`, which hold for every netting set, "
            f"such as `{json.dumps(_COMMON)}`.",
        },
    },
}
PORTFOLIO_BODY = request_body(
    PortfolioRequest,
    {
        "paper": {"summary": "The paper's two examples", "value": _JSON_EXAMPLE},
        "common": {"summary": "One market for all items", "value": _COMMON_EXAMPLE},
    },
    {"text/csv": {"schema": _CSV_SCHEMA, "example": _CSV_EXAMPLE}, "multipart/form-data": {"schema": _FORM_SCHEMA}},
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
    header = _content_type(request)
    if header.get_content_maintype() == "multipart" and header.get_content_subtype() != "form-data":
        raise Refusal("unsupported_media_type", "Send application/json, text/csv or multipart/form-data.")
    is_csv = header.get_content_type() in _CSV_TYPES
    # Some clients give every form a charset, which says nothing of the files in it.
    charset = None if header.get_content_maintype() == "multipart" else header.get_content_charset()
    return ReadingOptions(is_csv, encoding or charset, decimal, date_order)


@asynccontextmanager
async def received(
    request: Request, options: ReadingOptions, most_bytes: int, most_items: int
) -> AsyncIterator[Upload]:
    """The portfolio's items are still unread. Read them off the event loop."""
    item_bytes, header = service_of(request).settings.max_body_bytes, _content_type(request)
    chunks, common_text = body_chunks(request, most_bytes), None
    with SpooledTemporaryFile(_BYTES_IN_MEMORY) as file:
        if header.get_content_maintype() == "multipart":
            form = Form(header, item_bytes)
            digest = await _spool(form.portfolio_chunks(chunks), file, "")
            is_csv, common_text = _is_csv(form.headers, file), form.common_text
            options = replace(options, is_csv=is_csv, encoding=options.encoding or form.headers.charset)
            # Of the parts and not of the body, since a client that tries again picks a new boundary.
            fingerprint = sha256(f"{astuple(options)}{digest}".encode() + (common_text or b"")).hexdigest()
        else:
            fingerprint = await _spool(chunks, file, repr(astuple(options)))
        read = read_portfolio(file, options, most_items, item_bytes, common_text=common_text, most_bytes=most_bytes)
        yield Upload(read, fingerprint)


def _content_type(request: Request) -> Message:
    header = Message()
    header["content-type"] = request.headers.get("content-type", "")
    return header


def _is_csv(part: PartHeaders, file: IO[bytes]) -> bool:
    """Told by the content, unless the part's media type or file name says CSV."""
    file.seek(0)
    is_named = part.media_type in _CSV_TYPES or part.file_name.lower().endswith(".csv")
    return is_named or not _JSON_START.match(file.read(_HEAD_BYTES))


async def _spool(chunks: AsyncIterator[bytes], file: IO[bytes], preamble: str) -> str:
    digest = sha256(preamble.encode())
    async for chunk in chunks:
        digest.update(chunk)
        try:
            file.write(chunk)
        except OSError as error:
            raise Refusal("unavailable", f"The temporary folder cannot hold the body: {error.strerror}.") from None
    return digest.hexdigest()
