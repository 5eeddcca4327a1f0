"""Batches and jobs. These classes document them; their items are read and written one at a time."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from core.finance.dates import DayCount
from schemas.answers import Answer, AnswerWarning
from schemas.fields import Id, Name, Strict
from schemas.price import PriceRequest
from schemas.refusal import ProblemDetails

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy"]
JobState = Literal["queued", "running", "done", "failed", "cancelled"]

# The warnings that say why a job cannot advance.
STALL_CODES = NO_WORKER, STORE_UNWRITABLE = "no_worker", "store_unwritable"

# The parts of a body of multipart/form-data.
PORTFOLIO_PART, COMMON_PART = "portfolio", "common"

_Terms = dict[str, Any] | None
_IN_PART = "As in `PriceRequest`, whole or in part."


class _PartialRequest(Strict):
    valuation_date: Name | None = Field(default=None, description="Today, as year-month-day.")
    day_count: DayCount | None = Field(default=None, description="How dates and tenors become years.")
    model: _Terms = Field(default=None, description=f"The market. {_IN_PART}")
    contract: _Terms = Field(default=None, description=f"The legs and their maturity. {_IN_PART}")
    adjustments: _Terms = Field(default=None, description=f"What makes the price non-linear. {_IN_PART}")
    expansion: _Terms = Field(default=None, description=f"Order, tolerance and method. {_IN_PART}")
    outputs: _Terms = Field(default=None, description=f"What to report beside the value. {_IN_PART}")
    parameters: _Terms = Field(default=None, description=f"What the formulas use by name. {_IN_PART}")


class PartialItem(_PartialRequest):
    """A netting set that takes the rest from the common fields. Its own fields win, and `null` removes a common one."""

    id: Id | None = Field(default=None, description="Any label. It is echoed in the results.")


class PortfolioRequest(_PartialRequest):
    """Netting sets, each priced on its own. Every field beside `items` is common: it holds for all of them."""

    items: list[PriceRequest | PartialItem] = Field(
        min_length=1, description="A request of `/v1/price` for each netting set, less what is common."
    )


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
