"""How long each item of a batch may take."""

import time
from dataclasses import dataclass, field

from app.batch.outcomes import Outcome, refused
from app.files.reading import Item
from app.refusals import Refusal
from core import Deadline

_GRACE_SECONDS = 2.0
_LATE_ITEM_SECONDS = 0.25


@dataclass(frozen=True, slots=True)
class Allowance:
    """A short grace follows the batch's time, so that one item that used it all does not fail cheap ones."""

    item_seconds: float
    batch_seconds: float
    start: float = field(default_factory=time.monotonic)

    def for_next_item(self) -> Deadline | None:
        """A late item plans for an item's whole time too, so that its answer does not depend on its place."""
        if (left := self.start + self.batch_seconds - time.monotonic()) <= -_GRACE_SECONDS:
            return None
        deadline = Deadline(min(max(left, _LATE_ITEM_SECONDS), self.item_seconds))
        deadline.seconds = self.item_seconds
        return deadline


def not_reached(item: Item) -> Outcome:
    detail = "The batch used up its time before this item. Send fewer items at once, or send them as a job."
    return refused(item, Refusal("deadline_exceeded", detail))
