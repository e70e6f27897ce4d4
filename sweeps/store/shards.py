"""Writes and checks Zarr v3 shards: compressed chunks, then a seal, then an index of the chunks.

zarr-python reads these. Its writer would first read and merge the old shard, which fails when
that is damaged, and would hold several copies of a block; this one streams a chunk at a time.

The seal ties a shard to its block's marker. It lies in bytes that the index does not point to, so
other readers pass over it. It holds two stamps, each a digest of the shard's key and a marker's
content: the marker that follows the shard, and the one before, which counts until then unless a
refinement has changed its jobs. It ends with a checksum of the stamps and of all the chunks'.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache, reduce
from itertools import product
from math import prod
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, blosc

from whalepower.sweeps.store.plan import Block, Plan, digest
from whalepower.sweeps.store.storage import Storage
from whalepower.sweeps.store.variables import StoredVariable

TEXT = "string"  # Zarr's name for the type of labels such as dates
# The index has an offset and a length for each chunk. Both are _ABSENT if it is not stored.
_INDEX_ENTRY_BYTES = 16
_ABSENT = 2**64 - 1
_CHECKSUM_BYTES = 4
_STAMP_BYTES = len(digest(""))
_SEAL_BYTES = 2 * _STAMP_BYTES + _CHECKSUM_BYTES
_STAMPS = re.compile(b"[0-9a-f]{%d}" % (2 * _STAMP_BYTES))
# In place of a marker's content, this takes any shard that is undamaged.
ANY_CONTENT = "any"
_LITTLE_ENDIAN = {"name": "bytes", "configuration": {"endian": "little"}}
_CHECKSUM = {"name": "crc32c"}


def chunk_codecs(dtype: str) -> list[dict[str, Any]]:
    """What `encode_chunk` does, as Zarr's metadata says it."""
    if dtype == TEXT:
        return [{"name": "vlen-utf8", "configuration": {}}, *chunk_codecs("uint8")[1:]]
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
    values: np.ndarray, shape: Sequence[int], fill: float | str, *, compress: bool = True
) -> list[Any]:
    """The parts of a chunk, of which the last is its checksum.

    A Blosc frame says whether it is compressed, so one array may hold both kinds.
    """
    if values.shape != tuple(shape):
        padded = np.full(shape, fill, values.dtype)
        padded[tuple(map(slice, values.shape))] = values
        values, compress = padded, True
    if values.dtype == object:
        values = np.frombuffer(VLenUTF8().encode(values), np.uint8)
    values = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    if compress:
        parts: list[Any] = [_blosc_frame(values, level=1)]
    else:
        parts = [_plain_header(values.size, values.dtype), values.reshape(-1).view(np.uint8)]
    checksum = reduce(google_crc32c.extend, parts, 0)
    return [*parts, checksum.to_bytes(_CHECKSUM_BYTES, "little")]


def _blosc_frame(values: np.ndarray, level: int) -> bytes:
    # Blosc's own threads would order its output by chance, and compete with Dask's.
    blosc.use_threads = False
    return blosc.compress(values, b"lz4", level, blosc.SHUFFLE)


@cache
def _plain_header(size: int, dtype: np.dtype) -> bytes:
    """An uncompressed frame is this header and then the values, which saves Blosc a copy."""
    return _blosc_frame(np.zeros(size, dtype), level=0)[: -size * dtype.itemsize]


def decode_chunk(content: bytes, dtype: str) -> np.ndarray | None:
    """The values in a row, or None if the checksum fails."""
    if not _checksum_holds(content):
        return None
    plain = blosc.decompress(content[:-_CHECKSUM_BYTES])
    if dtype == TEXT:
        return VLenUTF8().decode(plain)
    return np.frombuffer(plain, np.dtype(dtype).newbyteorder("<"))


def encode_shard(
    plan: Plan,
    variable: StoredVariable,
    key: str,
    values: np.ndarray,
    contents: Sequence[str | None],
) -> Iterator[bytes]:
    """The parts of one shard, sealed for two markers' `contents`.

    Chunks past the end of `values` are left out.
    """
    chunk = plan.layout.chunks[variable.name]
    index = np.full((*_grid(plan, variable), 2), _ABSENT, "<u8")
    offset, checksums = 0, []
    for position, region in _tiles(values.shape, chunk):
        encoded = encode_chunk(values[region], chunk, variable.fill, compress=plan.layout.compress)
        length = sum(map(len, encoded))
        index[position] = offset, length
        offset += length
        checksums.append(encoded[-1])
        yield from encoded
    yield _seal(b"".join(_stamp(key, each) for each in contents), checksums)
    yield _with_checksum(index.tobytes())


def write_shards(
    storage: Storage,
    plan: Plan,
    block: Block,
    values: Mapping[str, np.ndarray],
    contents: Sequence[str | None],
) -> None:
    for variable in plan.owned(block):
        for key, region in shards_of(plan, variable, block, *values["error"].shape):
            part = values[variable.name][region]
            storage.put(key, encode_shard(plan, variable, key, part, contents))


def shards_of(
    plan: Plan, variable: StoredVariable, block: Block, rows: int, quotas: int
) -> Iterator[tuple[str, tuple[slice, ...]]]:
    """Each shard's key, and its part of the block's values.

    There are several only where an extension brought more quotas or voters than the store was
    made for.
    """
    return _shards(plan, variable, block, plan.extent(variable, block.setting, rows, quotas))


def shard_keys(plan: Plan, variable: StoredVariable, block: Block) -> list[str]:
    """Every place in the array at which a block could have a shard."""
    extent = (1, *(plan.lengths[dim] for dim in variable.dims))
    return [key for key, _ in _shards(plan, variable, block, extent)]


def tail_bytes(plan: Plan, variable: StoredVariable) -> int:
    """The length of a shard's seal and index."""
    return _SEAL_BYTES + _INDEX_ENTRY_BYTES * prod(_grid(plan, variable)) + _CHECKSUM_BYTES


def is_sealed_for(key: str, tail: bytes, contents: Collection[str | None]) -> bool:
    """Whether a shard with this tail belongs to a marker with one of these contents."""
    stamps = tail[:_STAMP_BYTES], tail[_STAMP_BYTES : 2 * _STAMP_BYTES]
    return _needs_no_seal(tail, contents) or any(_stamp(key, each) in stamps for each in contents)


def _needs_no_seal(tail: bytes, contents: Collection[str | None]) -> bool:
    """None stands for a marker of format 1, which takes any shard that has no seal."""
    return ANY_CONTENT in contents or (None in contents and not _STAMPS.match(tail))


def shard_faults(
    storage: Storage,
    plan: Plan,
    block: Block,
    size: tuple[int, int],
    contents: Collection[str | None],
    variables: Sequence[StoredVariable] = (),
) -> dict[str, str]:
    """What is wrong with the shards of a block of this many rows and quotas, by their keys."""
    return {
        key: fault
        for variable in variables or plan.owned(block)
        for key, region in shards_of(plan, variable, block, *size)
        if (fault := _fault(plan, variable, key, region, storage.get(key), contents))
    }


def _fault(
    plan: Plan,
    variable: StoredVariable,
    key: str,
    region: tuple[slice, ...],
    shard: bytes | None,
    contents: Collection[str | None],
) -> str | None:
    if shard is None:
        return "is missing"
    tail = tail_bytes(plan, variable)
    stored_index = shard[_SEAL_BYTES - tail :]
    if len(stored_index) < tail - _SEAL_BYTES or not _checksum_holds(stored_index):
        return "is cut off, or its index is damaged"
    index = np.frombuffer(stored_index[:-_CHECKSUM_BYTES], "<u8").reshape(*_grid(plan, variable), 2)
    extent = [part.stop - part.start for part in region]
    for position, _ in _tiles(extent, plan.layout.chunks[variable.name]):
        offset, length = map(int, index[position])
        if not _checksum_holds(shard[offset : offset + length]):
            return "has a chunk that fails its checksum"
    if _needs_no_seal(shard[-tail:], contents):
        return None
    ends = index[index[..., 0] != _ABSENT].sum(axis=1).tolist()
    seal = shard[-tail : _SEAL_BYTES - tail]
    checksums = [shard[end - _CHECKSUM_BYTES : end] for end in ends]
    if seal != _seal(seal[:-_CHECKSUM_BYTES], checksums) or not is_sealed_for(key, seal, contents):
        return "does not hold the results that its block's marker names"
    return None


def _stamp(key: str, content: str | None) -> bytes:
    return digest([key, content]).encode()


def _seal(stamps: bytes, checksums: list[bytes]) -> bytes:
    return stamps + _with_checksum(stamps + b"".join(checksums))[-_CHECKSUM_BYTES:]


def _shards(
    plan: Plan, variable: StoredVariable, block: Block, extent: Sequence[int]
) -> Iterator[tuple[str, tuple[slice, ...]]]:
    leading = block.setting[: len(plan.leading_dims(variable))]
    for (_, *further), region in _tiles(extent, plan.layout.shards[variable.name]):
        yield "/".join(map(str, (variable.name, "c", *leading, block.number, *further))), region


def _grid(plan: Plan, variable: StoredVariable) -> list[int]:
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
