"""A way past FastAPI's router and dependency resolution, which cost more than a repeated answer does."""

from collections.abc import Iterable

from fastapi import Request
from fastapi.routing import APIRoute
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send


class Shortcut:
    """ASGI middleware for POST routes whose function takes only the request and returns a response.

    It passes by the error handlers too: `Observation` answers for what these routes raise.
    """

    def __init__(self, app: ASGIApp, routes: Iterable[BaseRoute], root_path: str) -> None:
        self._app = app
        self._routes = {
            prefix + each.path: each for each in routes if isinstance(each, APIRoute) for prefix in ("", root_path)
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") == "POST" and (route := self._routes.get(scope["path"])):
            scope["route"] = route
            response = await route.endpoint(Request(scope, receive))
            await response(scope, receive, send)
        else:
            await self._app(scope, receive, send)
