"""The command `fbsde-pricer`. Nothing slow is imported here, since Ctrl-C is taken care of only from `main` on."""

import os
from collections.abc import Sequence

from app.interrupts import exit_at_once, on_ctrl_c


def main(argv: Sequence[str] | None = None) -> int:
    # Python starts child processes with the current folder first on their path, where a user's app.py would hide ours.
    os.environ["PYTHONSAFEPATH"] = "1"
    with on_ctrl_c(exit_at_once):
        from app.cli.commands import run_command

        return run_command(argv)
