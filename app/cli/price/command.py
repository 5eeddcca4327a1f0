"""From the command's arguments to its exit code."""

import argparse
import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing
from enum import IntEnum
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import orjson

from app import interrupts
from app.cli.price.backend import Backend, ServiceUnusable
from app.cli.price.local import LocalBackend
from app.cli.price.output import destination, progress_bar
from app.cli.price.remote import RemoteBackend
from app.cli.price.source import PortfolioFile, SingleRequest, opened
from app.cli.price.tables import answer_lines, entry_lines, printable
from app.files.csv_results import refusal_text
from app.files.reading import ReadingOptions
from app.files.results import as_csv, as_json
from app.refusals import Refusal
from app.settings import Settings


class Exit(IntEnum):
    PRICED = 0
    REFUSED = 1
    BAD_INPUT = 2
    NO_SERVICE = 3
    INTERRUPTED = interrupts.INTERRUPTED
    PIPE_CLOSED = 141


def run(arguments: argparse.Namespace, settings: Settings) -> int:
    try:
        # From here on there may be a job to cancel and a partial file to remove.
        with interrupts.on_ctrl_c(signal.default_int_handler):
            return _price(arguments, settings)
    except Refusal as refusal:
        _tell(f"{arguments.file}: {refusal_text(refusal.problem)}")
        return Exit.BAD_INPUT
    except ServiceUnusable as error:
        _tell(str(error))
        return Exit.NO_SERVICE
    except BrokenPipeError:
        # Or Python would complain again as it flushes on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.PIPE_CLOSED
    except OSError as error:
        _tell(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return Exit.BAD_INPUT
    except KeyboardInterrupt:
        return Exit.INTERRUPTED


def _price(arguments: argparse.Namespace, settings: Settings) -> Exit:
    path: Path | None = arguments.output
    form = arguments.format or {".json": "json", ".csv": "csv"}.get(path.suffix.lower() if path else "", "table")
    if path and arguments.file != "-" and path.exists() and path.samefile(arguments.file):
        raise OSError("--output would overwrite the file that is priced")
    common_text = arguments.common.read_bytes() if arguments.common else None
    if path and arguments.common and path.exists() and path.samefile(arguments.common):
        raise OSError("--output would overwrite the file of common fields")
    options = ReadingOptions(False, arguments.encoding, arguments.decimal, arguments.date_order)
    backend: Backend = RemoteBackend(arguments.url, _warn) if arguments.url else LocalBackend(settings)
    with closing(backend), opened(arguments.file, options, common_text) as source, destination(path) as output:
        if isinstance(source, SingleRequest):
            return _price_one(source, backend, form, output)
        return _price_many(source, backend, form, output)


def _price_one(request: SingleRequest, backend: Backend, form: str, output: IO[bytes]) -> Exit:
    _warn(request.warnings)
    reply = backend.reply(request)
    content, is_priced = orjson.loads(reply.body), reply.status == 200
    if not is_priced:
        _tell(f"{content['code']}: {refusal_text(content)}")
    if form == "json":
        output.write(orjson.dumps(content, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))
    elif form == "csv":
        parts = content.get("components", [content])
        entries = [{"id": content.get("id"), "result" if is_priced else "error": part} for part in parts]
        output.writelines(as_csv([list(map(orjson.dumps, entries))]))
    elif is_priced:
        output.writelines(_encoded(answer_lines(content)))
    return Exit.PRICED if is_priced else Exit.REFUSED


def _price_many(portfolio: PortfolioFile, backend: Backend, form: str, output: IO[bytes]) -> Exit:
    """The entries wait in a temporary file, so that they do not run into the progress bar."""
    total, refused, first_cause = 0, 0, ""
    with TemporaryFile() as entries:
        with progress_bar() as progress:
            results = backend.results(portfolio, progress)
            for entry in results.entries:
                entries.write(entry + b"\n")
                total += 1
                if error := orjson.loads(entry).get("error"):
                    refused, first_cause = refused + 1, first_cause or refusal_text(error)
        entries.seek(0)
        output.writelines(_document(form, results.warnings, map(bytes.rstrip, entries)))
    output.flush()
    _warn(results.warnings)
    if refused:
        _tell(f"{refused:,} of {total:,} netting sets have no price. The first: {first_cause}")
    return Exit.REFUSED if refused else Exit.PRICED


def _document(form: str, warnings: list[dict[str, str]], entries: Iterable[bytes]) -> Iterator[bytes]:
    if form == "table":
        yield from _encoded(entry_lines(map(orjson.loads, entries)))
    elif form == "csv":
        yield from as_csv([entry] for entry in entries)
    else:
        yield from as_json({"warnings": warnings}, ([b"\n" + entry] for entry in entries))
        yield b"\n"


def _encoded(lines: Iterable[str]) -> Iterator[bytes]:
    return (f"{line}\n".encode() for line in lines)


def _warn(warnings: Iterable[dict[str, str]]) -> None:
    for warning in warnings:
        _tell(f"warning: {warning['message']}")


def _tell(message: str) -> None:
    print(f"fbsde-pricer: {printable(message)}", file=sys.stderr)
