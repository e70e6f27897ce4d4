"""Finds what is damaged in a store, and marks it to be done again."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.lock import Lock
from whalepower.sweeps.store.metadata import commit_plan, read_plan, stale_objects
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.shards import shard_fault, shards_of
from whalepower.sweeps.store.storage import Storage, StoreLike, as_storage

_READER_THREADS = 4


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. `faults` has one line for each damaged or missing object."""

    blocks_checked: int
    blocks_damaged: int
    jobs_damaged: int
    faults: tuple[str, ...]


def verify(store: StoreLike, *, storage_options: dict[str, Any] | None = None) -> Verdict:
    """Check every checksum of a store's finished blocks, and its metadata.

    Damaged blocks become pending, so that the next sweep does them again. Metadata and
    coordinates are mended at once. A sound store is only read.
    """
    storage = as_storage(store, storage_options)
    ledger = Ledger(storage, read_plan(storage))
    suspects = _damaged_blocks(ledger, sorted(ledger.done))
    if not suspects and not any(stale_objects(storage, ledger.plan)):
        return Verdict(len(ledger.done), 0, 0, ())
    with Lock(storage):
        return _mend(storage, list(suspects))


def _mend(storage: Storage, suspects: list[Block]) -> Verdict:
    # Read afresh: a sweep may have changed the store before the lock was taken.
    plan = read_plan(storage)
    ledger = Ledger(storage, plan)
    checked = len(ledger.done)
    damaged = _damaged_blocks(ledger, [block for block in suspects if block in ledger.done])
    rows = {block: ledger.marker(block).rows for block in damaged}
    faults = [f"{key} was not as planned, and is mended" for key, _ in stale_objects(storage, plan)]
    commit_plan(storage, plan)
    for block, shards in damaged.items():
        ledger.forget(block)
        faults += [f"{key} {fault} ({plan.describe(block)})" for key, fault in shards.items()]
        # All of its shards go, `method` first, so that plain xarray too sees an unfinished block.
        for variable in reversed(plan.owned(block)):
            for key, _ in shards_of(plan, variable, block, rows[block]):
                storage.delete(key)
    return Verdict(checked, len(damaged), len(plan.quotas) * sum(rows.values()), tuple(faults))


def _damaged_blocks(ledger: Ledger, blocks: list[Block]) -> dict[Block, dict[str, str]]:
    with ThreadPoolExecutor(_READER_THREADS) as readers:
        faults = readers.map(partial(_faults, ledger), blocks)
        return {block: found for block, found in zip(blocks, faults, strict=True) if found}


def _faults(ledger: Ledger, block: Block) -> dict[str, str]:
    plan = ledger.plan
    return {
        key: fault
        for variable in plan.owned(block)
        for key, region in shards_of(plan, variable, block, ledger.marker(block).rows)
        if (fault := shard_fault(plan, variable, region, ledger.storage.get(key)))
    }
