"""The entries of a batch or a job as one document, written a part at a time."""

from collections.abc import Iterable, Iterator, Mapping

import orjson

from app.files.csv_results import CSV_HEADER, csv_rows


def as_json(members: Mapping[str, object], parts: Iterable[list[bytes]]) -> Iterator[bytes]:
    """An object with these members, and the entries under `results`. No part may be empty."""
    yield orjson.dumps({**members, "results": []}).removesuffix(b"]}")
    for number, entries in enumerate(parts):
        yield b"," * (number > 0) + b",".join(entries)
    yield b"]}"


def as_csv(parts: Iterable[list[bytes]]) -> Iterator[bytes]:
    yield CSV_HEADER.encode()
    for entries in parts:
        yield csv_rows(map(orjson.loads, entries)).encode()
