"""A body of multipart/form-data: a portfolio, and the common fields beside it."""

import io
from collections.abc import AsyncIterator
from dataclasses import dataclass
from email.message import Message

from multipart import MultipartError, MultipartSegment, PushMultipartParser

from app.files.reading import InvalidFile
from app.refusals import Refusal
from schemas.portfolio import COMMON_PART, PORTFOLIO_PART

_PARTS = f"send the trades as the part {PORTFOLIO_PART}, and any common fields as JSON in the part {COMMON_PART}"
_LONGEST_NAME = 80


@dataclass(frozen=True, slots=True)
class PartHeaders:
    """What a part says of itself. Clients often say nothing."""

    media_type: str = ""
    charset: str | None = None
    file_name: str = ""


class Form:
    """Reads one body as it arrives. `headers` and `common_text` are complete once the portfolio's chunks all are."""

    def __init__(self, content_type: Message, common_bytes: int) -> None:
        self.headers = PartHeaders()
        self._boundary = content_type.get_boundary("")
        self._common_bytes = common_bytes
        self._common = io.BytesIO()
        self._has_common_file = False
        self._names: list[str] = []

    @property
    def common_text(self) -> bytes | None:
        """For a file that was not chosen, a browser sends an empty part with no file name."""
        return self._common.getvalue() if self._common.tell() or self._has_common_file else None

    async def portfolio_chunks(self, body: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
        try:
            with PushMultipartParser(self._boundary) as parser:
                async for chunk in body:
                    # To the parser an empty chunk is the end.
                    for event in parser.parse(chunk) if chunk and not parser.closed else ():
                        if isinstance(event, MultipartSegment):
                            self._begin(event)
                        elif event and self._names[-1] == PORTFOLIO_PART:
                            yield bytes(event)
                        elif event:
                            self._add_to_common(event)
        except MultipartError as error:
            raise Refusal("malformed_body", f"The body is not valid multipart/form-data: {error.args[0]}.") from None
        if PORTFOLIO_PART not in self._names:
            raise InvalidFile(PORTFOLIO_PART, f"is missing; {_PARTS}")

    def _begin(self, part: MultipartSegment) -> None:
        name = (part.name or "")[:_LONGEST_NAME]
        if name not in (PORTFOLIO_PART, COMMON_PART):
            raise InvalidFile(name, f"is not a known part; {_PARTS}")
        if name in self._names:
            raise InvalidFile(name, "is given twice; send each part once")
        self._names.append(name)
        if name == PORTFOLIO_PART:
            self.headers = PartHeaders((part.content_type or "").lower(), part.charset, part.filename or "")
        else:
            self._has_common_file = bool(part.filename)

    def _add_to_common(self, chunk: bytes | bytearray) -> None:
        if self._common.tell() + len(chunk) > self._common_bytes:
            limit = f"{self._common_bytes:,} bytes; raise FBSDE_MAX_BODY_BYTES"
            raise Refusal("too_large", f"The part {COMMON_PART} is over its limit of {limit}.")
        self._common.write(chunk)
