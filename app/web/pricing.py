"""The routes that answer one request: /v1/price, /v1/solve and /v1/solve/system."""

import asyncio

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


def add_pricing(app: FastAPI) -> None:
    refusals = problems(400, 401, 408, 413, 422, 503, 504)

    @app.post(
        "/v1/price",
        tags=["Pricing"],
        summary="Price a contract",
        response_model=Answer,
        responses=refusals,
        openapi_extra=request_body(PriceRequest, examples.PRICE),
    )
    async def price(request: Request) -> Response:
        """The value of one netting set with its adjustments, by order of the expansion and with its error."""
        return await _answer(request, PriceRequest)

    @app.post(
        "/v1/solve",
        tags=["Pricing"],
        summary="Solve an FBSDE",
        response_model=Answer,
        responses=refusals,
        openapi_extra=request_body(SolveRequest, examples.SOLVE),
    )
    async def solve(request: Request) -> Response:
        """V and Z of a forward-backward SDE that is given as formulas."""
        return await _answer(request, SolveRequest)

    @app.post(
        "/v1/solve/system",
        tags=["Pricing"],
        summary="Solve an FBSDE with a vector-valued V",
        response_model=SystemAnswer,
        responses=refusals,
        openapi_extra=request_body(SystemRequest, examples.SYSTEM),
    )
    async def solve_system(request: Request) -> Response:
        """As `/v1/solve`, with an answer for each component of V."""
        return await _answer(request, SystemRequest)

    app.add_middleware(Shortcut, routes=app.routes, endpoints=(price, solve, solve_system))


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
        closed = asyncio.ensure_future(request.receive())
        closed.add_done_callback(lambda _: coming.done() or coming.set_result(_CLIENT_LEFT))

    timer = coming.get_loop().call_later(_WATCH_AFTER_SECONDS, watch)
    try:
        return await coming
    finally:
        timer.cancel()
