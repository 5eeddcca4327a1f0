"""Results as JSON or CSV, whichever the client accepts."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from fastapi import Request
from fastapi.responses import StreamingResponse

from app.files.results import as_csv, as_json

_CSV_SCHEMA = {"type": "string", "description": "For `Accept: text/csv`: a row per netting set, in UTF-8."}
ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": _CSV_SCHEMA}}}}

_QUALITY = re.compile(r";\s*q\s*=\s*([01](?:\.[0-9]*)?)")


def results_response(request: Request, members: Mapping[str, Any], parts: Iterable[list[bytes]]) -> StreamingResponse:
    """CSV has no place for the `members`, so a header carries the codes of any warnings among them."""
    accept = request.headers.get("accept", "").lower()
    headers = {"Vary": "Accept"}
    if _quality(accept, "text/csv") <= _quality(accept, "application/json"):
        return StreamingResponse(as_json(members, parts), media_type="application/json", headers=headers)
    if codes := [warning["code"] for warning in members.get("warnings", ())]:
        headers["X-Warnings"] = ", ".join(codes)
    return StreamingResponse(as_csv(parts), media_type="text/csv", headers=headers)


def _quality(accept: str, media_type: str) -> float:
    for choice in accept.split(","):
        if choice.partition(";")[0].strip() == media_type:
            return float(stated[1]) if (stated := _QUALITY.search(choice)) else 1.0
    return 0.0
