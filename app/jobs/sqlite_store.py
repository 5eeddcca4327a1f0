"""Jobs in one SQLite file, shared by the processes of one machine."""

import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, fields
from pathlib import Path

from app.batch.outcomes import Outcome
from app.jobs.store import FORMAT_VERSION, FORMAT_WITHOUT_COMMON, STAGING_SECONDS, Job, Lease, StoreUnavailable
from schemas.portfolio import JobState

_SCHEMA = (
    """CREATE TABLE jobs (
        id TEXT PRIMARY KEY, owner TEXT, fingerprint TEXT, total INTEGER, warnings TEXT, created_at REAL,
        retention_seconds REAL, state TEXT NOT NULL, completed INTEGER, failed INTEGER, finished_at REAL,
        idempotency_key TEXT UNIQUE, expires_at REAL)""",
    "CREATE INDEX jobs_by_expiry ON jobs (expires_at)",
    """CREATE TABLE items (
        job TEXT REFERENCES jobs ON DELETE CASCADE, position INTEGER, text BLOB, PRIMARY KEY (job, position))""",
    """CREATE TABLE results (
        job TEXT REFERENCES jobs ON DELETE CASCADE, position INTEGER, text BLOB, PRIMARY KEY (job, position))""",
    """CREATE TABLE slices (
        job TEXT REFERENCES jobs ON DELETE CASCADE, start INTEGER, stop INTEGER, turn INTEGER,
        leased_until REAL DEFAULT 0, attempt INTEGER DEFAULT 0, PRIMARY KEY (job, start))""",
    "CREATE INDEX slices_by_turn ON slices (turn)",
    f"PRAGMA user_version = {FORMAT_WITHOUT_COMMON}",
)
_JOB_COLUMNS = [field.name for field in fields(Job)]
_SELECT_JOB = f"SELECT {', '.join(_JOB_COLUMNS)} FROM jobs WHERE state != 'staged' AND coalesce(expires_at > ?, 1)"
_ACCEPT_JOB = f"""
    UPDATE jobs SET {", ".join(f"{name} = :{name}" for name in _JOB_COLUMNS[1:])},
    idempotency_key = :key, expires_at = NULL WHERE id = :id"""
_LOCK_WAIT_SECONDS = 30


class SqliteJobStore:
    """A `JobStore` that touches the disk only from the first job on, so a read-only service needs no data folder."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "jobs.sqlite3"
        self._connection: sqlite3.Connection | None = None
        self._lock = threading.Lock()

    def stage(self, job_id: str, start: int, items: Sequence[bytes]) -> None:
        with self._writing() as db:
            db.execute(
                "INSERT OR IGNORE INTO jobs (id, state, expires_at) VALUES (?, 'staged', ?)",
                (job_id, time.time() + STAGING_SECONDS),
            )
            db.executemany("INSERT INTO items VALUES (?, ?, ?)", [(job_id, *row) for row in enumerate(items, start)])

    def raise_format(self) -> None:
        with self._writing() as db:
            if db.execute("PRAGMA user_version").fetchone()[0] < FORMAT_VERSION:
                db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def discard(self, job_id: str) -> None:
        with self._writing() as db:
            db.execute("DELETE FROM jobs WHERE id = ? AND state = 'staged'", (job_id,))

    def accept(self, job: Job, slices: Sequence[range], idempotency_key: str | None) -> Job:
        now = time.time()
        with self._writing(survive_power_loss=True) as db:
            db.execute("DELETE FROM jobs WHERE idempotency_key = ? AND expires_at <= ?", (idempotency_key, now))
            if earlier := db.execute(f"{_SELECT_JOB} AND idempotency_key = ?", (now, idempotency_key)).fetchone():
                return Job(*earlier)
            db.execute(_ACCEPT_JOB, asdict(job) | {"key": idempotency_key})
            (first_turn,) = db.execute("SELECT coalesce(min(turn), 0) FROM slices WHERE leased_until = 0").fetchone()
            db.executemany(
                "INSERT INTO slices (job, start, stop, turn) VALUES (?, ?, ?, ?)",
                [(job.id, part.start, part.stop, turn) for turn, part in enumerate(slices, first_turn)],
            )
        return job

    def find(self, job_id: str) -> Job | None:
        if not self._exists():
            return None
        with self._reading() as db:
            row = db.execute(f"{_SELECT_JOB} AND id = ?", (time.time(), job_id)).fetchone()
        return row and Job(*row)

    def end(self, job_id: str, state: JobState) -> None:
        with self._writing() as db:
            _finish(db, job_id, state)

    def delete(self, job_id: str) -> None:
        with self._writing() as db:
            db.execute("DELETE FROM jobs WHERE id = ?", (job_id,))

    def items(self, job_id: str, positions: range) -> list[bytes | None]:
        return self._texts("items", job_id, positions)

    def results(self, job_id: str, positions: range) -> list[bytes | None]:
        return self._texts("results", job_id, positions)

    def waiting(self) -> int:
        if not self._exists():
            return 0
        with self._reading() as db:
            return db.execute("SELECT count(*) FROM slices WHERE leased_until < ?", (time.time(),)).fetchone()[0]

    def lease(self, seconds: float) -> Lease | None:
        with self._writing() as db:
            now = time.time()
            query = "SELECT job, start, stop, attempt + 1 FROM slices WHERE leased_until < ? ORDER BY turn LIMIT 1"
            if (row := db.execute(query, (now,)).fetchone()) is None:
                return None
            job_id, start, stop, attempt = row
            lease = Lease(job_id, range(start, stop), seconds, attempt)
            _update_slice(db, lease, "leased_until = ?, attempt = ?", now + seconds, attempt)
            db.execute("UPDATE jobs SET state = 'running' WHERE id = ? AND state = 'queued'", (job_id,))
        return lease

    def save(self, lease: Lease, outcomes: Mapping[int, Outcome]) -> bool:
        with self._writing() as db:
            if not _update_slice(db, lease, "leased_until = ?", time.time() + lease.seconds):
                return False
            if outcomes:
                _update_slice(db, lease, "attempt = 1")
                _add_results(db, lease.job_id, outcomes)
        return True

    def release(self, lease: Lease, *, finished: bool) -> None:
        with self._writing() as db:
            if finished:
                db.execute("DELETE FROM slices WHERE job = ? AND start = ?", (lease.job_id, lease.positions.start))
            else:
                _update_slice(db, lease, "leased_until = 0, attempt = attempt - 1")

    def stall(self) -> None:
        """The service that answers for a job is its worker too."""

    def stalled_jobs(self) -> int:
        return 0

    def purge(self) -> None:
        """Delete the jobs that have expired. Later jobs reuse their space."""
        if self._exists():
            with self._writing() as db:
                db.execute("DELETE FROM jobs WHERE expires_at <= ?", (time.time(),))

    def close(self) -> None:
        with self._lock:
            if self._connection is not None:
                self._connection.close()
                self._connection = None

    def _texts(self, table: str, job_id: str, positions: range) -> list[bytes | None]:
        query = f"SELECT position, text FROM {table} WHERE job = ? AND position >= ? AND position < ?"
        with self._reading() as db:
            found = dict(db.execute(query, (job_id, positions.start, positions.stop)))
        return [found.get(position) for position in positions]

    def _exists(self) -> bool:
        try:
            return self._connection is not None or self._path.exists()
        except OSError:
            return False

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                self._connection = self._connection or _connect(self._path)
                yield self._connection
            except (sqlite3.DatabaseError, OSError) as error:
                reason = error.strerror if isinstance(error, OSError) else error
                raise StoreUnavailable(f"the folder FBSDE_DATA_DIR names cannot be used ({reason})") from error

    @contextmanager
    def _writing(self, *, survive_power_loss: bool = False) -> Iterator[sqlite3.Connection]:
        """Only an acceptance waits for the disk: any later write that is lost is simply done again."""
        with self._reading() as db:
            db.execute(f"PRAGMA synchronous = {'FULL' if survive_power_loss else 'NORMAL'}")
            with db:
                db.execute("BEGIN IMMEDIATE")
                yield db


def _connect(path: Path) -> sqlite3.Connection:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    db = sqlite3.connect(path, timeout=_LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False)
    with db:
        db.execute("BEGIN IMMEDIATE")
        (version,) = db.execute("PRAGMA user_version").fetchone()
        for statement in _SCHEMA if version == 0 else ():
            db.execute(statement)
    if version > FORMAT_VERSION:
        db.close()
        raise StoreUnavailable(f"FBSDE_DATA_DIR holds format {version}, from a later release; upgrade this one")
    db.execute("PRAGMA journal_mode = WAL")
    db.execute("PRAGMA foreign_keys = ON")
    return db


def _update_slice(db: sqlite3.Connection, lease: Lease, assignments: str, *values: float) -> bool:
    query = f"UPDATE slices SET {assignments} WHERE job = ? AND start = ?"
    return db.execute(query, (*values, lease.job_id, lease.positions.start)).rowcount > 0


def _add_results(db: sqlite3.Connection, job_id: str, outcomes: Mapping[int, Outcome]) -> None:
    def insert(failed: bool) -> int:
        rows = [(job_id, position, it.text) for position, it in outcomes.items() if it.failed == failed]
        return db.executemany("INSERT OR IGNORE INTO results VALUES (?, ?, ?)", rows).rowcount if rows else 0

    priced, failed = insert(False), insert(True)
    counts = (priced + failed, failed, job_id)
    db.execute("UPDATE jobs SET completed = completed + ?, failed = failed + ? WHERE id = ?", counts)
    if db.execute("SELECT completed = total FROM jobs WHERE id = ?", (job_id,)).fetchone()[0]:
        _finish(db, job_id, "done")


def _finish(db: sqlite3.Connection, job_id: str, state: str) -> None:
    db.execute(
        """UPDATE jobs SET state = :state, finished_at = :now, expires_at = :now + retention_seconds
        WHERE id = :id AND state IN ('queued', 'running')""",
        {"id": job_id, "state": state, "now": time.time()},
    )
    db.execute("DELETE FROM slices WHERE job = ?", (job_id,))
