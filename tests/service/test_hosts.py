"""The command on hosts as they really are: with quotas, with users' files in its folder, and with Ctrl-C."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from app.cores import usable_cores
from tests.support.jobs import Job
from tests.support.portfolios import spreads
from tests.support.processes import eventually, free_port
from tests.support.server import Server, environment

COMMAND = str(Path(sys.executable).with_name("fbsde-pricer"))
V1, V2 = "4:memory:/a\n3:cpu,cpuacct:/pods/one\n0::/\n", "0::/pods/one\n"


def v1_files(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        (V1, v1_files("cpu,cpuacct", 250_000), 3),
        (V1, v1_files("cpu", 50_000), 1),
        (V1, v1_files("cpu,cpuacct/pods/one", 400_000) | v1_files("cpu,cpuacct", -1), 4),
        (V1, v1_files("cpu,cpuacct", -1), 64),
        (V2, {"cpu.max": "200000 100000"}, 2),
        (V2, {"pods/one/cpu.max": "max 100000", "pods/cpu.max": "600000 100000"}, 6),
        (V2, {"cpu.max": "max 100000"}, 64),
        (V2, {}, 64),
    ],
)
def test_the_tightest_quota_above_the_process_limits_its_cores(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name, text in {
        "proc/self/cgroup": groups,
        **{f"sys/fs/cgroup/{k}": f"{v}\n" for k, v in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores


def test_no_process_imports_from_the_current_folder():
    server = Server("--workers", "2", command=[COMMAND, "serve"])
    for name in ("app.py", "core/__init__.py", "schemas.py", "numpy.py", "signal.py", "selectors.py"):
        (server.folder / name).parent.mkdir(exist_ok=True)
        (server.folder / name).write_text("open('imported', 'w')")
    with server:
        results = server.price({"items": spreads(40)}, "/v1/price/batch")["results"]
        assert ["result" in entry for entry in results] == [True] * 40
        assert Job(server.client, json={"items": spreads(3)}).wait_for(3)["failed"] == 0
        assert not (server.folder / "imported").exists()


def has_loaded(library):
    def is_mapped(process):
        with suppress(psutil.NoSuchProcess):
            return any(library in mapping.path for mapping in process.memory_maps())
        return False

    return is_mapped


def has_child(library):
    return lambda process: any(map(has_loaded(library), process.children()))


@pytest.mark.skipif(sys.platform != "linux", reason="it watches which libraries a process has loaded")
@pytest.mark.parametrize(
    ("arguments", "moment"),
    [
        ("serve", has_loaded("pydantic_core")),
        ("serve", has_loaded("numpy")),
        ("serve", lambda process: process.net_connections()),
        ("serve --workers 2", has_child("pydantic_core")),
        ("price book.csv", has_loaded("pydantic_core")),
        ("price book.csv", has_loaded("numpy")),
        ("price book.csv", has_child("numpy")),
        ("worker", has_loaded("numpy")),
        ("worker", has_child("numpy")),
    ],
)
def test_an_early_ctrl_c_ends_every_process_without_a_traceback(tmp_path, redis_server, arguments, moment):
    rows = [f"{n},call,100,1,100,0.2,0.02" for n in range(5000)]
    (tmp_path / "book.csv").write_text("\n".join(["id,type,strike,maturity,spot,volatility,rate", *rows]))
    command = [COMMAND, *arguments.split(), *(["--port", str(free_port())] if "serve" in arguments else [])]
    options = {"env": environment(broker_url=redis_server.url), "cwd": tmp_path, "start_new_session": True}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options) as running:
        try:
            eventually(lambda: moment(psutil.Process(running.pid)), 120)
            os.killpg(running.pid, signal.SIGINT)
            # The pipe closes only when the children have ended too.
            output, _ = running.communicate(timeout=120)
        finally:
            running.kill()
    assert "Traceback" not in output, output
    assert running.returncode in (0, 130)
