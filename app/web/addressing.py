"""Serves the routes as proxies and probes address them: under a path prefix, behind TLS, and with HEAD."""

from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.web.responses import CODE_KEY

_REDIRECT = 307


class Addressing:
    """ASGI middleware. A path may come with `root_path` before it or without, as proxies differ in taking it off."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app = app
        self._root_path = root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_relative_redirect(message: Message) -> None:
            if message.get("status") == _REDIRECT:
                # Only the client knows by which scheme and host it came through the proxy.
                headers = MutableHeaders(scope=message)
                headers["location"] = urlsplit(headers["location"])._replace(scheme="", netloc="").geturl()
            await send(message)

        routed = self._as_routed(scope)
        try:
            await self._app(routed, receive, send_with_relative_redirect)
        finally:
            # For the log and the metrics.
            scope.update({key: routed[key] for key in ("route", CODE_KEY) if key in routed})

    def _as_routed(self, scope: Scope) -> Scope:
        """A copy, since it is by the method in the original that the server leaves out the body of a HEAD."""
        routed = {**scope, "root_path": self._root_path}
        if not f"{scope['path']}/".startswith(f"{self._root_path}/"):
            routed["path"] = self._root_path + scope["path"]
            routed["raw_path"] = self._root_path.encode() + scope["raw_path"]
        if scope["method"] == "HEAD":
            routed["method"] = "GET"
        return routed
