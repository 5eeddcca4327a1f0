"""Batches and jobs. These classes document them; their items are read and written one at a time."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from schemas.answers import Answer, AnswerWarning
from schemas.fields import Strict
from schemas.price import PriceRequest
from schemas.refusal import ProblemDetails

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy"]
JobState = Literal["queued", "running", "done", "failed", "cancelled"]

# The warnings that say why a job cannot advance.
STALL_CODES = NO_WORKER, STORE_UNWRITABLE = "no_worker", "store_unwritable"


class PortfolioRequest(Strict):
    """Netting sets, each priced on its own."""

    items: list[PriceRequest] = Field(min_length=1, description="A request of `/v1/price` for each netting set.")


class PricedItem(BaseModel):
    """A netting set with its answer."""

    id: str | int | None = Field(description="The item's `id`, if it has one.")
    result: Answer = Field(description="What `/v1/price` answers for the item.")


class RefusedItem(BaseModel):
    """A netting set that has no price."""

    id: str | int | None = Field(description="The item's `id`, if it has one.")
    error: ProblemDetails = Field(description="The problem that `/v1/price` gives for the item.")


class BatchAnswer(BaseModel):
    """An entry for every item."""

    warnings: list[AnswerWarning] = Field(description="What had to be inferred in reading the body.")
    results: list[PricedItem | RefusedItem] = Field(description="In the order of the items.")


class JobStatus(BaseModel):
    """How far a job has come."""

    id: str = Field(description="The job's name in its routes.")
    state: JobState = Field(description="`done` once every item has a result or an error. The last three are final.")
    total: int = Field(description="The number of items.")
    completed: int = Field(description="The number of items that have a result or an error.")
    failed: int = Field(description="The number of completed items that have an error.")
    created_at: datetime = Field(description="When the job was accepted, in UTC.")
    finished_at: datetime | None = Field(description="When the job ended, in UTC.")
    expires_at: datetime | None = Field(description="When the ended job and its results will be deleted, in UTC.")
    warnings: list[AnswerWarning] = Field(
        description="What had to be inferred in reading the body, and `no_worker` or `store_unwritable` while the job "
        "cannot advance."
    )


class ResultsPage(BaseModel):
    """Consecutive entries of a job. While the job runs, a page stops before the first item that is not completed."""

    state: JobState = Field(description="The job's state.")
    total: int = Field(description="The number of items in the job.")
    offset: int = Field(description="The position of the page's first entry, counted from 0.")
    next_offset: int | None = Field(description="The `offset` of the next page; null after the job's last item.")
    results: list[PricedItem | RefusedItem] = Field(description="In the order of the items.")
