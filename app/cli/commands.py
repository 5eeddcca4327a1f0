"""From the arguments and the settings to the command that they name.

Each command is a module with `add_command(commands)`, which adds its parser and sets `run(arguments, settings)`, a
function that returns the exit code. Commands import what is heavy inside `run`, so that `--help` is quick.
"""

import argparse
import sys
from collections.abc import Sequence

from pydantic import ValidationError

from app.cli import price, serve, worker
from app.settings import Settings
from app.version import VERSION

_COMMANDS = (serve, price, worker)
_USAGE_ERROR = 2


def run_command(argv: Sequence[str] | None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        settings = Settings()
    except ValidationError as error:
        # The values are left out, since some are secrets.
        for fault in error.errors():
            message = fault["msg"].removeprefix("Value error, ")
            print(f"fbsde-pricer: FBSDE_{str(fault['loc'][0]).upper()}: {message}", file=sys.stderr)
        return _USAGE_ERROR
    return arguments.run(arguments, settings)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fbsde-pricer",
        description="Non-linear derivative pricing by perturbation of forward-backward SDEs.",
        epilog="Settings are FBSDE_* environment variables: see docs/operations.md.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_command(commands)
    return parser
