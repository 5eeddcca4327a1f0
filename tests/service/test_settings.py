import re
from pathlib import Path

import pytest

from app.cli import main
from app.refusals import CODES
from app.settings import Settings

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("FBSDE_DEADLINE_SECONDS", "soon"),
        ("FBSDE_DEADLINE_SECONDS", "nan"),
        ("FBSDE_MAX_QUEUE", "0"),
        ("FBSDE_API_KEYS", " , "),
        ("FBSDE_REDIS_URL", "localhost:6379"),
        ("FBSDE_REDIS_URL", "redis://user:hunter2/x@localhost"),
        ("FBSDE_BROKER_URL", "redis://:hunter2@localhost?visibility_timeout=5"),
        ("FBSDE_BROKER_URL", "redis://:hunter2@localhost?ssl_ca_certs=ca.pem"),
        ("FBSDE_ROOT_PATH", "https://example.com/pricer"),
        ("FBSDE_ROOT_PATH", '/a"b'),
        ("FBSDE_ROOT_PATH", "/v1"),
    ],
)
def test_a_wrong_setting_stops_the_start_and_is_named_without_its_value(monkeypatch, capsys, name, value):
    monkeypatch.setenv(name, value)
    assert main(["serve"]) == 2
    message = capsys.readouterr().err
    assert name in message
    assert "hunter2" not in message


def test_an_empty_variable_is_unset(monkeypatch):
    monkeypatch.setenv("FBSDE_REDIS_URL", "")
    monkeypatch.setenv("FBSDE_API_KEYS", "")
    assert (Settings().redis_url, Settings().api_keys) == (None, ())


def test_the_operations_page_lists_exactly_the_settings():
    listed = re.findall(r"^\| `FBSDE_(\w+)` \|", (DOCS / "operations.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(name.upper() for name in Settings.model_fields)


def test_the_api_page_lists_exactly_the_error_codes():
    listed = re.findall(r"^\| (\d{3}) \| `(\w+)` \|", (DOCS / "api.md").read_text("utf-8"), re.MULTILINE)
    assert {code: int(status) for status, code in listed} == {code: status for code, (status, _) in CODES.items()}
