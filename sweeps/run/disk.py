"""Works out the disk space that a sweep needs.

Beside its values, each shard has an index, takes up whole disk blocks, and lies in folders that do
too. In a sweep of many small settings, all that comes to far more than the values.
"""

from collections.abc import Callable
from functools import cache
from math import ceil, prod
from pathlib import PurePosixPath

from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.plan import Block, Plan, Setting
from whalepower.sweeps.store.shards import shards_of, tail_bytes
from whalepower.sweeps.store.variables import StoredVariable

CHUNK_OVERHEAD_BYTES = 40  # Blosc's header and a checksum
PADDING_COMPRESSION = 100  # the least factor by which LZ4 shrinks a chunk's padding
# A marker's name, in its folder.
MARKER_NAME_BYTES = 160
# An array has a folder with its metadata, and one for its chunks. A coordinate has a chunk too.
METADATA_BLOCKS = 4
PROFILE_COORDINATE_BYTES = 1


def disk_bytes(ledger: Ledger, compression: Callable[[Setting], float] | None = None) -> int:
    """What the unfinished blocks will add to the disk.

    `compression` gives a setting's stored bytes over its raw bytes. Without it, none is assumed.
    """
    plan, backlog = ledger.plan, ledger.backlog()
    unit, folder = ledger.storage.allocation()
    # Settings with as many voters and variables take as much room, so one stands for the others.
    alike: dict[tuple[int, int, float | None], Setting] = {}

    def block_bytes(setting: Setting, rows: int, quotas: int) -> int:
        factor = compression(setting) if compression else None
        kind = plan.voters(setting), len(plan.owned(Block(setting, 0))), factor
        return measured(Block(alike.setdefault(kind, setting), 0), rows, quotas, factor)

    @cache
    def measured(block: Block, rows: int, quotas: int, factor: float | None) -> int:
        size, folders = unit + MARKER_NAME_BYTES, set()
        for variable in plan.owned(block):
            for key, region in shards_of(plan, variable, block, rows, quotas):
                size += unit * ceil(_shard_bytes(plan, variable, region, factor) / unit)
                folders |= set(PurePosixPath(key).parents[: len(variable.dims)])
        return size + folder * len(folders)

    total, quotas, last = 0, len(plan.quotas), plan.blocks_per_setting - 1
    for setting in backlog:
        total += block_bytes(setting, len(plan.profiles(Block(setting, last))), quotas)
        total += last * block_bytes(setting, plan.layout.block, quotas) if last else 0
    for block, marker in ledger.done.items():
        if block.setting in backlog:
            total -= block_bytes(block.setting, marker.rows, marker.quotas)
    if backlog and not ledger.done:
        total += unit * METADATA_BLOCKS * (len(plan.variables) + len(plan.lengths))
        total += PROFILE_COORDINATE_BYTES * plan.count
    return total + folder * _setting_folders(ledger, list(backlog))


def _shard_bytes(
    plan: Plan, variable: StoredVariable, region: tuple[slice, ...], compression: float | None
) -> float:
    extent, chunk = [part.stop - part.start for part in region], plan.layout.chunks[variable.name]
    raw = variable.itemsize * prod(extent)
    if compression:
        return raw * compression + tail_bytes(plan, variable)
    chunks = prod(ceil(length / size) for length, size in zip(extent, chunk, strict=True))
    padding = variable.itemsize * chunks * prod(chunk) - raw
    overhead = chunks * CHUNK_OVERHEAD_BYTES + padding / PADDING_COMPRESSION
    return raw + overhead + tail_bytes(plan, variable)


def _setting_folders(ledger: Ledger, settings: list[Setting]) -> int:
    """A variable has a level of folders for each leading axis. This counts the new ones."""
    plan, begun, count = ledger.plan, {block.setting for block in ledger.done}, 0
    for depth in range(1, len(plan.dims) + 1):
        new = {each[:depth] for each in settings} - {each[:depth] for each in begun}
        count += len(new) * sum(len(plan.leading_dims(each)) >= depth for each in plan.variables)
    return count


def disk_shortage(ledger: Ledger) -> str | None:
    """Why the unfinished blocks may not fit on the disk, or None if they fit."""
    needed, free = disk_bytes(ledger), ledger.storage.free_bytes()
    if free is None or needed <= free:
        return None
    from dask.utils import format_bytes

    lighter = ', keep = "summary"' if ledger.plan.spec["keep"] == "ratio" else ""
    return (
        f"the sweep needs up to {format_bytes(needed)} of disk space, and {format_bytes(free)} is "
        f"free; use a larger disk{lighter} or fewer profiles"
    )
