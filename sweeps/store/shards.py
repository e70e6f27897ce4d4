"""Writes and checks Zarr v3 shards: compressed chunks, then an index of them.

zarr-python reads these. Its writer would first read and merge the old shard, which fails when
that is damaged, and would hold several copies of a block; this one streams a chunk at a time.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import blosc

from whalepower.sweeps.store.plan import Block, Plan
from whalepower.sweeps.store.variables import Variable

# The index has an offset and a length for each chunk. Both are _ABSENT if it is not stored.
_INDEX_ENTRY_BYTES = 16
_ABSENT = 2**64 - 1
_CHECKSUM_BYTES = 4
_LITTLE_ENDIAN = {"name": "bytes", "configuration": {"endian": "little"}}
_CHECKSUM = {"name": "crc32c"}


def chunk_codecs(dtype: str) -> list[dict[str, Any]]:
    """What `encode_chunk` does, as Zarr's metadata says it."""
    size = np.dtype(dtype).itemsize
    settings = {"typesize": size, "cname": "lz4", "clevel": 1, "shuffle": "shuffle", "blocksize": 0}
    plain = _LITTLE_ENDIAN if size > 1 else {"name": "bytes"}
    return [plain, {"name": "blosc", "configuration": settings}, _CHECKSUM]


def shard_codecs(dtype: str, chunk: Sequence[int]) -> list[dict[str, Any]]:
    """What `encode_shard` does, as Zarr's metadata says it."""
    settings = {
        "chunk_shape": list(chunk),
        "codecs": chunk_codecs(dtype),
        "index_codecs": [_LITTLE_ENDIAN, _CHECKSUM],
        "index_location": "end",
    }
    return [{"name": "sharding_indexed", "configuration": settings}]


def encode_chunk(
    values: np.ndarray, shape: Sequence[int], fill: float, *, compress: bool = True
) -> bytes:
    """A Blosc frame says whether it is compressed, so one array may hold both kinds."""
    if values.shape != tuple(shape):
        padded = np.full(shape, fill, values.dtype)
        padded[tuple(map(slice, values.shape))] = values
        values, compress = padded, True
    values = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    # Blosc's own threads would order its output by chance, and compete with Dask's.
    blosc.use_threads = False
    return _with_checksum(blosc.compress(values, b"lz4", int(compress), blosc.SHUFFLE))


def decode_chunk(content: bytes, dtype: str) -> np.ndarray | None:
    """The values in a row, or None if the checksum fails."""
    if not _checksum_holds(content):
        return None
    return np.frombuffer(
        blosc.decompress(content[:-_CHECKSUM_BYTES]), np.dtype(dtype).newbyteorder("<")
    )


def encode_shard(plan: Plan, variable: Variable, values: np.ndarray) -> Iterator[bytes]:
    """The parts of one shard. Chunks past the end of `values` are left out."""
    chunk = plan.layout.chunks[variable.name]
    index = np.full((*_grid(plan, variable), 2), _ABSENT, "<u8")
    offset = 0
    for position, region in _tiles(values.shape, chunk):
        encoded = encode_chunk(values[region], chunk, variable.fill, compress=plan.layout.compress)
        index[position] = offset, len(encoded)
        offset += len(encoded)
        yield encoded
    yield _with_checksum(index.tobytes())


def shards_of(
    plan: Plan, variable: Variable, block: Block, rows: int
) -> Iterator[tuple[str, tuple[slice, ...]]]:
    """Each shard's key, and its part of the block's values.

    There are several only where an extension brought more voters than the store was made for.
    """
    leading = block.setting[: len(plan.leading_dims(variable))]
    extent = plan.extent(variable, block.setting, rows)
    for (_, *further), region in _tiles(extent, plan.layout.shards[variable.name]):
        yield "/".join(map(str, (variable.name, "c", *leading, block.number, *further))), region


def shard_fault(
    plan: Plan, variable: Variable, region: tuple[slice, ...], content: bytes | None
) -> str | None:
    """What is wrong with a shard that should hold `region`, if anything."""
    if content is None:
        return "is missing"
    grid = _grid(plan, variable)
    index_bytes = _INDEX_ENTRY_BYTES * prod(grid) + _CHECKSUM_BYTES
    stored_index = content[-index_bytes:]
    if len(stored_index) < index_bytes or not _checksum_holds(stored_index):
        return "is cut off, or its index is damaged"
    index = np.frombuffer(stored_index[:-_CHECKSUM_BYTES], "<u8").reshape(*grid, 2)
    extent = [part.stop - part.start for part in region]
    for position, _ in _tiles(extent, plan.layout.chunks[variable.name]):
        offset, length = map(int, index[position])
        if not _checksum_holds(content[offset : offset + length]):
            return "has a chunk that fails its checksum"
    return None


def _grid(plan: Plan, variable: Variable) -> list[int]:
    shapes = plan.layout.shards[variable.name], plan.layout.chunks[variable.name]
    return [shard // chunk for shard, chunk in zip(*shapes, strict=True)]


def _tiles(
    extent: Sequence[int], tile: Sequence[int]
) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
    cuts = [
        [slice(start, min(start + size, length)) for start in range(0, length, size)]
        for length, size in zip(extent, tile, strict=True)
    ]
    return zip(product(*(range(len(each)) for each in cuts)), product(*cuts), strict=True)


def _with_checksum(content: bytes) -> bytes:
    return content + google_crc32c.value(content).to_bytes(_CHECKSUM_BYTES, "little")


def _checksum_holds(content: bytes) -> bool:
    return len(content) > _CHECKSUM_BYTES and _with_checksum(content[:-_CHECKSUM_BYTES]) == content
