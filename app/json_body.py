"""Reading the JSON of one request."""

import json
from typing import Any

import jiter

from app.refusals import Refusal, invalid

# The parser's own limit.
MAX_NESTING = 200


def parsed(body: bytes) -> Any:
    """The data in the body. `NaN` and `Infinity` pass, so that validation can name their field."""
    try:
        return jiter.from_json(_as_utf8(body), catch_duplicate_keys=True, cache_mode="keys")
    except ValueError as error:
        raise _refusal(body, error) from None


def _as_utf8(body: bytes) -> bytes:
    """Windows tools write a byte-order mark, and often UTF-16."""
    encoding = json.detect_encoding(body)
    return body if encoding == "utf-8" else body.decode(encoding).encode()


def _refusal(body: bytes, error: ValueError) -> Refusal:
    cause = str(error)
    if not body.strip():
        return Refusal("malformed_body", "The body is empty. Send a JSON object.")
    if cause.startswith("recursion limit"):
        return invalid([{"field": "", "message": f"the body is nested deeper than {MAX_NESTING} levels"}])
    if isinstance(error, UnicodeError) or cause.startswith("invalid unicode"):
        return Refusal("malformed_body", f"The body is not valid Unicode: {cause}. Save it as UTF-8.")
    if len(cause) > 200:
        cause = f"{cause[:100]}…{cause[-60:]}"
    return Refusal("malformed_body", f"The body is not valid JSON: {cause}.")
