"""Chooses the block size and the chunk shapes of a new store.

A block is a run of profiles of one setting, and owns one shard (one file) of each variable.
Inside a shard, a chunk holds a few hundred profiles at as few quotas as makes a worthwhile read.
So one quota over all profiles reads little else, and one profile reads only its neighbours.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, prod

from whalepower.sweeps.store.variables import Variable

BLOCK_SECONDS = 2.0
BLOCK_BYTES = 48 * 2**20
MAX_BLOCK_PROFILES = 2**16
REFINED_BLOCKS = 64
MAX_CHUNK_VOTERS = 2**16
MAX_VOTER_CHUNKS = 64
# Zarr spends as long on a chunk's bookkeeping as on decoding this many bytes.
CHUNK_BYTES = 96_000
# Compression handles about a gigabyte a second, and is worth a twentieth of the kernel's time.
MAX_COMPRESSED_BYTES_A_SECOND = 50e6


@dataclass(frozen=True)
class Layout:
    """Profiles a block, and each variable's chunk and shard shapes from `profile` on.

    Without `compress`, only the chunks that hold padding are compressed.
    """

    block: int
    chunks: dict[str, list[int]]
    shards: dict[str, list[int]]
    compress: bool = True


def profile_bytes(variables: Sequence[Variable], quotas: int, voters: int) -> int:
    """What one profile takes before compression."""
    lengths = {"quota": quotas, "voter": voters}
    return sum(each.itemsize * prod(lengths[dim] for dim in each.dims) for each in variables)


def choose_layout(
    variables: Sequence[Variable],
    *,
    quotas: int,
    sizes: Sequence[int],
    count: int | None,
    seconds: float,
    refined: bool,
) -> Layout:
    """Fit the dearest setting, which takes `seconds` a profile.

    The block does not shrink to `count`, since a small trial is often extended a thousandfold.
    But a profile that is `refined` to a tolerance may take thousands of times `seconds`, so then
    there are enough blocks to share out and to resume from.
    """
    weight = profile_bytes(variables, quotas, max(sizes)) + 8 * max(sizes)
    most = min(BLOCK_SECONDS / max(seconds, 1e-9), BLOCK_BYTES / weight, MAX_BLOCK_PROFILES)
    if refined and count:
        most = min(most, max(count / REFINED_BLOCKS, 4))
    block = 1 if count is None else 1 << (max(int(most), 1).bit_length() - 1)
    rows = min(block, 1 << (max(count or 1, 64) - 1).bit_length())
    lengths = {"profile": block, "quota": quotas, "voter": max(sizes)}
    chunks, shards = {}, {}
    for variable in variables:
        chunk = _chunk(variable, rows, quotas, _chunk_voters(sizes))
        chunks[variable.name] = list(chunk.values())
        shards[variable.name] = [ceil(lengths[dim] / size) * size for dim, size in chunk.items()]
    compress = count is None or weight < seconds * MAX_COMPRESSED_BYTES_A_SECOND
    return Layout(block, chunks, shards, compress)


def _chunk_voters(sizes: Sequence[int]) -> int:
    """Near the smallest size: chunks past a profile's last voter are neither written nor read."""
    pieces = min(ceil(max(sizes) / (4 * min(sizes))), MAX_VOTER_CHUNKS)
    return _even_split(max(sizes), min(ceil(max(sizes) / pieces), MAX_CHUNK_VOTERS))


def _chunk(variable: Variable, most_rows: int, quotas: int, voters: int) -> dict[str, int]:
    cell = variable.itemsize * (voters if "voter" in variable.dims else 1)
    quotas = quotas if "quota" in variable.dims else 1
    # Summaries are small and mostly read whole, which favours fewer and larger chunks.
    rows, wanted = (512, CHUNK_BYTES) if len(variable.dims) == 2 else (2048, 4 * CHUNK_BYTES)
    rows = min(rows, most_rows)
    while rows < most_rows and rows * quotas * cell < wanted:
        rows *= 2
    sizes = {"quota": _even_split(quotas, ceil(wanted / (rows * cell))), "voter": voters}
    return {"profile": rows} | {dim: sizes[dim] for dim in variable.dims}


def _even_split(length: int, most: int) -> int:
    return ceil(length / ceil(length / most))
