"""The one entry to the readers of portfolios."""

import math
from collections.abc import Iterator
from typing import IO

from app.files.common import Common
from app.files.common_reading import checked, common_fields
from app.files.csv_portfolio import csv_items
from app.files.decoding import decoded
from app.files.json_portfolio import json_fields, json_items
from app.files.reading import InvalidFile, Item, Portfolio, ReadingOptions, too_long

# An answer grows with these, by a line for each leg or each time, however short the item itself is.
_ECHOED_FIELDS = ("contract", "outputs")


def read_portfolio(
    file: IO[bytes],
    options: ReadingOptions,
    most_items: float,
    item_bytes: int,
    *,
    common_text: bytes | None = None,
    most_bytes: float = math.inf,
) -> Portfolio:
    """The file must be seekable. It may be refused at any time until its last item is read.

    `common_text` is the JSON of common fields that came beside the file. Those in the file itself win over them.
    """
    warnings: list[dict[str, str]] = []

    def items() -> Iterator[Item]:
        fields = {} if common_text is None else common_fields(common_text)
        with decoded(file, options.encoding, warnings) as text:
            if options.is_csv:
                common = checked(fields, item_bytes)
                found = csv_items(text, options, item_bytes, warnings, common)
            else:
                common = checked(Common.of(fields).completed(json_fields(text, item_bytes)), item_bytes)
                found = json_items(text, item_bytes, common)
            yield from _counted(_sized(found, common, item_bytes, most_bytes) if common else found, most_items)

    return Portfolio(items(), warnings)


def _counted(items: Iterator[Item], most_items: float) -> Iterator[Item]:
    count = 0
    for count, item in enumerate(items, 1):
        if count > most_items:
            raise InvalidFile("items", f"has over {most_items:,} netting sets, this route's limit; send fewer")
        yield item
    if count == 0:
        raise InvalidFile("items", "there is no netting set; send at least one")


def _sized(items: Iterator[Item], common: Common, item_bytes: int, most_bytes: float) -> Iterator[Item]:
    """Common fields must not make a request, or the results, longer than the limits would allow without them."""
    echoed = {name: common.fields[name] for name in _ECHOED_FIELDS if name in common.fields}
    echoed_bytes = len(Common.of(echoed).text) if echoed else 0
    for count, item in enumerate(items, 1):
        if len(item.request) + len(common.text) > item_bytes:
            raise InvalidFile("items", f"with the common fields, {too_long(item_bytes)}")
        if count * echoed_bytes > most_bytes:
            message = (
                f"a common contract and outputs count once for each netting set, and so pass this route's limit of "
                f"{most_bytes:,} bytes; send at most {count - 1:,} netting sets at a time"
            )
            raise InvalidFile("items", message)
        yield item
