"""What a job is, and what a place that keeps jobs must offer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from app.batch.outcomes import Outcome
from app.refusals import Refusal
from core.solution import Notice
from schemas.portfolio import JobState

# Raise this with any change to the tables, keys or items that another release would misread, and convert older formats.
FORMAT_VERSION = 2
# Format 2 only adds jobs with common fields. A store keeps this mark until its first, so that until then the processes
# of an earlier release can still share it.
FORMAT_WITHOUT_COMMON = 1

# A job's common fields are kept among its items, and so come and go with them.
COMMON_POSITION = -1

# How long the items of an upload that never became a job are kept.
STAGING_SECONDS = 86_400

# Items in one call to a store, so that no call holds it, or much memory, for long.
ITEMS_AT_ONCE = 250


class StoreUnavailable(Refusal):
    """The store cannot be reached, written or understood. The cause names the setting to look at."""

    def __init__(self, cause: str) -> None:
        super().__init__("unavailable", f"Jobs cannot be reached: {cause}.")


@dataclass(frozen=True, slots=True)
class Job:
    """`owner` and `fingerprint` are hashes of the API key and of the upload. Times are seconds since 1970."""

    id: str
    owner: str
    fingerprint: str
    total: int
    warnings: str
    created_at: float
    retention_seconds: float
    state: JobState = "queued"
    completed: int = 0
    failed: int = 0
    finished_at: float | None = None

    @property
    def has_ended(self) -> bool:
        return self.finished_at is not None

    @property
    def expires_at(self) -> float | None:
        return None if self.finished_at is None else self.finished_at + self.retention_seconds


@dataclass(frozen=True, slots=True)
class Lease:
    """One worker's turn at a slice. `attempt` counts the turns since the slice last saved a result, from 1."""

    job_id: str
    positions: range
    seconds: float
    attempt: int


class JobStore(Protocol):
    """Each method is atomic, safe across threads and processes, and may raise `StoreUnavailable`."""

    def stage(self, job_id: str, start: int, items: Sequence[bytes]) -> None:
        """Keep items of a job that is still being read."""

    def raise_format(self) -> None:
        """Mark the store with `FORMAT_VERSION`, so that an earlier release no longer opens it."""

    def discard(self, job_id: str) -> None:
        """Drop staged items. Does nothing to a job that was accepted."""

    def accept(self, job: Job, slices: Sequence[range], idempotency_key: str | None) -> Job:
        """Queue a staged job durably, its slices taking turns with other jobs', or give the job that has the key."""

    def find(self, job_id: str) -> Job | None:
        """The job, unless it has expired."""

    def end(self, job_id: str, state: JobState) -> None:
        """Stop a job, unless it has ended. Its results so far are kept."""

    def delete(self, job_id: str) -> None:
        """Forget a job, with its results and its idempotency key. Workers that hold its slices stop."""

    def items(self, job_id: str, positions: range) -> list[bytes | None]: ...

    def results(self, job_id: str, positions: range) -> list[bytes | None]: ...

    def waiting(self) -> int:
        """How many slices could be leased now."""

    def lease(self, seconds: float) -> Lease | None:
        """The slice whose turn it is."""

    def save(self, lease: Lease, outcomes: Mapping[int, Outcome]) -> bool:
        """Keep the outcomes, by position, and renew the lease. Tells whether the slice is still wanted."""

    def release(self, lease: Lease, *, finished: bool) -> None:
        """Drop a finished slice, or hand an unfinished one back."""

    def stall(self) -> Notice | None:
        """Why no job can advance, if none can."""

    def stalled_jobs(self) -> int:
        """How many jobs are held up by that."""

    def purge(self) -> None:
        """Delete the jobs that have expired."""

    def close(self) -> None: ...


def in_parts(positions: range, length: int = ITEMS_AT_ONCE) -> Iterator[range]:
    return (positions[start : start + length] for start in range(0, len(positions), length))
