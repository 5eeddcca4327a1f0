"""The package as users install it, with none of the test extras, does all that it offers. Run by `.ci/run`."""

import csv
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from schemas import examples
from tests.support.jobs import DURABLE, Job, Worker
from tests.support.portfolios import CSV, EXAMPLES, spreads
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer
from tests.support.requests import CALL_SPREAD_PRICE, call_spread
from tests.support.server import Server, environment

pytestmark = pytest.mark.installation

CHECKOUT = Path(__file__).parents[2]
IMPORT_EVERY_MODULE = """
import importlib, pkgutil
for name in ("app", "core", "schemas"):
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
        importlib.import_module(module.name)
"""


def installed(source, folder):
    """The folder of programs of a new environment that holds only this."""
    programs = folder / "venv" / "bin"
    subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    subprocess.run([programs / "pip", "install", "-q", "-c", CHECKOUT / "requirements.lock", source], check=True)
    return programs


@pytest.fixture(scope="module", autouse=True)
def outside_the_checkout(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("NUMBA_CACHE_DIR", raising=False)
        patch.delenv("PYTHONPATH", raising=False)
        patch.chdir(tmp_path_factory.mktemp("folder"))
        yield


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, CHECKOUT], check=True)
    return installed(next(folder.glob("*.whl")), folder)


@pytest.fixture(scope="module")
def service(programs):
    """It has been asked for a price while it was still compiling."""
    server = Server(command=[programs / "fbsde-pricer", "serve"], deadline_seconds=600)
    try:
        server.start(until="/healthz")
        assert server.client.get("/readyz").status_code == 503
        early = server.client.post("/v1/price", json=call_spread(), timeout=600)
        assert early.json()["value"] == pytest.approx(CALL_SPREAD_PRICE, abs=1e-5)
        yield server
        assert server.stop() == 0
    finally:
        server.kill()


def printed(*command):
    return subprocess.check_output(command, env=environment(), text=True)


def assert_runs_a_job(client):
    job = Job(client, content=(EXAMPLES / "portfolio.csv").read_bytes(), headers=CSV)
    assert job.wait_for(4)["failed"] == 0
    assert job.results()["results"][0]["result"]["value"] == pytest.approx(CALL_SPREAD_PRICE, abs=1e-3)
    assert client.delete(job.route).json()["state"] == "done"


def test_every_route_answers(service):
    pages = ["/readyz", "/metrics", "/", "/explorer/main.js", "/docs", "/docs/static/swagger-ui-bundle.js"]
    assert [service.client.get(page).status_code for page in pages] == [200] * len(pages)
    for route, menu in {"price": examples.PRICE, "solve": examples.SOLVE, "solve/system": examples.SYSTEM}.items():
        for example in menu.values():
            assert "orders" in json.dumps(service.price(example["value"], f"/v1/{route}"))
    batch = service.client.post("/v1/price/batch", json={"items": spreads(40)}, headers={"Accept": "text/csv"})
    assert [row["error"] for row in csv.DictReader(batch.text.splitlines())] == [""] * 40
    assert_runs_a_job(service.client)

    paths = service.client.get("/openapi.json").json()["paths"]
    assert [path for path in paths if not service.metric("fbsde_requests_total", route=path)] == []


def test_the_command_and_the_library_price(programs, service):
    command = programs / "fbsde-pricer"
    # A new command needs a test here too.
    assert re.findall(r"^    (\w+) ", printed(command, "--help"), re.MULTILINE) == ["serve", "price", "worker"]
    for place in ([], ["--url", service.url]):
        assert "2.958" in printed(command, "price", EXAMPLES / "portfolio.csv", *place)
        assert "2.95" in printed(command, "price", EXAMPLES / "paper_call_spread.json", *place)
    assert "2.9585" in printed(programs / "python", EXAMPLES / "library.py")
    assert printed(programs / "python", "-c", IMPORT_EVERY_MODULE) == ""


def test_a_celery_worker_runs_a_job_and_fills_the_shared_cache(programs, service, redis_server):
    with RedisServer(*DURABLE) as broker:
        settings = {"broker_url": broker.url, "redis_url": redis_server.url}
        with (
            Worker([programs / "fbsde-pricer", "worker"], **settings) as worker,
            Server("--workers", "2", command=[programs / "fbsde-pricer", "serve"], **settings) as server,
        ):
            assert_runs_a_job(server.client)
            assert eventually(lambda: redis_server.client.keys("fbsde:*"))
            assert worker.stop() == 0


def test_the_last_commit_installs_with_all_its_files(programs, tmp_path):
    """A file that was never committed would be in the wheel of a checkout, and missing for everyone else."""

    def files(folder):
        listing = printed(folder / "pip", "show", "--files", "fbsde-pricer")
        return set(re.findall(r"^\s+((?:app|core|schemas)/\S+(?<!\.pyc))$", listing, re.MULTILINE))

    from_git = installed(f"git+{CHECKOUT.as_uri()}", tmp_path)
    assert "app/jobs/redis_store.lua" in files(from_git)
    assert files(from_git) == files(programs)
    assert printed(from_git / "fbsde-pricer", "--version").startswith("fbsde-pricer ")


@pytest.mark.skipif(not shutil.which("npm"), reason="there is no npm on PATH")
def test_types_from_openapi_typescript_take_the_documented_requests(service, tmp_path):
    readme = re.search(r"-d '(.+?)'", (CHECKOUT / "README.md").read_text("utf-8"), re.DOTALL)[1]
    menus = {"PriceRequest": examples.PRICE, "SolveRequest": examples.SOLVE, "SystemRequest": examples.SYSTEM}
    values = [(name, json.dumps(each["value"])) for name, menu in menus.items() for each in menu.values()]
    values += [("PriceRequest", readme), ("Answer", json.dumps(service.price(json.loads(readme))))]
    lines = [f'({text}) satisfies components["schemas"]["{name}"];' for name, text in values]
    lines += ["// @ts-expect-error", '({}) satisfies components["schemas"]["PriceRequest"];']
    (tmp_path / "client.ts").write_text("\n".join(['import type { components } from "./api";', *lines]))
    (tmp_path / "openapi.json").write_bytes(service.client.get("/openapi.json").content)

    for command in (
        "npm install --prefix . --silent --no-audit --ignore-scripts openapi-typescript@7.13.0 typescript@5.9.3",
        "node_modules/.bin/openapi-typescript openapi.json -o api.ts",
        "node_modules/.bin/tsc --strict --noEmit client.ts",
    ):
        run = subprocess.run(command.split(), cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr
