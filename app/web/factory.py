"""Puts the application together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app.explorer import add_explorer
from app.logs import AccessLog
from app.settings import Settings
from app.version import VERSION
from app.web import batches, jobs
from app.web.addressing import Addressing
from app.web.keys import Keys
from app.web.observation import Observation
from app.web.openapi import DESCRIPTION, complete_openapi
from app.web.portfolios import Portfolios
from app.web.pricing import add_pricing
from app.web.probes import add_probes
from app.web.responses import add_error_handlers
from app.web.service import Service


def create_app(settings: Settings) -> FastAPI:
    access_log = AccessLog()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        app.state.service = Service(settings)
        app.state.portfolios = Portfolios(settings)
        try:
            yield
        finally:
            app.state.portfolios.close()
            app.state.service.close()
            access_log.flush()

    app = FastAPIOffline(
        title="fbsde-pricer",
        version=VERSION,
        description=DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None, "displayRequestDuration": True},
        generate_unique_id_function=lambda route: route.name,
        telemetry={"tracing": False, "metrics": False, "logs": False},
        separate_input_output_schemas=False,
    )
    app.state.keys = Keys(settings)
    add_error_handlers(app)
    # Each middleware goes around those that were added before it.
    app.add_middleware(Addressing, root_path=settings.root_path)
    add_pricing(app, settings.root_path)
    app.include_router(batches.router)
    app.include_router(jobs.router)
    add_probes(app)
    add_explorer(app)
    complete_openapi(app)
    app.add_middleware(Observation, access_log=access_log)
    return app
