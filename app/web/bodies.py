"""Reading a request's body within its limits."""

import asyncio
from collections.abc import AsyncIterator

from fastapi import Request

from app.refusals import Refusal

_STALL_SECONDS = 20


async def body_chunks(request: Request, limit: int) -> AsyncIterator[bytes]:
    """The body as it arrives. It is refused once it passes the limit, or says that it will, and if it stalls."""
    declared = request.headers.get("content-length", "")
    if declared.isdigit() and int(declared) > limit:
        raise _too_large(limit)
    size, is_complete = 0, False
    while not is_complete:
        try:
            async with asyncio.timeout(_STALL_SECONDS):
                message = await request.receive()
        except TimeoutError:
            raise Refusal("request_timeout", f"No part of the body arrived for {_STALL_SECONDS} s.") from None
        if message["type"] == "http.disconnect":
            raise Refusal("malformed_body", "The connection closed before the end of the body.")
        chunk, is_complete = message.get("body", b""), not message.get("more_body")
        if (size := size + len(chunk)) > limit:
            raise _too_large(limit)
        yield chunk


async def whole_body(request: Request, limit: int) -> bytes:
    return b"".join([chunk async for chunk in body_chunks(request, limit)])


def _too_large(limit: int) -> Refusal:
    return Refusal("too_large", f"The body is over this route's limit of {limit:,} bytes. Send less at a time.")
