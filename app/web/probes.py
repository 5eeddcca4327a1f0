"""The routes that orchestrators and Prometheus call. They need no key."""

from typing import Literal

from fastapi import FastAPI, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel, Field
from starlette.responses import PlainTextResponse

from app.metrics import exposition
from app.refusals import Refusal
from app.version import VERSION
from app.web.openapi import problems
from app.web.service import service_of


class Health(BaseModel):
    """The process is well."""

    status: Literal["ok"] = Field(description="Always `ok`: any other state is a 503.")
    version: str = Field(description="The version of the service.")


def add_probes(app: FastAPI) -> None:
    @app.get("/healthz", tags=["Operations"], summary="Is it alive?", responses=problems(503))
    async def health(request: Request) -> Health:
        """Answers while the kernels compile and while every core is busy. If it fails, restart the process."""
        if service_of(request).is_broken:
            raise Refusal("unavailable", "The kernels could not be compiled. The log has the cause.")
        return Health(status="ok", version=VERSION)

    @app.get("/readyz", tags=["Operations"], summary="Is it taking work?", responses=problems(503))
    async def readiness(request: Request) -> Health:
        """200 once the kernels are compiled."""
        service_of(request).require_ready()
        return Health(status="ok", version=VERSION)

    @app.get("/metrics", tags=["Operations"], summary="Metrics", response_class=PlainTextResponse)
    def metrics() -> Response:
        """Latency, errors and cache hits in Prometheus's text format, summed over all workers."""
        return Response(exposition(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
