"""Brings a store's markers into line with a changed tolerance, and undoes half-written blocks.

Refining changes finished jobs, and a block's shards cannot be replaced all at once. So its old
values are first saved in one file, the backup, which readers use until the new marker is written.
"""

from concurrent.futures import ThreadPoolExecutor

from whalepower.kernels.games.options import count_misses
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.markers import Marker, revised
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.reader import read_stored
from whalepower.sweeps.store.shards import write_shards
from whalepower.sweeps.store.storage import BACKUPS, MARKERS, Storage

# Each block takes a few small requests, which mostly wait.
_THREADS = 8


def recount_misses(ledger: Ledger) -> Ledger:
    """Correct, in memory, the markers that counted their misses under another tolerance."""
    storage, plan = ledger.storage, ledger.plan

    def recounted(block: Block) -> Marker:
        marker = ledger.done[block]
        if values := read_stored(storage, plan, block, marker, only="error"):
            return marker._replace(missed=count_misses(values["error"], plan.tolerance))
        # A damaged block is computed again as a whole. If its marker has gone, it has been refined.
        return marker._replace(missed=marker.jobs if storage.exists(marker.key) else 0)

    blocks = _of_another_tolerance(ledger)
    with ThreadPoolExecutor(_THREADS) as threads:
        ledger.done.update(zip(blocks, threads.map(recounted, blocks), strict=True))
    return ledger


def is_settled(ledger: Ledger) -> bool:
    return not (_of_another_tolerance(ledger) or ledger.storage.names(BACKUPS))


def settle_blocks(ledger: Ledger) -> None:
    """Undo what a kill left half written, and mark the blocks that have nothing to refine.

    The ledger must have been recounted, and its plan committed.
    """
    storage, plan = ledger.storage, ledger.plan
    # A backup has the name of its marker. If that no longer counts, the block's new one is written.
    by_name = {marker.name: block for block, marker in ledger.done.items()}
    for name in storage.names(BACKUPS):
        if block := by_name.get(name):
            marker = ledger.done[block]
            if values := read_stored(storage, plan, block, marker):
                write_shards(storage, plan, block, values, [marker.content] * 2)
        else:
            storage.delete(f"{MARKERS}/{name}")
        storage.delete(f"{BACKUPS}/{name}")

    def mark(block: Block) -> Marker:
        return revise_marker(storage, ledger.done[block], plan.tolerance)

    blocks = [each for each in _of_another_tolerance(ledger) if not ledger.jobs_to_refine(each)]
    with ThreadPoolExecutor(_THREADS) as threads:
        ledger.done.update(zip(blocks, threads.map(mark, blocks), strict=True))


def revise_marker(storage: Storage, before: Marker, tolerance: float | None) -> Marker:
    """Record that a block, whose shards stay as they are, needs no more work at this tolerance."""
    marker = revised(before, tolerance)
    # If the old marker has gone, an earlier attempt has done this.
    if (text := storage.get(before.key)) is not None:
        storage.put(marker.key, [text])
        storage.delete(before.key)
    return marker


def _of_another_tolerance(ledger: Ledger) -> list[Block]:
    return [block for block, each in ledger.done.items() if each.tolerance != ledger.plan.tolerance]
