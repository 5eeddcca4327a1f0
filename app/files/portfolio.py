"""The one entry to the readers of portfolios."""

from collections.abc import Iterator
from typing import IO

from app.files.csv_portfolio import csv_items
from app.files.decoding import decoded
from app.files.json_portfolio import json_items
from app.files.reading import InvalidFile, Item, Portfolio, ReadingOptions


def read_portfolio(file: IO[bytes], options: ReadingOptions, most_items: float, item_bytes: int) -> Portfolio:
    """The file must be seekable. It may be refused at any time until its last item is read."""
    warnings: list[dict[str, str]] = []

    def items() -> Iterator[Item]:
        count = 0
        with decoded(file, options.encoding, warnings) as text:
            found = csv_items(text, options, item_bytes, warnings) if options.is_csv else json_items(text, item_bytes)
            for count, item in enumerate(found, 1):
                if count > most_items:
                    raise InvalidFile("items", f"has over {most_items:,} netting sets, this route's limit; send fewer")
                yield item
        if count == 0:
            raise InvalidFile("items", "there is no netting set; send at least one")

    return Portfolio(items(), warnings)
