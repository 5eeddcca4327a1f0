"""The ways in which a solve is refused."""

from collections.abc import Iterator
from contextlib import contextmanager

from core.solution import Order


class PricerError(Exception):
    """A refusal. Its message says what to change."""


class InvalidInput(PricerError, ValueError):
    """One input is at fault. `field` names it by a dotted path, such as `drift` or `generator.cva`."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(f"{field}: {message}")
        self.field = field
        self.message = message


class Unsupported(PricerError):
    """The chosen engine, or every engine, cannot do this. The message names what would work."""


class NotConverged(PricerError):
    """The tolerance is out of reach, or the solution is not finite. `orders` holds the finite terms so far."""

    def __init__(self, message: str, orders: tuple[Order, ...] = ()) -> None:
        super().__init__(message)
        self.orders = orders


class DeadlineExceeded(PricerError):
    """The solve used up its time, or was cancelled."""


@contextmanager
def inside(field: str) -> Iterator[None]:
    """Places the faults of a part under the part's own path."""
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(f"{field}.{error.field}", error.message) from None
