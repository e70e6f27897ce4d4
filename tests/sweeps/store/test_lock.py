import json
import threading
import time
from contextlib import ExitStack

import pytest
from stores import contents, fill, gamma_spec

import whalepower as wp
from whalepower.sweeps.run.block_writer import BlockWriter
from whalepower.sweeps.run.work import plan_work
from whalepower.sweeps.spec.model import as_spec
from whalepower.sweeps.store import lock, shards
from whalepower.sweeps.store.markers import Marker
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.storage import ClaimLostError, Folder


@pytest.fixture
def short_lease(monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.05)
    monkeypatch.setattr(lock, "LEASE_SECONDS", 0.5)


def test_of_many_racing_clients_exactly_one_holds_the_store(tmp_path):
    start, end, holders = threading.Barrier(6), threading.Barrier(6, timeout=60), []

    def race():
        start.wait()
        try:
            with lock.Lock(Folder(tmp_path)) as held:
                holders.append(held)
                end.wait()
        except wp.InputError:
            end.wait()

    racers = [threading.Thread(target=race) for _ in range(6)]
    [each.start() for each in racers]
    [each.join() for each in racers]
    assert (len(holders), end.broken) == (1, False)
    assert not contents(tmp_path)


def test_a_client_whose_draft_the_winner_clears_is_told_that_the_store_is_in_use(tmp_path):
    class Overtaken(Folder):
        def put(self, key, parts):
            def while_another_takes_the_store():
                yield from parts
                held.enter_context(lock.Lock(Folder(tmp_path)))

            super().put(key, while_another_takes_the_store())

    with ExitStack() as held, pytest.raises(wp.InputError, match="in use"):
        held.enter_context(lock.Lock(Overtaken(tmp_path)))


def test_a_live_claim_from_another_machine_is_respected(tmp_path, short_lease, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", 60)
    names = iter(range(10**6))
    monkeypatch.setattr(lock, "_machine", lambda: f"machine {next(names)}")
    with (
        lock.Lock(Folder(tmp_path)),
        pytest.warns(wp.WhalepowerWarning, match="another machine"),
        pytest.raises(wp.InputError, match="in use by another sweep"),
    ):
        wp.sweep(gamma_spec(), tmp_path)


def test_a_silent_claim_lapses_and_its_tasks_write_no_more(tmp_path, short_lease):
    storage, claim = Folder(tmp_path), f"{lock.CLAIMS}/elsewhere"
    storage.put(claim, [b'{"machine": "elsewhere", "pid": 1}'])
    started = time.monotonic()
    with pytest.warns(wp.WhalepowerWarning, match="another machine"):
        before = contents(fill(gamma_spec(count=9), tmp_path))
    assert time.monotonic() - started >= lock.LEASE_SECONDS
    straggler = BlockWriter(plan_work(as_spec(gamma_spec(count=2))), storage.under(claim))
    with pytest.raises(ClaimLostError):
        straggler.prepare(Block((0, 0, 0, 0), 0), Marker())()
    assert contents(tmp_path) == before


def test_a_task_that_stalls_in_mid_write_while_the_store_is_taken_over(tmp_path, monkeypatch):
    storage, claim = Folder(tmp_path), f"{lock.CLAIMS}/dead"
    straggler = BlockWriter(plan_work(as_spec(gamma_spec(count=2))), storage.under(claim))
    storage.put(claim, [json.dumps({"machine": lock._machine()}).encode()])
    encode, after = shards.encode_shard, {}

    def stalling(*arguments):
        yield from encode(*arguments)
        monkeypatch.undo()
        after.update(contents(fill(gamma_spec(count=9), tmp_path)))

    monkeypatch.setattr(shards, "encode_shard", stalling)
    with pytest.raises(ClaimLostError):
        straggler.prepare(Block((0, 0, 0, 0), 0), Marker())()
    assert contents(tmp_path) == after


@pytest.mark.skipif(not lock._BOOT_ID.exists(), reason="only Linux has an id for each boot")
def test_two_machines_with_one_host_name_are_told_apart(tmp_path, short_lease, monkeypatch):
    """The other machine's process id means nothing here, so only its heartbeat may count."""
    (tmp_path / "boot_id").write_text("another boot")
    with monkeypatch.context() as there:
        there.setattr(lock, "_BOOT_ID", tmp_path / "boot_id")
        claim = json.loads(lock._claim()) | {"pid": 2**22 + 1}
    storage = Folder(tmp_path / "store")

    def beat(_=None):
        storage.put(
            f"{lock.CLAIMS}/theirs", [json.dumps(claim | {"heartbeat": time.time()}).encode()]
        )

    beat()
    monkeypatch.setattr(time, "sleep", beat)
    with pytest.warns(wp.WhalepowerWarning), pytest.raises(wp.InputError, match="in use"):
        lock.Lock(storage).__enter__()


def test_a_client_that_lost_the_store_leaves_the_new_holders_drafts(tmp_path):
    storage = Folder(tmp_path)
    with lock.Lock(storage) as woken:
        storage.delete(woken.key)
        (tmp_path / "_sweep/drafts/theirs").touch()
    assert list(contents(tmp_path)) == ["_sweep/drafts/theirs"]
