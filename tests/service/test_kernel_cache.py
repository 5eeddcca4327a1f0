"""Whatever is wrong with the kernels on disk costs a compile, and never a price."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import resource, signal, sys
from core.compiled import kernel

@kernel
def scaled(x):
    return 1234.5678 * x

if "full" in sys.argv:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
print(scaled(2.0), "loaded" if scaled.stats.cache_hits else "compiled")
"""
FACTOR = bytes.fromhex("adfa5c6d454a9340")  # 1234.5678 in the machine code


@pytest.fixture
def run(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def printed(*arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, tmp_path / "script.py", *arguments], env=environment, text=True)

    return printed


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbi", lambda content: b""),
        ("*.nbc", lambda content: content[: len(content) // 2]),
        ("*.nbc", lambda content: content.replace(FACTOR, FACTOR[::-1])),
    ],
    ids=["empty index", "cut short", "another number in the code"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(run, tmp_path, pattern, damage):
    assert run() == "2469.1356 compiled\n"
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == ["2469.1356 compiled\n", "2469.1356 loaded\n"]


def test_a_file_that_can_be_neither_read_nor_replaced_costs_a_compile(run, tmp_path):
    run()
    (file,) = tmp_path.rglob("*.nbi")
    file.unlink()
    file.mkdir()
    assert run() == "2469.1356 compiled\n"


def test_a_full_disk_costs_a_compile(run):
    assert run("full") == "2469.1356 compiled\n"
