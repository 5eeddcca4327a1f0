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
from redis.backoff import NoBackoff
from redis.retry import Retry

from app.batch.outcomes import Outcome
from app.jobs.store import FORMAT_VERSION, STAGING_SECONDS, Job, Lease, StoreUnavailable
from schemas.portfolio import JobState

_log = logging.getLogger(__name__)

_JOB = TypeAdapter(Job)
TIMEOUT_SECONDS = 10


class RedisJobStore:
    """A `JobStore` whose leases and retention run on the server's clock."""

    def __init__(self, url: str) -> None:
        # One retry replaces a connection that died with an earlier server. Every step is safe to send twice.
        self._client: Any = redis.Redis.from_url(
            url,
            socket_timeout=TIMEOUT_SECONDS,
            socket_connect_timeout=TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), 1, (redis.ConnectionError,)),
        )
        self._script = self._client.register_script(files("app.jobs").joinpath("redis_store.lua").read_bytes())
        self._inspected = False

    def stage(self, job_id: str, start: int, items: Sequence[bytes]) -> None:
        name = _key("items", job_id)
        with self._reaching():
            pipeline = self._client.pipeline()
            pipeline.hset(name, mapping=dict(enumerate(items, start))).expire(name, STAGING_SECONDS).execute()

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
        return bool(self._step("save", _slice_name(lease.job_id, lease.positions), lease.seconds, *flat))

    def release(self, lease: Lease, *, finished: bool) -> None:
        self._step("drop" if finished else "hand_back", _slice_name(lease.job_id, lease.positions))

    def queue_length(self, queue: str) -> int:
        """How many of Celery's messages wait in the same server."""
        with self._reaching():
            return self._client.llen(queue)

    def purge(self) -> None:
        """The server expires the keys itself."""

    def close(self) -> None:
        self._client.close()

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
            reason = "is full" if isinstance(error, redis.OutOfMemoryError) else f"failed ({type(error).__name__})"
            raise StoreUnavailable(f"the Redis that FBSDE_BROKER_URL names {reason}") from error

    def _require_known_format(self) -> None:
        version = self._client.get(_key("format"))
        if version is None:
            self._client.set(_key("format"), FORMAT_VERSION, nx=True)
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
