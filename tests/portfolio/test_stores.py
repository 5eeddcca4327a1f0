"""Both stores keep the same promises, and a worker can go on from whatever state a death leaves in them."""

import json
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

from app.batch.outcomes import Outcome
from app.files.common import Common
from app.files.reading import InvalidFile, Item, Portfolio
from app.jobs.ledger import Ledger
from app.jobs.redis_store import RedisJobStore
from app.jobs.sqlite_store import SqliteJobStore
from app.jobs.store import StoreUnavailable
from app.jobs.worker import work
from app.refusals import Refusal
from app.settings import Settings
from tests.support.processes import eventually

# What version 1 wrote for a job that was cut off after its first item. Never regenerate these: add a folder.
FORMAT_1 = Path(__file__).parent / "format_1"
NO_TIME = 1e-6
MARKET = Common.of({"model": {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.05}})
CALL = b'{"contract": {"legs": [{"type": "call", "strike": 100, "maturity": 1}]}}'


class Sqlite:
    def __init__(self, folder):
        self.folder = folder
        self.store = SqliteJobStore(folder)

    def run(self, script):
        with closing(sqlite3.connect(self.folder / "jobs.sqlite3")) as db:
            db.executescript(script)

    def load_format_1(self):
        self.run((FORMAT_1 / "sqlite.sql").read_text())

    def claim_format(self, version):
        self.run(f"PRAGMA user_version = {version}")

    def format(self):
        with closing(sqlite3.connect(self.folder / "jobs.sqlite3")) as db:
            return db.execute("PRAGMA user_version").fetchone()[0]

    def lose_common(self, job):
        self.run("DELETE FROM items WHERE position = -1")

    def lose_items(self, job):
        self.run("DELETE FROM items")

    def is_empty(self):
        with closing(sqlite3.connect(self.folder / "jobs.sqlite3")) as db:
            return not any(db.execute(f"SELECT * FROM {name}").fetchone() for name in ("jobs", "items", "results"))


class Redis:
    def __init__(self, server):
        self.client = server.client
        self.store = RedisJobStore(server.url)

    def load_format_1(self):
        for line in (FORMAT_1 / "redis.jsonl").read_text().splitlines():
            self.client.execute_command(*json.loads(line))

    def claim_format(self, version):
        self.client.set("fbsde-jobs:format", version)

    def format(self):
        return int(self.client.get("fbsde-jobs:format"))

    def lose_common(self, job):
        self.client.hdel(f"fbsde-jobs:items:{job.id}", -1)

    def lose_items(self, job):
        self.client.delete(f"fbsde-jobs:items:{job.id}")

    def is_empty(self):
        return self.client.keys() == [b"fbsde-jobs:format"]


@pytest.fixture(params=["sqlite", "redis"])
def place(request, tmp_path):
    made = Sqlite(tmp_path) if request.param == "sqlite" else Redis(request.getfixturevalue("redis_server"))
    with closing(made.store):
        yield made


@pytest.fixture
def store(place):
    return place.store


def submit(store, count, key=None, retention=60):
    """Items that are refused at once, which to a store are as good as any."""
    items = (Item(b'{"id": %d}' % n) for n in range(count))
    return Ledger(store, retention).submit(Portfolio(items, []), "owner", "fingerprint", key)


def submit_with_common(store, count):
    return Ledger(store, 60).submit(Portfolio(iter([Item(CALL, common=MARKET)] * count), []), "owner", "print", None)


def finish(store, pricer, job):
    work(store, pricer, Settings(), lambda: False)
    job, ledger = store.find(job.id), Ledger(store, 60)
    return job, [json.loads(entry) for part in ledger.entries(job, range(job.total)) for entry in part]


def test_only_the_first_result_of_an_item_counts(store):
    job = submit(store, 2)
    slow = store.lease(NO_TIME)
    quick = eventually(lambda: store.lease(60))
    assert (quick.positions, quick.attempt) == (slow.positions, 2)
    store.save(quick, {0: Outcome(b"first", False)})
    store.save(slow, {0: Outcome(b"second", True), 1: Outcome(b"only", True)})
    assert store.results(job.id, range(2)) == [b"first", b"only"]
    job = store.find(job.id)
    assert (job.state, job.completed, job.failed) == ("done", 2, 1)


def test_a_leased_slice_is_nobody_elses_until_it_is_handed_back(store):
    submit(store, 1)
    lease = store.lease(60)
    assert (store.waiting(), store.lease(60)) == (0, None)
    store.release(lease, finished=False)
    assert store.waiting() == 1
    assert store.lease(60) == lease


def test_a_slice_whose_results_the_broker_has_lost_is_priced_again(redis_server, pricer):
    with closing(RedisJobStore(redis_server.url)) as store:
        job = submit(store, 2)
        lease = store.lease(60)
        store.save(lease, {1: Outcome(b"{}", False)})
        store.release(lease, finished=True)
        assert finish(store, pricer, job)[0].state == "done"


def test_cancelling_frees_the_items_of_a_broker_that_is_only_nearly_full(redis_server):
    def used():
        return redis_server.client.info("memory")["used_memory"]

    with closing(RedisJobStore(redis_server.url)) as store:
        items = (Item(b'{"id": %d, "model": "%s"}' % (n, b"x" * 1000)) for n in range(2000))
        job = Ledger(store, 60).submit(Portfolio(items, []), "owner", "fingerprint", None)
        redis_server.client.config_set("maxmemory", (before := used()) + 500_000)
        store.end(job.id, "cancelled")
        assert used() < before - 1_500_000


def test_a_small_job_does_not_wait_for_a_large_one(store):
    submit(store, 800)
    store.lease(60)
    small = submit(store, 1)
    assert small.id in {store.lease(60).job_id for _ in range(2)}


def test_a_page_of_a_running_job_stops_at_the_first_gap(store):
    job = submit(store, 5)
    store.save(store.lease(60), dict.fromkeys([0, 1, 3], Outcome(b"{}", False)))
    ledger, job = Ledger(store, 60), store.find(job.id)
    pages = [ledger.page(job, offset, limit) for offset, limit in [(0, None), (0, 1), (2, None), (3, 9)]]
    assert [(page.start, page.stop) for page in pages] == [(0, 2), (0, 1), (2, 2), (3, 4)]


def test_an_ended_job_expires_with_its_results_and_its_key(place, store, pricer):
    job = submit(store, 3, "key", retention=0.05)
    time.sleep(0.1)
    assert store.find(job.id).state == "queued"
    work(store, pricer, Settings(), lambda: False)
    eventually(lambda: store.find(job.id) is None)
    store.purge()
    eventually(place.is_empty)
    assert submit(store, 3, "key").id != job.id


def test_a_refused_upload_leaves_nothing_behind(place, store):
    def items():
        yield from [Item(b"{}")] * 600
        raise InvalidFile("items", "the last row is wrong")

    with pytest.raises(Refusal, match="last row"):
        Ledger(store, 60).submit(Portfolio(items(), []), "owner", "fingerprint", None)
    assert place.is_empty()


def test_an_item_that_kills_every_worker_fails_alone(store, pricer):
    job = submit(store, 3)
    store.save(store.lease(NO_TIME), {0: Outcome(b'{"error": {"code": "saved"}}', True)})
    for _ in range(3):
        eventually(lambda: store.lease(NO_TIME))
    eventually(store.waiting)
    job, entries = finish(store, pricer, job)
    assert [entry["error"]["code"] for entry in entries] == ["saved", "internal_error", "invalid_request"]
    assert job.state == "done"


def test_a_job_whose_items_are_lost_says_that_it_failed(place, store, pricer):
    job = submit(store, 2)
    place.lose_items(job)
    job, entries = finish(store, pricer, job)
    assert (job.state, [entry["error"]["code"] for entry in entries]) == ("failed", ["internal_error"] * 2)


def test_a_job_stored_in_format_1_is_found_and_finished(place, store, pricer):
    place.load_format_1()
    job = submit(store, 4, "key")
    assert (job.id, job.state, job.completed) == ("0123456789abcdef" * 2, "running", 1)
    job, (saved, bad_cell, bad_field, call) = finish(store, pricer, job)
    assert (job.state, job.completed, job.failed) == ("done", 4, 2)
    assert saved["result"]["value"] == 1
    assert bad_cell["error"]["errors"][0]["message"].startswith("row 3, column strike")
    assert bad_field["error"]["errors"][0]["message"].startswith("row 5, column volatility")
    assert call["result"]["value"] == pytest.approx(10.450584, abs=call["result"]["tolerance"])  # Black and Scholes


def test_a_store_becomes_format_2_with_its_first_common_fields_and_still_finishes_older_jobs(place, store, pricer):
    place.load_format_1()
    old = submit(store, 4, "key")
    assert place.format() == 1
    new = submit_with_common(store, 1)
    assert place.format() == 2
    for job in (old, new):
        job, (*_, call) = finish(store, pricer, job)
        assert job.state == "done"
        assert call["result"]["value"] == pytest.approx(10.450584, abs=call["result"]["tolerance"])


def test_common_fields_are_stored_once_and_deleted_with_their_job(place, store):
    job = submit_with_common(store, 600)
    assert b"".join(store.items(job.id, range(-1, 600))).count(b"black_scholes") == 1
    store.end(job.id, "cancelled")
    assert json.loads(next(Ledger(store, 60).entries(store.find(job.id), range(1)))[0])["error"]["code"] == "cancelled"
    store.delete(job.id)
    assert store.items(job.id, range(-1, 0)) == [None]


def test_a_worker_of_format_1_cannot_read_an_item_without_its_common_fields(store):
    (packed,) = store.items(submit_with_common(store, 1).id, range(1))
    # Such a worker parses the first line unless it is empty, before it prices or saves anything.
    with pytest.raises(json.JSONDecodeError, match="Expecting value"):
        json.loads(packed.partition(b"\n")[0] or b"{}")


def test_a_job_whose_common_fields_are_lost_is_not_priced_without_them(place, store, pricer):
    place.lose_common(job := submit_with_common(store, 1))
    assert finish(store, pricer, job)[0].state == "failed"


def test_a_later_format_is_refused(place, store):
    place.claim_format(3)
    with pytest.raises(StoreUnavailable, match="format 3"):
        submit(store, 1)


def test_a_data_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StoreUnavailable, match="FBSDE_DATA_DIR"):
        submit(SqliteJobStore(tmp_path / "file" / "data"), 1)
