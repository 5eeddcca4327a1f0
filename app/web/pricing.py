"""The routes that answer one request: /v1/price, /v1/solve and /v1/solve/system."""

import asyncio
from typing import Any

from fastapi import FastAPI, Request, Response

from app.pricer import Reply, RequestType
from app.web.bodies import whole_body
from app.web.keys import caller
from app.web.openapi import problems, request_body
from app.web.responses import respond
from app.web.service import service_of
from app.web.shortcut import Shortcut
from schemas import Answer, PriceRequest, SolveRequest, SystemAnswer, SystemRequest, examples

# The status that proxies log for a client that left before its answer.
_CLIENT_LEFT = Reply(499, b"")
_WATCH_AFTER_SECONDS = 0.05


def add_pricing(app: FastAPI, root_path: str) -> None:
    routes: list[tuple[str, Any, str, RequestType, examples.Menu, type]] = [
        ("/v1/price", price, "Price a contract", PriceRequest, examples.PRICE, Answer),
        ("/v1/solve", solve, "Solve an FBSDE", SolveRequest, examples.SOLVE, Answer),
        ("/v1/solve/system", solve_system, "Solve for a vector V", SystemRequest, examples.SYSTEM, SystemAnswer),
    ]
    for path, endpoint, summary, request_type, menu, answer_type in routes:
        app.add_api_route(
            path,
            endpoint,
            methods=["POST"],
            tags=["Pricing"],
            summary=summary,
            response_model=answer_type,
            responses=problems(400, 401, 408, 413, 422, 503, 504),
            openapi_extra=request_body(request_type, menu),
        )
    app.add_middleware(Shortcut, routes=app.routes[-len(routes) :], root_path=root_path)


async def price(request: Request) -> Response:
    """The value of one netting set with its adjustments, by order of the expansion and with its error."""
    return await _answer(request, PriceRequest)


async def solve(request: Request) -> Response:
    """V and Z of a forward-backward SDE that is given as formulas."""
    return await _answer(request, SolveRequest)


async def solve_system(request: Request) -> Response:
    """As `/v1/solve`, with an answer for each component of V."""
    return await _answer(request, SystemRequest)


async def _answer(request: Request, request_type: RequestType) -> Response:
    """The body is read raw, so that parsing and validation run off the event loop with the solve."""
    await caller(request)
    service = service_of(request)
    body = await whole_body(request, service.settings.max_body_bytes)
    reply = service.answers.finished(request_type, body)
    if reply is None:
        await service.wait_until_ready()
        reply = await _unless_client_leaves(request, service.answers.join(request_type, body))
    return respond(request, reply)


async def _unless_client_leaves(request: Request, coming: asyncio.Future[Reply]) -> Reply:
    """Watching the connection takes a task, which quick solves are spared."""

    def watch() -> None:
        asyncio.ensure_future(request.receive()).add_done_callback(give_up)

    def give_up(_: object) -> None:
        if not coming.done():
            coming.set_result(_CLIENT_LEFT)

    timer = coming.get_loop().call_later(_WATCH_AFTER_SECONDS, watch)
    try:
        return await coming
    finally:
        timer.cancel()
