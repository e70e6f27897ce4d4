"""Specs and stores for the tests of sweeps."""

import json
import shutil
import time
import warnings
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest
import xarray as xr

import whalepower as wp
from whalepower.sweeps.run.block_writer import BlockWriter
from whalepower.sweeps.run.resume import fit_to_store
from whalepower.sweeps.run.work import plan_work
from whalepower.sweeps.spec.model import as_spec
from whalepower.sweeps.store.lock import Lock
from whalepower.sweeps.store.metadata import commit_plan
from whalepower.sweeps.store.refinement import settle_blocks
from whalepower.sweeps.store.storage import CLAIMS, Folder, as_storage


def gamma_spec(alpha=(1, 5), n=(6, 9), count=5, **keys):
    profiles = {"source": "gamma", "alpha": alpha, "n": n, "count": count}
    return {"seed": 1, "quotas": [0.0, 0.07, 0.5, 0.8], **keys, "profiles": profiles}


def write_spec(path, spec):
    def line(key, value):
        if isinstance(value, dict):
            return f"{key} = {{ {', '.join(line(*each) for each in value.items())} }}"
        return f"{key} = {json.dumps(value)}"

    top = [line(key, value) for key, value in spec.items() if key != "profiles"]
    profiles = [line(key, value) for key, value in spec["profiles"].items()]
    path.write_text("\n".join([*top, "[profiles]", *profiles, ""]))
    return path


def fill(spec, store, blocks=None):
    """A clean run with no cluster: the first `blocks` unfinished blocks, one after another."""
    storage = as_storage(store)
    work, ledger = fit_to_store(plan_work(as_spec(spec)), storage)
    todo = [block for setting in work.plan.settings() for block in ledger.unfinished(setting)]
    with Lock(storage) as lock:
        ledger.discard_foreign()
        commit_plan(lock.guarded, work.plan)
        settle_blocks(ledger)
        for block in todo[:blocks]:
            BlockWriter(work, lock.guarded).prepare(block, ledger.marker(block))()
    return store


class Killed(BaseException):
    """Stands for a kill: no `except Exception` catches it."""


@contextmanager
def killed_at_change(number):
    """From their `number`th write or deletion on, folders change no more, but for the lock."""
    changes = count(1)

    def dying(change):
        def counted(folder, key, *parts):
            if not key.startswith(CLAIMS) and next(changes) >= number:
                raise Killed
            change(folder, key, *parts)

        return counted

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Folder, "put", dying(Folder.put))
        patch.setattr(Folder, "delete", dying(Folder.delete))
        yield


def killed_copies(store, action):
    """Copies of a store on which `action` was killed at its first change, its second, and so on."""
    for number in count(1):
        copy = shutil.copytree(store, store.with_name(f"{store.name}-{number}"))
        try:
            with killed_at_change(number):
                action(copy)
            return
        except Killed:
            yield copy


@contextmanager
def on_workers(client, change, undo, workers=None):
    """Run the code `change` on a cluster's workers, and `undo` afterwards."""
    client.run(exec, change, workers=workers)
    try:
        yield
    finally:
        client.run(exec, undo, workers=workers)


def open_quietly(store):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wp.WhalepowerWarning)
        return wp.open(store)


def assert_same(store, clean, **options):
    """The same files, or else the same bits through whalepower and xarray and nothing to mend."""
    if not options and contents(store) == contents(clean):
        return
    expected = wp.open(clean).load()
    xr.testing.assert_identical(wp.open(store, **options).load(), expected)
    plain = xr.open_zarr(str(store), chunks=None, **options).load()
    xr.testing.assert_identical(plain.sel(dict(expected.indexes)), expected)
    assert wp.status(store, **options) == wp.status(clean)
    assert not wp.verify(store, **options).faults


def markers(store):
    """The names of a store's markers, without their digests."""
    return sorted(path.name.split("-plan-")[0] for path in Path(store).glob("_sweep/blocks/*"))


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def stamps(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.stat().st_mtime_ns for path in files}


def jobs_done(store, **options):
    try:
        return wp.status(store, **options).jobs_done
    except wp.InputError:
        return 0


def wait_until(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
