"""How long each item of a batch may take."""

import time
from dataclasses import dataclass, field

from app.batch.outcomes import Outcome, refused
from app.files.reading import Item
from app.refusals import Refusal

_GRACE_SECONDS = 2.0
_LATE_ITEM_SECONDS = 0.25


@dataclass(frozen=True, slots=True)
class Allowance:
    """A short grace follows the batch's time, so that one item that used it all does not fail cheap ones."""

    item_seconds: float
    batch_seconds: float
    start: float = field(default_factory=time.monotonic)

    def for_next_item(self) -> float:
        left = self.start + self.batch_seconds - time.monotonic()
        return min(max(left, _LATE_ITEM_SECONDS), self.item_seconds) if left > -_GRACE_SECONDS else 0.0


def not_reached(item: Item) -> Outcome:
    detail = "The batch used up its time before this item. Send fewer items at once, or send them as a job."
    return refused(item, Refusal("deadline_exceeded", detail))
