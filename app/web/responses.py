"""Replies and exceptions as HTTP responses."""

from collections.abc import Mapping

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app.pricer import Reply
from app.refusals import Refusal, invalid
from core import PricerError
from schemas import InvalidRequest

PROBLEM_JSON = "application/problem+json"

# The key in the ASGI scope under which the access log and the metrics find the code of a refusal.
CODE_KEY = "fbsde.code"

_HEADERS: Mapping[int, Mapping[str, str]] = {
    401: {"WWW-Authenticate": "Bearer"},
    408: {"Connection": "close"},
    503: {"Retry-After": "1"},
}


def respond(request: Request, reply: Reply) -> Response:
    if reply.status == 200:
        return Response(reply.body, media_type="application/json")
    request.scope[CODE_KEY] = reply.code
    return Response(reply.body, reply.status, _HEADERS.get(reply.status), PROBLEM_JSON)


def add_error_handlers(app: FastAPI) -> None:
    for kind in (Refusal, InvalidRequest, PricerError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _refuse)


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        faults = [{"field": ".".join(map(str, each["loc"][1:])), "message": each["msg"]} for each in error.errors()]
        error = invalid(faults)
    if not isinstance(error, HTTPException):
        return respond(request, Reply.refusing(error))
    response = respond(request, Reply.refusing(_routing_refusal(error)))
    response.headers.update(error.headers or {})
    return response


def _routing_refusal(error: HTTPException) -> Refusal:
    if error.status_code == 404:
        return Refusal("not_found", "There is no such route. /docs lists the routes.")
    if error.status_code == 405:
        return Refusal("method_not_allowed", "The route does not take this method. /docs lists the routes.")
    return Refusal("malformed_body", error.detail)
