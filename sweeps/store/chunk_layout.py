"""Chooses the block size and the chunk shapes of a new store.

A block is a range of consecutive profiles of one setting. It has one shard, which is one file, of
each variable. A chunk inside a shard holds a few hundred profiles at one or a few quotas. Reading
one quota of all profiles, or all quotas of one profile, therefore reads little else.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, prod

from whalepower.sweeps.store.variables import StoredVariable

STAKE_BYTES = 8
# A block is the work that a kill loses, and the data that a worker holds in memory.
BLOCK_SECONDS = 2.0
BLOCK_BYTES = 48 * 2**20
MAX_BLOCK_PROFILES = 2**16
# Refining a profile to a tolerance may take thousands of times the kernels' estimate. A setting is
# then cut into this many blocks, to share out and to resume from, unless they would be too small.
TOLERANCE_BLOCKS = 64
MIN_TOLERANCE_BLOCK_PROFILES = 4
# Chunks of a small sweep have room for this many profiles, since it may be extended.
MIN_CHUNK_PROFILES = 64
# Zarr spends as long on a chunk's bookkeeping as on decoding this many bytes.
CHUNK_BYTES = 96_000
CHUNK_PROFILES = 512
# Variables other than `ratio` are small and mostly read whole, so they have larger chunks.
SUMMARY_CHUNK_FACTOR = 4
# A median over many profiles takes a few quotas at a time, so those chunks are long and narrow.
SUMMARY_CHUNK_PROFILES = 8192
# The voter axis is cut so that padding makes the smallest profile at most MAX_PADDING times longer.
MAX_PADDING = 4
MAX_CHUNK_VOTERS = 2**16
MAX_VOTER_CHUNKS = 64
# Compression handles about a gigabyte a second, and is worth a twentieth of the kernel's time.
MAX_COMPRESSED_BYTES_PER_SECOND = 50e6


@dataclass(frozen=True)
class ChunkLayout:
    """The number of profiles in a block, and the chunk and shard shapes from `profile` on.

    Without `compress`, only the chunks that hold padding are compressed.
    """

    block: int
    chunks: dict[str, list[int]]
    shards: dict[str, list[int]]
    compress: bool = True


def profile_bytes(variables: Sequence[StoredVariable], quotas: int, voters: int) -> int:
    """What one profile takes before compression."""
    lengths = {"quota": quotas, "voter": voters}
    return sum(each.itemsize * prod(lengths[dim] for dim in each.dims) for each in variables)


def choose_layout(
    variables: Sequence[StoredVariable],
    *,
    quotas: int,
    sizes: Sequence[int],
    count: int | None,
    seconds: float,
    has_tolerance: bool,
) -> ChunkLayout:
    """Size the blocks for the slowest setting, in which a profile takes `seconds`.

    `sizes` are the numbers of voters. A block has a power of two of profiles. It does not shrink
    to `count`, since a small sweep is often extended a thousandfold.
    """
    row_bytes = profile_bytes(variables, quotas, max(sizes)) + STAKE_BYTES * max(sizes)
    most = min(BLOCK_SECONDS / max(seconds, 1e-9), BLOCK_BYTES / row_bytes, MAX_BLOCK_PROFILES)
    if has_tolerance and count:
        most = min(most, max(count / TOLERANCE_BLOCKS, MIN_TOLERANCE_BLOCK_PROFILES))
    block = 1 if count is None else 1 << (max(int(most), 1).bit_length() - 1)
    rows = min(block, 1 << (max(count or 1, MIN_CHUNK_PROFILES) - 1).bit_length())
    lengths = {"profile": block, "quota": quotas, "voter": max(sizes)}
    chunks, shards = {}, {}
    for variable in variables:
        chunk = _chunk(variable, rows, quotas, _chunk_voters(sizes))
        chunks[variable.name] = list(chunk.values())
        shards[variable.name] = [ceil(lengths[dim] / size) * size for dim, size in chunk.items()]
    compress = count is None or row_bytes < seconds * MAX_COMPRESSED_BYTES_PER_SECOND
    return ChunkLayout(block, chunks, shards, compress)


def _chunk_voters(sizes: Sequence[int]) -> int:
    """The voters in a chunk. Chunks past a profile's last voter are neither written nor read."""
    pieces = min(ceil(max(sizes) / (MAX_PADDING * min(sizes))), MAX_VOTER_CHUNKS)
    return _even_split(max(sizes), min(ceil(max(sizes) / pieces), MAX_CHUNK_VOTERS))


def _chunk(variable: StoredVariable, most_rows: int, quotas: int, voters: int) -> dict[str, int]:
    cell = variable.itemsize * (voters if "voter" in variable.dims else 1)
    quotas = quotas if "quota" in variable.dims else 1
    factor = 1 if len(variable.dims) == 2 else SUMMARY_CHUNK_FACTOR
    rows = SUMMARY_CHUNK_PROFILES if variable.dims == ("quota",) else factor * CHUNK_PROFILES
    rows, wanted = min(rows, most_rows), factor * CHUNK_BYTES
    while rows < most_rows and rows * quotas * cell < wanted:
        rows *= 2
    sizes = {"quota": _even_split(quotas, ceil(wanted / (rows * cell))), "voter": voters}
    return {"profile": rows} | {dim: sizes[dim] for dim in variable.dims}


def _even_split(length: int, most: int) -> int:
    """The size of the fewest equal parts, of at most `most`, that cover `length`."""
    return ceil(length / ceil(length / most))
