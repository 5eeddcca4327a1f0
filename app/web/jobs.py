"""The routes under /v1/jobs. Those that are not `async` run in a thread, where they may wait for the store."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.files.reading import ReadingOptions
from app.jobs.ledger import Ledger
from app.jobs.store import Job
from app.web.keys import caller
from app.web.openapi import problems
from app.web.portfolios import portfolios_of
from app.web.results import ALSO_CSV, results_response
from app.web.service import service_of
from app.web.uploads import PORTFOLIO_BODY, reading_options, received
from schemas.answers import AnswerWarning
from schemas.portfolio import JobStatus, ResultsPage

_Owner = Annotated[str, Depends(caller)]
_JobId = Annotated[str, Path(alias="id", description="The `id` that came with the job's 202.")]
_KEY = Header(min_length=1, max_length=255, description="Any text. Sending it again gives the same job, not a second.")
_REFUSALS = problems(401, 404, 422, 503)

router = APIRouter(tags=["Portfolios"])


@router.post(
    "/v1/jobs",
    status_code=202,
    summary="Price a portfolio in the background",
    responses=problems(400, 401, 408, 413, 415, 422, 503),
    openapi_extra=PORTFOLIO_BODY,
)
async def submit_job(
    request: Request,
    response: Response,
    owner: _Owner,
    options: Annotated[ReadingOptions, Depends(reading_options)],
    idempotency_key: Annotated[str | None, _KEY] = None,
) -> JobStatus:
    """Once this answers 202 the job is on disk, and it finishes even if the service is killed and started again."""
    service, portfolios = service_of(request), portfolios_of(request)
    limits = service.settings.max_job_bytes, service.settings.max_job_items
    async with received(request, options, *limits) as upload, portfolios.submissions.passed():
        job = await run_in_threadpool(
            portfolios.ledger.submit, upload.portfolio, owner, upload.fingerprint, idempotency_key
        )
    portfolios.dispatcher.wake()
    response.headers["Location"] = f"{request.url.path}/{job.id}"
    return await run_in_threadpool(_status, job, portfolios.ledger)


@router.get("/v1/jobs/{id}", summary="How far is a job?", responses=_REFUSALS)
def job_status(request: Request, owner: _Owner, job_id: _JobId) -> JobStatus:
    """A job is visible only to the API key that made it."""
    ledger = portfolios_of(request).ledger
    return _status(ledger.find(job_id, owner), ledger)


@router.delete("/v1/jobs/{id}", summary="Cancel a job", responses=_REFUSALS)
def cancel_job(
    request: Request,
    owner: _Owner,
    job_id: _JobId,
    purge: Annotated[bool, Query(description="Also delete the job and its results now, to make room.")] = False,
) -> JobStatus:
    """The results so far are kept, and the other items get the error `cancelled`. An ended job stays as it is."""
    ledger = portfolios_of(request).ledger
    return _status(ledger.delete(job_id, owner) if purge else ledger.cancel(job_id, owner), ledger)


@router.get(
    "/v1/jobs/{id}/results", summary="Read a job's results", response_model=ResultsPage, responses=ALSO_CSV | _REFUSALS
)
def job_results(
    request: Request,
    owner: _Owner,
    job_id: _JobId,
    offset: Annotated[int, Query(ge=0, description="The position of the first entry, counted from 0.")] = 0,
    limit: Annotated[int | None, Query(ge=1, description="The most entries to give. By default, all.")] = None,
) -> Response:
    """Entries in the order of the items. Where more are to come, the `Link` header names the next page."""
    ledger = portfolios_of(request).ledger
    job = ledger.find(job_id, owner)
    page = ledger.page(job, min(offset, job.total), limit)
    next_offset = page.stop if page.stop < job.total else None
    members = {"state": job.state, "total": job.total, "offset": page.start, "next_offset": next_offset}
    response = results_response(request, members, ledger.entries(job, page))
    if next_offset is not None:
        response.headers["Link"] = f'<?offset={next_offset}{f"&limit={limit}" if limit else ""}>; rel="next"'
    return response


def _status(job: Job, ledger: Ledger) -> JobStatus:
    times = {name: getattr(job, name) for name in ("created_at", "finished_at", "expires_at")}
    return JobStatus(
        id=job.id,
        state=job.state,
        total=job.total,
        completed=job.completed,
        failed=job.failed,
        warnings=[AnswerWarning(**warning) for warning in ledger.warnings(job)],
        **{name: seconds and datetime.fromtimestamp(seconds, UTC) for name, seconds in times.items()},
    )
