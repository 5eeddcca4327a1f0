"""Reading the JSON of one request."""

import json
import re
from typing import Any

import jiter

from app.refusals import Refusal, invalid

# The parser's own limit.
_MAX_NESTING = 200
_POSITION = re.compile(r"at line (\d+) column (\d+)$")


def parsed(body: bytes) -> Any:
    """The data in the body. `NaN` and `Infinity` pass, so that validation can name their field."""
    text = _as_utf8(body)
    try:
        return jiter.from_json(text, catch_duplicate_keys=True, cache_mode="keys")
    except ValueError as error:
        raise _refusal(text, str(error)) from None


def _as_utf8(body: bytes) -> bytes:
    """Windows tools write a byte-order mark, and often UTF-16."""
    encoding = json.detect_encoding(body)
    try:
        return body if encoding == "utf-8" else body.decode(encoding).encode()
    except UnicodeError as error:
        raise _not_unicode(str(error)) from None


def _refusal(text: bytes, cause: str) -> Refusal:
    if not text.strip():
        return Refusal("malformed_body", "The body is empty. Send a JSON object.")
    if cause.startswith("recursion limit"):
        return invalid([{"field": "", "message": f"the body is nested deeper than {_MAX_NESTING} levels"}])
    if cause.startswith("invalid unicode"):
        return _not_unicode(cause)
    brief = cause if len(cause) < 200 else f"{cause[:100]}…{cause[-60:]}"
    return Refusal("malformed_body", f"The body is not valid JSON: {brief}{_excerpt(text, cause)}.")


def _not_unicode(cause: str) -> Refusal:
    return Refusal("malformed_body", f"The body is not valid Unicode: {cause}. Save it as UTF-8.")


def _excerpt(text: bytes, cause: str) -> str:
    """The text around the position that the parser names."""
    if not (position := _POSITION.search(cause)):
        return ""
    line, column = map(int, position.groups())
    rest = text.split(b"\n", line - 1)[-1]
    near = rest[max(column - 20, 0) : column + 20].partition(b"\n")[0].decode(errors="ignore").strip()
    return f", near {near!r}" if near else ""
