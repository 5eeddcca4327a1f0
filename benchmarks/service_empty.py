"""The peer of the request rate: an empty FastAPI route, served with the service's own server settings."""

import sys

import uvicorn
from fastapi import FastAPI

from app.cli.serve import SERVER_OPTIONS


def empty_app() -> FastAPI:
    app = FastAPI()

    @app.post("/v1/price")
    @app.get("/readyz")
    async def nothing() -> None:
        return None

    return app


if __name__ == "__main__":
    uvicorn.run(empty_app, port=int(sys.argv[sys.argv.index("--port") + 1]), **SERVER_OPTIONS)
