"""What the command needs from a place that prices."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from app.cli.price.source import PortfolioFile, SingleRequest
from app.pricer import Reply

# Takes the number of completed items and their total.
Progress = Callable[[int, int], None]


class Results(NamedTuple):
    """The entries come as JSON, in the order of the items."""

    warnings: list[dict[str, str]]
    entries: Iterator[bytes]


class ServiceUnusable(Exception):
    """The service cannot be reached, or will not serve this caller."""


class Backend(Protocol):
    def reply(self, request: SingleRequest) -> Reply: ...

    def results(self, portfolio: PortfolioFile, progress: Progress) -> Results:
        """Raises a `Refusal` if the file as a whole is at fault."""

    def close(self) -> None: ...
