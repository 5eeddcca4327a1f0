"""Jobs as their owners see them: submitted, followed, read and cancelled."""

import json
import secrets
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from hashlib import sha256
from itertools import islice

from app.batch.outcomes import refused
from app.files.reading import Item, Portfolio
from app.jobs.store import COMMON_POSITION, ITEMS_AT_ONCE, Job, JobStore, StoreUnavailable, in_parts
from app.refusals import Refusal

_BYTES_AT_ONCE = 1 << 20
# A slice is long enough for neighbours to share their lower orders, and short enough for a new job not to wait.
_SLICES = 256
_SHORTEST_SLICE, _LONGEST_SLICE = 8, 250
_LONGEST_LIVE_PAGE = 10_000


class Ledger:
    """Every method may block, and may raise `StoreUnavailable`."""

    def __init__(self, store: JobStore, retention_seconds: float) -> None:
        self._store = store
        self._retention_seconds = retention_seconds

    def submit(self, portfolio: Portfolio, owner: str, fingerprint: str, idempotency_key: str | None) -> Job:
        """Once this returns, the job is on disk."""
        job_id = secrets.token_hex(16)
        key = idempotency_key and sha256(f"{owner}:{idempotency_key}".encode()).hexdigest()
        try:
            total = self._stage(job_id, portfolio.items)
            warnings = json.dumps(portfolio.warnings)
            job = Job(job_id, owner, fingerprint, total, warnings, time.time(), self._retention_seconds)
            kept = self._store.accept(job, _slices(total), key)
        finally:
            with suppress(StoreUnavailable):
                self._store.discard(job_id)
        if kept.fingerprint != fingerprint:
            raise Refusal("idempotency_conflict", "This Idempotency-Key came with another body before. Use a new key.")
        return kept

    def find(self, job_id: str, owner: str) -> Job:
        job = self._store.find(job_id)
        if job is None or job.owner != owner:
            raise Refusal("not_found", "There is no such job for this API key. It may have expired.")
        return job

    def cancel(self, job_id: str, owner: str) -> Job:
        self._store.end(self.find(job_id, owner).id, "cancelled")
        return self.find(job_id, owner)

    def delete(self, job_id: str, owner: str) -> Job:
        """Cancel a job and forget it now. Gives its last state."""
        job = self.find(job_id, owner)
        self._store.delete(job.id)
        ended = job if job.has_ended else replace(job, state="cancelled", finished_at=time.time())
        return replace(ended, retention_seconds=0.0)

    def warnings(self, job: Job) -> list[dict[str, str]]:
        """Those on reading the job's body, and the reason if the job cannot advance."""
        stall = None
        # A job that was accepted must get its 202, even if the store fails a moment later.
        with suppress(StoreUnavailable):
            stall = None if job.has_ended else self._store.stall()
        return [*json.loads(job.warnings), *([asdict(stall)] if stall else [])]

    def page(self, job: Job, offset: int, limit: int | None) -> range:
        """The positions that can be read now. They have no gap, so that paging never skips an item."""
        positions = range(job.total)[offset:][:limit]
        if job.has_ended:
            return positions
        for part in in_parts(positions[:_LONGEST_LIVE_PAGE]):
            if None in (results := self._store.results(job.id, part)):
                return range(positions.start, part.start + results.index(None))
        return positions[:_LONGEST_LIVE_PAGE]

    def entries(self, job: Job, positions: range) -> Iterator[list[bytes]]:
        """The entries of a page, a few at a time."""
        for part in in_parts(positions):
            results = self._store.results(job.id, part)
            if None in results and (job.state not in ("cancelled", "failed") or not self._store.find(job.id)):
                raise StoreUnavailable("the job expired while it was read")
            items = self._store.items(job.id, part) if None in results else results
            yield [result or _unpriced(item, job) for result, item in zip(results, items, strict=True)]

    def _stage(self, job_id: str, items: Iterator[Item]) -> int:
        total, common = 0, None
        while few := list(_next_few(items)):
            self._store.stage(job_id, total, [item.packed() for item in few])
            total, common = total + len(few), few[0].common
        if common:
            self._store.stage(job_id, COMMON_POSITION, [common.text])
            self._store.raise_format()
        return total


def _next_few(items: Iterator[Item]) -> Iterator[Item]:
    size = 0
    for item in islice(items, ITEMS_AT_ONCE):
        yield item
        if (size := size + len(item.request)) > _BYTES_AT_ONCE:
            return


def _slices(total: int) -> list[range]:
    return list(in_parts(range(total), min(max(total // _SLICES, _SHORTEST_SLICE), _LONGEST_SLICE)))


def _unpriced(packed: bytes | None, job: Job) -> bytes:
    code = "cancelled" if job.state == "cancelled" else "internal_error"
    refusal = Refusal(code, f"The job ended as {job.state} before this item was priced.")
    return refused(Item.unpacked(packed or b""), refusal).text
