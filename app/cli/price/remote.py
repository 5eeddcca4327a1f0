"""Pricing on a running service. A portfolio goes as a job, so the command outlasts a restart of the service."""

import os
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import httpx
import orjson

from app.cli.price.backend import Progress, Results, ServiceUnusable
from app.cli.price.source import PortfolioFile, SingleRequest
from app.pricer import Reply
from app.refusals import CODES, Refusal
from schemas import PriceRequest, SolveRequest, SystemRequest
from schemas.portfolio import COMMON_PART, PORTFOLIO_PART, STALL_CODES

_ROUTES = {PriceRequest: "/v1/price", SolveRequest: "/v1/solve", SystemRequest: "/v1/solve/system"}
_PAGE = 1000
_PATIENCE_SECONDS = 120
_LONGEST_PAUSE_SECONDS = 1.0
_TIMEOUT = httpx.Timeout(600, connect=10)
_RETRIED = {502, 503}


class RemoteBackend:
    def __init__(self, url: str, warn: Callable[[Iterable[dict[str, str]]], None]) -> None:
        """`warn` is called while the command waits, with the reason why its job does not advance."""
        self._warn = warn
        key = os.environ.get("FBSDE_API_KEY", "").strip()
        try:
            headers = {b"Authorization": f"Bearer {key}".encode()} if key else {}
            self._client = httpx.Client(base_url=url, headers=headers, timeout=_TIMEOUT)
        except httpx.InvalidURL as error:
            raise ServiceUnusable(f"--url is not an address: {error}") from None
        self._has_answered = False
        self._live_job: str | None = None

    def reply(self, request: SingleRequest) -> Reply:
        route, headers = _ROUTES[request.request_type], {"Content-Type": "application/json"}
        response = self._patiently(lambda: self._client.post(route, content=request.body, headers=headers))
        return Reply(response.status_code, response.content)

    def results(self, portfolio: PortfolioFile, progress: Progress) -> Results:
        job = _content(self._submit(portfolio))
        self._live_job = route = f"/v1/jobs/{job['id']}"
        pause, told = 0.02, list[dict[str, str]]()
        while job["state"] in ("queued", "running"):
            stalls = [warning for warning in job["warnings"] if warning["code"] in STALL_CODES]
            if stalls != told:
                self._warn(told := stalls)
            progress(job["completed"], job["total"])
            time.sleep(pause := min(1.5 * pause, _LONGEST_PAUSE_SECONDS))
            job = self._get(route)
        self._live_job = None
        progress(job["completed"], job["total"])
        return Results(job["warnings"], self._entries(route, job["total"]))

    def close(self) -> None:
        """A job that the command leaves is cancelled."""
        if self._live_job:
            with suppress(httpx.HTTPError):
                self._client.delete(self._live_job, timeout=5)
        self._client.close()

    def _submit(self, portfolio: PortfolioFile) -> httpx.Response:
        options = portfolio.options
        stated = {name: value for name in ("encoding", "decimal", "date_order") if (value := getattr(options, name))}
        media_type = "text/csv" if options.is_csv else "application/json"
        headers = {"Idempotency-Key": secrets.token_hex(16)}

        def send() -> httpx.Response:
            portfolio.file.seek(0)
            if portfolio.common_text is None:
                typed = headers | {"Content-Type": media_type}
                return self._client.post("/v1/jobs", content=portfolio.file, params=stated, headers=typed)
            parts: dict[str, Any] = {
                COMMON_PART: ("common.json", portfolio.common_text, "application/json"),
                PORTFOLIO_PART: ("portfolio", portfolio.file, media_type),
            }
            return self._client.post("/v1/jobs", files=parts, params=stated, headers=headers)

        return self._patiently(send)

    def _entries(self, route: str, total: int) -> Iterator[bytes]:
        for offset in range(0, total, _PAGE):
            yield from map(orjson.dumps, self._get(f"{route}/results?offset={offset}&limit={_PAGE}")["results"])

    def _get(self, route: str) -> Any:
        response = self._patiently(lambda: self._client.get(route))
        if response.status_code == 404:
            raise ServiceUnusable("The service no longer has the job.")
        return _content(response)

    def _patiently(self, send: Callable[[], httpx.Response]) -> httpx.Response:
        """A service that has answered once is waited for. One that never has is reported at once."""
        end = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                response = send()
                self._has_answered = True
                if response.status_code not in _RETRIED:
                    return _of_the_service(response)
                fault = f"The service answers {response.status_code}: {response.text[:300]}"
            except httpx.HTTPError as error:
                fault = f"The service at --url cannot be reached: {error}"
            if not self._has_answered or time.monotonic() > end:
                raise ServiceUnusable(fault)
            time.sleep(_LONGEST_PAUSE_SECONDS)


def _of_the_service(response: httpx.Response) -> httpx.Response:
    """The response, if it is an answer or a verdict on the request."""
    if response.status_code == 401:
        raise ServiceUnusable("The service wants an API key. Set FBSDE_API_KEY to one of its keys.")
    expected = "application/json" if response.is_success else "application/problem+json"
    is_wrong_route = response.status_code in (404, 405) and response.request.method == "POST"
    if is_wrong_route or not response.headers.get("content-type", "").startswith(expected):
        raise ServiceUnusable(f"--url is not the root of an fbsde-pricer service: it answers {response.status_code}.")
    return response


def _content(response: httpx.Response) -> Any:
    content = orjson.loads(response.content)
    if response.is_success:
        return content
    if response.is_server_error or content.get("code") not in CODES:
        raise ServiceUnusable(f"The service answers {response.status_code}: {content.get('detail')}")
    raise Refusal(content["code"], content["detail"], errors=content.get("errors"))
