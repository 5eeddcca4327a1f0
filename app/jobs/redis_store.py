"""Jobs in the broker's Redis, shared by every replica and worker. `redis_store.lua` has the layout."""

import json
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from importlib.resources import files
from typing import Any

import redis
from pydantic import TypeAdapter

from app.batch.outcomes import Outcome, id_of
from app.files.reading import Item
from app.jobs.broker import broker_client, fault_of
from app.jobs.store import (
    FORMAT_VERSION,
    FORMAT_WITHOUT_COMMON,
    STAGING_SECONDS,
    Job,
    Lease,
    StoreUnavailable,
    in_parts,
)
from core.solution import Notice
from schemas.portfolio import NO_WORKER, STORE_UNWRITABLE, JobState

_log = logging.getLogger(__name__)

MESSAGES = "fbsde-jobs:calls"

_JOB = TypeAdapter(Job)
_NO_WORKER = Notice(NO_WORKER, "No worker is serving jobs. Start `fbsde-pricer worker` with this service's broker.")
# A few milliseconds of the server's time.
_SLICES_COUNTED = 10_000


class RedisJobStore:
    """A `JobStore` whose leases and retention run on the server's clock. It also holds Celery's messages."""

    def __init__(self, url: str) -> None:
        self._client = broker_client(url)
        self._script = self._client.register_script(files("app.jobs").joinpath("redis_store.lua").read_bytes())
        self._inspected = False

    def stage(self, job_id: str, start: int, items: Sequence[bytes]) -> None:
        name = _key("items", job_id)
        with self._reaching():
            pipeline = self._client.pipeline()
            pipeline.hset(name, mapping=dict(enumerate(items, start))).expire(name, STAGING_SECONDS).execute()

    def raise_format(self) -> None:
        self._step("raise_format", FORMAT_VERSION)

    def discard(self, job_id: str) -> None:
        self._step("discard", job_id)

    def accept(self, job: Job, slices: Sequence[range], idempotency_key: str | None) -> Job:
        fields = [str(part) for pair in asdict(job).items() if pair[1] is not None for part in pair]
        names = [_slice_name(job.id, positions) for positions in slices]
        kept = self._step("accept", job.id, idempotency_key or "", json.dumps(fields), json.dumps(names)).decode()
        if kept == job.id:
            return job
        return self.find(kept) or self.accept(job, slices, idempotency_key)

    def find(self, job_id: str) -> Job | None:
        with self._reaching():
            fields = self._client.hgetall(_key("job", job_id))
        return _JOB.validate_python({name.decode(): text.decode() for name, text in fields.items()}) if fields else None

    def end(self, job_id: str, state: JobState) -> None:
        self._step("finish", job_id, state)
        if self._is_short_of_room() and (job := self.find(job_id)):
            self._keep_only_ids(job)

    def delete(self, job_id: str) -> None:
        self._step("delete", job_id)

    def items(self, job_id: str, positions: range) -> list[bytes | None]:
        return self._texts(_key("items", job_id), positions)

    def results(self, job_id: str, positions: range) -> list[bytes | None]:
        return self._texts(_key("results", job_id), positions)

    def waiting(self) -> int:
        return self._step("waiting")

    def lease(self, seconds: float) -> Lease | None:
        if (reply := self._step("lease", seconds)) is None:
            return None
        job_id, start, stop = reply[0].decode().split(":")
        return Lease(job_id, range(int(start), int(stop)), seconds, attempt=reply[1])

    def save(self, lease: Lease, outcomes: Mapping[int, Outcome]) -> bool:
        flat = [part for position, it in outcomes.items() for part in (position, it.text, int(it.failed))]
        name = _slice_name(lease.job_id, lease.positions)
        with self._reaching():
            try:
                return bool(self._script(args=["save", name, lease.seconds, *flat]))
            except redis.OutOfMemoryError:
                # A lease that ran out would count as a death, against an item that is not to blame.
                self._script(args=["wait_for_room", name, lease.seconds])
                raise

    def release(self, lease: Lease, *, finished: bool) -> None:
        self._step("complete" if finished else "hand_back", _slice_name(lease.job_id, lease.positions))

    def stall(self) -> Notice | None:
        if fault := self._write_fault():
            return Notice(STORE_UNWRITABLE, f"Results cannot be saved: {fault}.")
        return None if self._step("has_worker") else _NO_WORKER

    def stalled_jobs(self) -> int:
        return self._step("live_jobs", _SLICES_COUNTED) if self.stall() else 0

    def put_message(self, message: str) -> None:
        with self._reaching():
            self._client.lpush(MESSAGES, message)

    def take_message(self) -> bytes | None:
        """The oldest message. Asking for one also tells the service that a worker is there."""
        return self._step("take_message")

    def message_count(self) -> int:
        with self._reaching():
            return self._client.llen(MESSAGES)

    def purge(self) -> None:
        """The server expires the keys itself."""

    def close(self) -> None:
        self._client.close()

    def _write_fault(self) -> str | None:
        """Why a server that answers takes no writes."""
        try:
            self._step("try_writing")
        except StoreUnavailable as error:
            if not isinstance(error.__cause__, redis.ResponseError):
                raise
            return fault_of(error.__cause__)
        return None

    def _is_short_of_room(self) -> bool:
        """Over half full. A server at its limit takes some writes and refuses others, so trying one would not tell."""
        with self._reaching():
            try:
                memory = self._client.info("memory")
            except redis.ResponseError:
                return True  # Hosted servers may forbid INFO.
        return 0 < memory.get("maxmemory", 0) < 2 * memory["used_memory"]

    def _keep_only_ids(self, job: Job) -> None:
        """Make room: of an ended job's items only the ids are ever read again. It reads every item, so it is slow."""
        for part in in_parts(range(job.total)):
            ids = [id_of(Item.unpacked(packed or b"")) for packed in self.items(job.id, part)]
            items = [Item(json.dumps({"id": label}).encode()).packed() for label in ids]
            flat: list[Any] = [each for pair in zip(part, items, strict=True) for each in pair]
            self._step("shorten", job.id, *flat)

    def _texts(self, name: str, positions: range) -> list[bytes | None]:
        with self._reaching():
            return self._client.hmget(name, list(positions)) if positions else []

    def _step(self, *arguments: str | bytes | float) -> Any:
        with self._reaching():
            return self._script(args=arguments)

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            if not self._inspected:
                self._require_known_format()
                self._warn_if_forgetful()
                self._inspected = True
            yield
        except redis.RedisError as error:
            # After a failover the address leads to the new primary, but open connections stay with the old one.
            self._client.connection_pool.disconnect(inuse_connections=False)
            raise StoreUnavailable(fault_of(error)) from error

    def _require_known_format(self) -> None:
        version = self._client.get(_key("format"))
        if version is None:
            self._client.set(_key("format"), FORMAT_WITHOUT_COMMON, nx=True)
        elif int(version) > FORMAT_VERSION:
            raise StoreUnavailable(f"the broker holds format {int(version)}, from a later release; upgrade this one")

    def _warn_if_forgetful(self) -> None:
        try:
            server = self._client.info()
        except redis.ResponseError:
            return  # Hosted servers may forbid INFO.
        if not server.get("aof_enabled") or server.get("maxmemory_policy") != "noeviction":
            _log.warning("The broker can lose jobs: run it with appendonly yes and maxmemory-policy noeviction.")


def _key(*parts: str) -> str:
    return ":".join(("fbsde-jobs", *parts))


def _slice_name(job_id: str, positions: range) -> str:
    return f"{job_id}:{positions.start}:{positions.stop}"
