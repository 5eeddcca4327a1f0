"""Where the command's results and its progress go."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import rich.console
import rich.progress

from app.cli.price.backend import Progress


@contextmanager
def destination(path: Path | None) -> Iterator[IO[bytes]]:
    """A file takes the place of an earlier one only when it is whole."""
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.exists() and not path.is_file():
        with path.open("wb") as device:
            yield device
    else:
        whole = path.resolve()
        partial = whole.with_name(f"{whole.name}.{os.getpid()}.partial")
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(whole)
        except OSError as error:
            error.filename = path if error.filename == str(partial) else error.filename
            raise
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """On standard error, if that is a terminal."""
    columns = rich.progress.BarColumn(), rich.progress.MofNCompleteColumn(), rich.progress.TimeRemainingColumn()
    console = rich.console.Console(stderr=True)
    is_hidden = not console.is_terminal
    with rich.progress.Progress("Pricing", *columns, console=console, transient=True, disable=is_hidden) as bar:
        task = bar.add_task("", total=None)
        yield lambda completed, total: bar.update(task, completed=completed, total=total)
