"""Makes markers again from the shards, for a copy of a store that has lost them.

The markers of format 1 are empty files, which some tools leave out of a copy.
"""

from collections.abc import Iterator

from whalepower.kernels.games.options import count_misses
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.markers import Marker, Step, marker_text, new_marker, revised
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.reader import open_array, read_stored
from whalepower.sweeps.store.shards import ANY_CONTENT, shard_faults

# A block writes this variable last, so its shard shows that the others were written.
_LAST_WRITTEN = "method/c"


def unmarked_blocks(ledger: Ledger) -> Iterator[Block]:
    """The blocks that have results and no marker, if the store has lost its markers.

    Beside other markers of its kind, such a block is merely one that a sweep is still writing.
    """
    plan, storage = ledger.plan, ledger.storage
    if ledger.foreign or not all(marker.content for marker in ledger.done.values()):
        return
    if (ledger.done and not plan.unsealed_lengths) or not storage.names(_LAST_WRITTEN):
        return
    for setting in plan.settings():
        if ledger.done and not plan.may_be_unsealed(setting):
            continue
        folder = "/".join(map(str, (_LAST_WRITTEN, *setting)))
        for number in sorted(map(int, filter(str.isdecimal, storage.names(folder)))):
            block = Block(setting, number)
            is_unmarked = plan.holds(block) and block not in ledger.done
            if is_unmarked and storage.exists(f"{folder}/{number}/0"):
                yield block


def recover_markers(ledger: Ledger) -> int:
    """Mark each unmarked block whose shards are sound, and count those.

    Only a marker can tell the work of one kernel version from that of another, so a store of
    several versions is left to be computed again.
    """
    plan, recovered = ledger.plan, 0
    for block in list(unmarked_blocks(ledger)) if len(plan.kernel_versions) == 1 else []:
        if marker := _marker_from_shards(ledger, block):
            ledger.storage.put(marker.key, [marker_text(plan, block)])
            recovered += 1
    return recovered


def _marker_from_shards(ledger: Ledger, block: Block) -> Marker | None:
    plan, storage, version = ledger.plan, ledger.storage, ledger.plan.kernel_versions[0]
    rows, quotas = _stored_jobs(ledger, block)
    found = Marker(steps=(Step(version, rows, quotas),), content=ANY_CONTENT)
    if not (values := found.jobs and read_stored(storage, plan, block, found)):
        return None
    marker = new_marker(plan, block, values, before=Marker(), version=version)
    if shard_faults(storage, plan, block, (rows, quotas), {marker.content}):
        fits = plan.may_be_unsealed(block.setting) and quotas == plan.unsealed_lengths["quota"]
        if not fits or shard_faults(storage, plan, block, (rows, quotas), {None}):
            return None
        marker = marker._replace(name=f"{block.name}-done-{rows}-missed-{marker.missed}")
    if not plan.earlier_tolerances:
        return marker
    # Shards do not tell which tolerance they were brought to, so the marker claims none.
    return revised(marker._replace(missed=count_misses(values["error"], None)), None, Marker())


def _stored_jobs(ledger: Ledger, block: Block) -> tuple[int, int]:
    """The rows and the quotas of a block that have a method, and so have been computed."""
    plan, profiles = ledger.plan, ledger.plan.profiles(block)
    array = open_array(ledger.storage, plan, plan.variables[-1])
    try:
        is_done = array[(*block.setting, slice(profiles.start, profiles.stop))] > 0
    # Zarr's codecs raise errors of many kinds for a damaged shard.
    except Exception:
        return 0, 0
    rows, quotas = int(is_done[:, 0].sum()), int(is_done[0].sum())
    return (rows, quotas) if is_done[:rows, :quotas].all() else (0, 0)
