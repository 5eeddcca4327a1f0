"""The one shape of every error (RFC 9457), and the one place where exceptions are mapped to it."""

import logging
from collections.abc import Mapping
from typing import Any

from core import DeadlineExceeded, InvalidInput, NotConverged, Unsupported
from schemas import InvalidRequest, order_answers

_log = logging.getLogger(__name__)

# The status and the title of each code.
CODES: Mapping[str, tuple[int, str]] = {
    "malformed_body": (400, "The body cannot be read"),
    "unauthorized": (401, "A valid API key is needed"),
    "not_found": (404, "Not found"),
    "method_not_allowed": (405, "Method not allowed"),
    "request_timeout": (408, "The body arrived too slowly"),
    "cancelled": (409, "The job was cancelled"),
    "too_large": (413, "The body is too large"),
    "unsupported_media_type": (415, "Unsupported media type"),
    "invalid_request": (422, "The request is invalid"),
    "unsupported": (422, "The engine cannot do this"),
    "not_converged": (422, "The expansion did not converge"),
    "idempotency_conflict": (422, "The idempotency key belongs to another request"),
    "internal_error": (500, "Internal error"),
    "overloaded": (503, "The service is overloaded"),
    "unavailable": (503, "The service is unavailable"),
    "deadline_exceeded": (504, "The request used up its time"),
}


class Refusal(Exception):
    """Raise it anywhere below a route. `members` are further fields of the problem, such as `errors`."""

    def __init__(self, code: str, detail: str, **members: Any) -> None:
        super().__init__(detail)
        self.status, title = CODES[code]
        self.code = code
        self.problem = {
            "type": f"urn:fbsde-pricer:{code}",
            "title": title,
            "status": self.status,
            "code": code,
            "detail": detail,
            **members,
        }


def invalid(errors: list[dict[str, str]]) -> Refusal:
    """The refusal of inputs at fault, each `{field, message}`."""
    return Refusal("invalid_request", summary_of(errors), errors=errors)


def summary_of(errors: list[dict[str, str]]) -> str:
    first = ": ".join(filter(None, (errors[0]["field"], errors[0]["message"])))
    return first + (f" (and {len(errors) - 1} more)" if len(errors) > 1 else "")


def refusal_for(error: Exception) -> Refusal:
    """What to tell the caller. An exception that nobody foresaw is logged, and its text is kept from them."""
    match error:
        case Refusal():
            return error
        case InvalidRequest():
            return invalid(error.errors)
        case InvalidInput():
            return invalid([{"field": error.field, "message": error.message}])
        case Unsupported():
            return Refusal("unsupported", str(error))
        case NotConverged():
            return Refusal("not_converged", str(error), orders=order_answers(error.orders))
        case DeadlineExceeded():
            return out_of_time()
    _log.error("Unexpected error", exc_info=error)
    return Refusal("internal_error", "The fault is in the service, not in the request. Its log has the cause.")


def out_of_time() -> Refusal:
    return Refusal(
        "deadline_exceeded",
        "The request was stopped at its deadline. Ask for a looser tolerance, a lower order or fewer outputs, "
        "or raise FBSDE_DEADLINE_SECONDS.",
    )
