"""The route /v1/price/batch."""

import asyncio
import threading
from contextlib import closing
from functools import partial
from itertools import takewhile
from typing import Annotated

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.batch import FEW_ITEMS
from app.batch.allowance import Allowance, not_reached
from app.batch.outcomes import Outcome, priced, refused
from app.files.reading import Item, ReadingOptions
from app.refusals import out_of_time
from app.web.keys import caller
from app.web.openapi import problems
from app.web.portfolios import portfolios_of
from app.web.results import ALSO_CSV, results_response
from app.web.service import Service, service_of
from app.web.uploads import PORTFOLIO_BODY, reading_options, received
from core import DeadlineExceeded
from schemas.portfolio import BatchAnswer

# A batch's body may be this many times a single request's.
_BODIES = 8

router = APIRouter(tags=["Portfolios"], dependencies=[Depends(caller)])


@router.post(
    "/v1/price/batch",
    summary="Price many contracts at once",
    response_model=BatchAnswer,
    responses=ALSO_CSV | problems(400, 401, 408, 413, 415, 422, 503),
    openapi_extra=PORTFOLIO_BODY,
)
async def price_batch(request: Request, options: Annotated[ReadingOptions, Depends(reading_options)]) -> Response:
    """An answer or an error for each netting set, in their order. One bad item never fails the rest."""
    service, portfolios = service_of(request), portfolios_of(request)
    most_bytes, most_items = _BODIES * service.settings.max_body_bytes, service.settings.max_batch_items
    async with received(request, options, most_bytes, most_items) as upload:
        await service.wait_until_ready()
        portfolios.pool.start()
        async with portfolios.submissions.passed():
            items = await run_in_threadpool(list, upload.portfolio.items)
    outcomes = await (_one_by_one(items, service) if len(items) <= FEW_ITEMS else _on_all_cores(items, request))
    entries = [outcome.text for outcome in outcomes]
    return results_response(request, {"warnings": upload.portfolio.warnings}, [entries])


async def _one_by_one(items: list[Item], service: Service) -> list[Outcome]:
    allowance = Allowance(service.settings.deadline_seconds, service.settings.deadline_seconds)
    return [await _scheduled(item, allowance.for_next_item(), service) for item in items]


async def _scheduled(item: Item, seconds: float, service: Service) -> Outcome:
    if not seconds:
        return not_reached(item)
    try:
        return await asyncio.wait_for(service.scheduler.run(partial(priced, item, service.pricer)), seconds)
    except (TimeoutError, DeadlineExceeded):
        return refused(item, out_of_time())


async def _on_all_cores(items: list[Item], request: Request) -> list[Outcome]:
    """The work stops if the client leaves."""
    portfolios, has_left = portfolios_of(request), threading.Event()

    def collect() -> list[Outcome]:
        with closing(portfolios.pool.outcomes(items, service_of(request).settings.deadline_seconds)) as outcomes:
            return list(takewhile(lambda _: not has_left.is_set(), outcomes))

    leaving = asyncio.ensure_future(request.receive())
    leaving.add_done_callback(lambda _: has_left.set())
    try:
        async with portfolios.batches.passed():
            return await run_in_threadpool(collect)
    finally:
        leaving.cancel()
