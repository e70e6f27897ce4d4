"""Finds what is damaged in a store, and marks it to be done again."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from whalepower.errors import WhalepowerWarning
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.lock import Lock
from whalepower.sweeps.store.markers import marker_text
from whalepower.sweeps.store.metadata import commit_plan, read_plan, stale_objects
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.reader import read_stored
from whalepower.sweeps.store.recovery import recover_markers, unmarked_blocks
from whalepower.sweeps.store.shards import shard_faults
from whalepower.sweeps.store.storage import MARKERS, ClaimLostError, StoreLike, as_storage

_READER_THREADS = 4

Damage = dict[Block, dict[str, str]]
"""What is wrong with each faulty object of each damaged block."""


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. `faults` has one line for each damaged or missing object.

    `is_marked` is False if the store could not be written, so that its faults are still in it.
    """

    blocks_checked: int
    blocks_damaged: int
    jobs_damaged: int
    faults: tuple[str, ...]
    is_marked: bool = True


def verify(store: StoreLike, *, storage_options: dict[str, Any] | None = None) -> Verdict:
    """Check that each finished block holds what the plan and its marker say, and is undamaged.

    Damaged blocks become pending, so that the next sweep does them again. Metadata, coordinates
    and the markers that a copy has lost are mended at once. A sound store is only read.
    """
    storage = as_storage(store, storage_options)
    ledger = Ledger(storage, read_plan(storage))
    if ledger.unplanned:
        warnings.warn(
            f"{storage.name} holds {ledger.unplanned:,} finished blocks that its plan does not "
            "have, as if an older plan had been put back. Sweep the larger spec again to use them",
            WhalepowerWarning,
            stacklevel=2,
        )
    damage = _find_damage(ledger, sorted(ledger.done))
    verdict = _verdict(ledger, damage)
    if not verdict.faults:
        return verdict
    try:
        with Lock(storage) as lock:
            # Read afresh: a sweep may have changed the store before the lock was taken.
            return _mend(Ledger(lock.guarded, read_plan(storage)), list(damage))
    except ClaimLostError:
        raise
    except OSError as error:
        warnings.warn(
            f"{storage.name} cannot be written ({error.strerror or error}), so its faults are "
            "still in it. Run verify on a copy that can be written",
            WhalepowerWarning,
            stacklevel=2,
        )
        return replace(verdict, is_marked=False)


def _mend(ledger: Ledger, suspects: list[Block]) -> Verdict:
    damage = _find_damage(ledger, [block for block in suspects if block in ledger.done])
    verdict = _verdict(ledger, damage, remedy=", and is mended")
    commit_plan(ledger.storage, ledger.plan)
    if recovered := recover_markers(ledger):
        verdict = replace(
            verdict,
            blocks_checked=verdict.blocks_checked + recovered,
            faults=(*verdict.faults, f"the markers of {recovered:,} sound blocks are recovered"),
        )
    ledger.discard_foreign()
    for block in damage:
        ledger.discard(block)
    return verdict


def _verdict(ledger: Ledger, damage: Damage, remedy: str = "") -> Verdict:
    plan = ledger.plan
    foreign = {
        block: dict.fromkeys(keys, "records other results than the plan has there")
        for block, keys in ledger.foreign.items()
        if block not in ledger.done
    }
    faults = [f"{key} was not as planned{remedy}" for key, _ in stale_objects(ledger.storage, plan)]
    for block, objects in (damage | foreign).items():
        faults += [f"{key} {fault} ({plan.describe(block)})" for key, fault in objects.items()]
    if unmarked := sum(1 for _ in unmarked_blocks(ledger)):
        faults.append(
            f"{MARKERS} lacks the markers of {unmarked:,} blocks that have results, as in a copy "
            "that left out the empty files; a sweep does again any that are not recovered"
        )
    jobs = sum(ledger.marker(each).jobs for each in damage) + sum(map(ledger.missing_jobs, foreign))
    return Verdict(len(ledger.done) + len(foreign), len(damage) + len(foreign), jobs, tuple(faults))


def _find_damage(ledger: Ledger, blocks: list[Block]) -> Damage:
    with ThreadPoolExecutor(_READER_THREADS) as readers:
        faults = readers.map(partial(_faults, ledger), blocks)
        return {block: found for block, found in zip(blocks, faults, strict=True) if found}


def _faults(ledger: Ledger, block: Block) -> dict[str, str]:
    storage, plan, marker = ledger.storage, ledger.plan, ledger.marker(block)
    size, contents = (marker.rows, marker.quotas), ledger.contents(block, marker)
    faults = shard_faults(storage, plan, block, size, contents)
    # A block that a refinement has half written is sound if it can be read from its backup.
    if faults and storage.exists(marker.backup_key) and read_stored(storage, plan, block, marker):
        faults = {}
    if marker.scattered and not read_stored(storage, plan, block, marker, only="kernel_version"):
        faults[marker.key] = "has lost its kernel versions"
    # A sweep may have replaced the marker since it was listed.
    if (text := storage.get(marker.key)) is None:
        return {}
    if text and text.partition(b"\n")[0] != marker_text(plan, block):
        faults[marker.key] = "does not name its block's setting"
    return faults
