"""schemathesis, seeded, against the schema that the service itself publishes."""

import subprocess
import sys

from tests.support.server import Server

# No operation declares a 500, so the first of these finds one.
CHECKS = "status_code_conformance,content_type_conformance,response_headers_conformance,response_schema_conformance"
OPTIONS = ["--seed=1", "--phases=examples,fuzzing", "--max-examples=15", "--generation-database=none"]


def test_no_request_gives_a_500_or_an_answer_off_the_schema():
    with Server(deadline_seconds=0.5) as server:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json", f"--checks={CHECKS}"]
        options = [*OPTIONS, "--suppress-health-check=all", "--request-timeout=120"]
        environment = server.environment | {"no_proxy": "127.0.0.1"}
        run = subprocess.run([*command, *options], cwd=server.folder, env=environment, capture_output=True, text=True)
        errors = [line for line in server.log.splitlines() if '"level":"error"' in line]
        assert (run.returncode, errors) == (0, []), "\n".join([run.stdout, run.stderr, *errors])
        assert server.metric("fbsde_requests_total", route="/v1/solve", status="200") > 0
