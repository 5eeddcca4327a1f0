"""The service as users run it: `fbsde-pricer serve` in a process of its own."""

import os
import sys
from collections.abc import Sequence
from typing import Any, Self

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import ServerProcess

# Long enough to compile every kernel on a loaded machine.
_START_SECONDS = 600


def environment(**settings: object) -> dict[str, str]:
    """This process's environment with only these settings: `redis_url=...` becomes `FBSDE_REDIS_URL`."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("FBSDE_")}
    return inherited | {f"FBSDE_{name.upper()}": str(value) for name, value in settings.items()}


class Server(ServerProcess):
    """`with Server("--workers", "2", api_keys="a,b") as server: server.client.post(...)`."""

    def __init__(
        self, *arguments: str, command: Sequence[str] = (sys.executable, "-m", "app", "serve"), **settings: object
    ) -> None:
        super().__init__()
        self._command = [*command, "--port", str(self.port), *arguments]
        self.environment = environment(**{"data_dir": self.folder / "data", **settings})
        self.url = f"http://127.0.0.1:{self.port}"
        limits = httpx.Limits(max_connections=None)
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False, verify=False, limits=limits)

    def start(self, until: str = "/readyz") -> Self:
        self._spawn(self._command, self.environment)
        self._wait_until(lambda: self._answers(until), _START_SECONDS)
        return self

    def price(self, request: Any, route: str = "/v1/price") -> dict[str, Any]:
        """The answer, which must be a 200."""
        response = self.client.post(route, json=request)
        assert response.status_code == 200, response.text
        return response.json()

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the samples that have this name and these labels."""
        families = text_string_to_metric_families(self.client.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def _answers(self, route: str) -> bool:
        assert "could not be compiled" not in self.log, self.log
        try:
            return self.client.get(route).status_code == 200
        except httpx.TransportError:
            return False
