"""`fbsde-pricer price`."""

import argparse
from pathlib import Path

from app.settings import Settings

_DESCRIPTION = "Price a JSON request, a JSON batch or a CSV portfolio, on this machine or on a running service."
_EPILOG = """Exit codes: 0 everything was priced; 1 a request or a netting set was refused; 2 the command or the file is
wrong; 3 the service cannot be used; 130 interrupted."""


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser("price", help="price a file", description=_DESCRIPTION, epilog=_EPILOG)
    parser.add_argument("file", metavar="FILE", help="the file, or - for standard input")
    parser.add_argument(
        "--common", type=Path, metavar="JSON", help="a file with the model and other fields that all netting sets share"
    )
    parser.add_argument("--url", help="the service to use; its key, if it needs one, is read from FBSDE_API_KEY")
    parser.add_argument("-o", "--output", type=Path, metavar="PATH", help="write here, not to standard output")
    parser.add_argument(
        "--format", choices=["table", "json", "csv"], help="default: a table, or what the output's name ends in"
    )
    reading = parser.add_argument_group("where the file is ambiguous")
    reading.add_argument("--encoding", help="its character set, such as windows-1250")
    reading.add_argument("--decimal", choices=["point", "comma"], help="its decimal mark")
    reading.add_argument("--date-order", choices=["dmy", "mdy"], help="whether the day or the month comes first")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace, settings: Settings) -> int:
    from app.cli.price.command import run

    return run(arguments, settings)
