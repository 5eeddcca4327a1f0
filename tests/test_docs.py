"""The commands in the README and the docs run against a real service, and their links lead somewhere."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.+?)```", PAGES[ROOT / page], re.DOTALL)


def output_of(script, server):
    if "curl" in script and not shutil.which("curl"):
        pytest.skip("curl is not installed")
    script = re.sub(r"(http://)?(localhost|127\.0\.0\.1):8000", server.url, script)
    script = script.replace("curl -sS", "curl -sS --fail --noproxy '*'")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    return subprocess.check_output(["sh", "-ec", script], cwd=ROOT, env=environment, text=True)


def assert_rounds_to(actual, shown):
    """`shown` was read with its numbers as text, so each is held to its last digit."""
    if isinstance(shown, dict):
        for key, part in shown.items():
            assert_rounds_to(actual[key], part)
    elif isinstance(shown, list):
        for pair in zip(actual, shown, strict=True):
            assert_rounds_to(*pair)
    elif isinstance(shown, str) and isinstance(actual, float):
        digits, _, exponent = shown.partition("e")
        assert abs(actual - float(shown)) <= 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2])), shown
    else:
        assert actual == shown


def test_the_readme_shows_what_its_request_answers(server):
    request = next(block for block in blocks("README.md", "sh") if block.startswith("curl"))
    shown = json.loads(blocks("README.md", "json")[0], parse_float=str)
    assert_rounds_to(json.loads(output_of(request, server)), shown)


@pytest.mark.parametrize(
    "script", [block for page in PAGES if page.parent != ROOT for block in blocks(page, "sh") if "curl" in block]
)
def test_each_request_in_the_docs_is_answered(script, server):
    assert '"id"' in (output := output_of(script, server)) or '"orders"' in output


def test_the_table_of_the_command_line_is_what_it_prints(server):
    command, *table = blocks("docs/portfolios.md", "console")[0].splitlines()
    printed = output_of(command.removeprefix("$ "), server).splitlines()
    # The last two columns are the error and the orders, which move with any tuning.
    assert [line.split()[:-2] for line in printed] == [line.split()[:-2] for line in table]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        linked = (page.parent / target).resolve() if target else page
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.+)", PAGES[linked], re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
