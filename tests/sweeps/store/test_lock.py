import json
import threading
import time
from contextlib import ExitStack

import pytest
from stores import contents, fill, gamma_spec

import whalepower as wp
from whalepower.sweeps.run import block_writer
from whalepower.sweeps.run.block_writer import BlockWriter, ClaimLostError
from whalepower.sweeps.run.work import plan_work
from whalepower.sweeps.spec.model import as_spec
from whalepower.sweeps.store import lock
from whalepower.sweeps.store.ledger import Marker
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.storage import Folder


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
    straggler = BlockWriter(plan_work(as_spec(gamma_spec(count=2))), storage, claim)
    with pytest.raises(ClaimLostError):
        straggler.complete(Block((0, 0, 0, 0), 0), Marker())
    assert contents(tmp_path) == before


def test_a_task_that_stalls_in_mid_write_while_the_store_is_taken_over(tmp_path, monkeypatch):
    storage, claim = Folder(tmp_path), f"{lock.CLAIMS}/dead"
    straggler = BlockWriter(plan_work(as_spec(gamma_spec(count=2))), storage, claim)
    storage.put(claim, [json.dumps({"machine": lock._machine()}).encode()])
    encode, after = block_writer.encode_shard, {}

    def stalling(*arguments):
        yield from encode(*arguments)
        monkeypatch.undo()
        after.update(contents(fill(gamma_spec(count=9), tmp_path)))

    monkeypatch.setattr(block_writer, "encode_shard", stalling)
    with pytest.raises(ClaimLostError):
        straggler.complete(Block((0, 0, 0, 0), 0), Marker())
    assert contents(tmp_path) == after
