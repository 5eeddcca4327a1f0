"""The package, installed as users install it, serves from outside the checkout. Run by `.ci/run`."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.requests import CALL_SPREAD_PRICE, call_spread
from tests.support.server import Server

pytestmark = pytest.mark.installation

CHECKOUT = Path(__file__).parents[2]


def wheel(folder):
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, CHECKOUT], check=True)
    return next(folder.glob("*.whl"))


def last_commit(_):
    return f"git+{CHECKOUT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, last_commit])
def test_a_fresh_installation_compiles_its_kernels_and_serves(source, tmp_path):
    programs = tmp_path / "venv" / "bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    subprocess.run(
        [programs / "pip", "install", "-q", "-c", CHECKOUT / "requirements.lock", source(tmp_path)], check=True
    )
    server = Server(command=[str(programs / "fbsde-pricer"), "serve"], deadline_seconds=600)
    server.environment.pop("NUMBA_CACHE_DIR", None)
    server.environment.pop("PYTHONPATH", None)
    try:
        server.start(until="/healthz")
        assert server.client.get("/readyz").status_code == 503
        early = server.client.post("/v1/price", json=call_spread(), timeout=600)
        assert early.json()["value"] == pytest.approx(CALL_SPREAD_PRICE, abs=1e-5)
        pages = ["/readyz", "/", "/explorer/main.js", "/docs", "/docs/static/swagger-ui-bundle.js", "/openapi.json"]
        assert [server.client.get(page).status_code for page in pages] == [200] * len(pages)
        assert server.stop() == 0
    finally:
        server.kill()
