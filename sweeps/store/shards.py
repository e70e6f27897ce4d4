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

_ABSENT = 2**64 - 1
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
    return _sealed(blosc.compress(values, b"lz4", int(compress), blosc.SHUFFLE))


def decode_chunk(content: bytes, dtype: str) -> np.ndarray | None:
    """The values in a row, or None if the checksum fails."""
    if not _intact(content):
        return None
    return np.frombuffer(blosc.decompress(content[:-4]), np.dtype(dtype).newbyteorder("<"))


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
    yield _sealed(index.tobytes())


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
    sealed_index = content[-(16 * prod(grid) + 4) :]
    if len(sealed_index) < 16 * prod(grid) + 4 or not _intact(sealed_index):
        return "is cut off, or its index is damaged"
    index = np.frombuffer(sealed_index[:-4], "<u8").reshape(*grid, 2)
    extent = [part.stop - part.start for part in region]
    for position, _ in _tiles(extent, plan.layout.chunks[variable.name]):
        offset, length = map(int, index[position])
        if not _intact(content[offset : offset + length]):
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


def _sealed(content: bytes) -> bytes:
    return content + google_crc32c.value(content).to_bytes(4, "little")


def _intact(content: bytes) -> bool:
    return len(content) > 4 and _sealed(content[:-4]) == content
