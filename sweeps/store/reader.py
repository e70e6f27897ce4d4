"""Reads one variable of a store, showing only the jobs that the markers record as done."""

import io
import zlib
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from whalepower.errors import SweepError
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.markers import Marker
from whalepower.sweeps.store.metadata import array_metadata, read_plan
from whalepower.sweeps.store.plan import Block, Plan, Setting
from whalepower.sweeps.store.shards import is_sealed_for, shard_faults, shards_of, tail_bytes
from whalepower.sweeps.store.storage import Folder, Storage
from whalepower.sweeps.store.variables import KERNEL_VERSION_VARIABLE, StoredVariable


class DamagedShardError(SweepError):
    """A shard of a finished block is missing, fails its checksum, or is not its marker's."""


class Reader:
    """An array whose axes are in the order shown. It is indexed with one slice for each axis.

    The jobs that are not in `done` read as the fill value.
    """

    def __init__(
        self, storage: Storage, plan: Plan, variable: StoredVariable, done: dict[Block, Marker]
    ) -> None:
        self._storage, self._plan, self._variable, self._done = storage, plan, variable, done
        self.shape = tuple(plan.lengths[dim] for dim in plan.dims_of(variable))
        self.dtype = np.dtype(variable.dtype)
        self._positions = [
            _positions(plan.axes[dim], plan.stored_axes[dim]) for dim in plan.leading_dims(variable)
        ]
        self._quotas = None
        if "quota" in variable.dims and plan.quotas != plan.spec["quotas"]:
            self._quotas = np.array(_positions(plan.spec["quotas"], plan.quotas))

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        spans = [range(length)[part] for length, part in zip(self.shape, key, strict=True)]
        order: list[Any] = [slice(None, None, 1 if span.step > 0 else -1) for span in spans]
        if self._quotas is not None and all(spans):
            # Quotas that were added later lie after the others. Read a range that has all wanted.
            axis = len(self._positions) + 1
            stored = self._quotas[key[axis]]
            spans[axis], order[axis] = range(stored.min(), stored.max() + 1), stored - stored.min()
        return self._read_spans([span if span.step > 0 else span[::-1] for span in spans])[*order]

    def read_block(self, block: Block, profiles: range, *further: range) -> np.ndarray:
        """Some of a done block's values, with the quotas in the store's order."""
        marker, spans = self._done[block], (profiles, *further)
        with suppress(Exception):
            return self._read_sealed(block, spans, {marker.content})
        if (saved := read_backup(self._storage, marker, self._variable.name)) is not None:
            return self._part(saved, block, *spans)
        contents = {marker.content} | self._later_contents(block)
        size = marker.rows, marker.quotas
        faults = shard_faults(self._storage, self._plan, block, size, contents, [self._variable])
        for key, fault in faults.items():
            raise self._damaged(block, key, fault)
        # The shards are sound: an extension has replaced them, or a request failed.
        return self._read_sealed(block, spans, contents)

    def _part(
        self, values: np.ndarray, block: Block, profiles: range, *further: range
    ) -> np.ndarray:
        return values[np.ix_(np.array(profiles) - self._plan.profiles(block).start, *further)]

    def _read_sealed(
        self, block: Block, spans: tuple[range, ...], contents: Collection[str | None]
    ) -> np.ndarray:
        """Zarr alone would give NaN for a lost shard, and take any shard for the right one."""
        plan, marker = self._plan, self._done[block]
        keys = [
            key
            for key, region in shards_of(plan, self._variable, block, marker.rows, marker.quotas)
            if all(map(_overlaps, spans[1:], region[1:]))
        ]
        self._check_seals(block, keys, contents)
        region = [slice(span.start, span.stop, span.step) for span in spans]
        values = np.asarray(self._array[(*block.setting[: len(self._positions)], *region)])
        self._check_seals(block, keys, contents)
        return values

    def _check_seals(self, block: Block, keys: list[str], contents: Collection[str | None]) -> None:
        length = tail_bytes(self._plan, self._variable)
        for key in keys:
            tail = self._storage.get(key, last=length)
            if tail is None or not is_sealed_for(key, tail, contents):
                raise self._damaged(block, key, "changed while it was read")

    def _later_contents(self, block: Block) -> set[str | None]:
        """The digests of the block's markers as they are now, if it still has the same jobs."""
        marker, now = self._done[block], read_plan(self._storage)
        if not now.holds(block) or marker.quotas > len(now.quotas):
            return set()
        if now.fingerprint(block, marker.quotas) != self._plan.fingerprint(block, marker.quotas):
            return set()
        return Ledger(self._storage, now).contents(block, marker)

    def _damaged(self, block: Block, key: str, fault: str) -> DamagedShardError:
        if not self._storage.exists(self._done[block].key):
            return DamagedShardError(
                f"{self._storage.name} has been refined or otherwise changed since it was opened, "
                "and no longer has the values of that time; open it again"
            )
        return DamagedShardError(
            f"{self._storage.name}: {key} {fault}; run `whalepower verify` on the store, "
            "then the sweep again"
        )

    def _read_spans(self, spans: list[range]) -> np.ndarray:
        values = np.full(list(map(len, spans)), self._variable.fill, self.dtype)
        leading = len(self._positions)
        for at in product(*map(range, values.shape[:leading])) if values.size else ():
            setting = [self._positions[axis][spans[axis][each]] for axis, each in enumerate(at)]
            setting += [0] * (len(self._plan.dims) - leading)
            self._fill(values[at], tuple(setting), *spans[leading:])
        return values

    def _fill(self, values: np.ndarray, setting: Setting, profiles: range, *further: range) -> None:
        size = self._plan.layout.block
        for number in range(profiles[0] // size, profiles[-1] // size + 1):
            block, start = Block(setting, number), number * size
            marker, before = self._done.get(block, Marker()), len(_below(profiles, start))
            rows, *lengths = self._plan.extent(self._variable, setting, marker.rows, marker.quotas)
            wanted = _below(profiles[before:], start + rows)
            present = list(map(_below, further, lengths))
            if wanted and all(present):
                target = slice(before, before + len(wanted)), *(slice(len(p)) for p in present)
                values[target] = self.read_block(block, wanted, *present)

    @cached_property
    def _array(self) -> Any:
        return open_array(self._storage, self._plan, self._variable)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_array"}


class KernelVersionReader(Reader):
    """Reads which kernel version computed each job. The markers hold that, and no shard."""

    def read_block(self, block: Block, profiles: range, *further: range) -> np.ndarray:
        marker = self._done[block]
        text = self._storage.get(marker.key) if marker.scattered else None
        try:
            versions = marker.versions(text or b"")
        except (ValueError, zlib.error):
            raise self._damaged(block, marker.key, "has lost its kernel versions") from None
        return self._part(versions if further else versions[:, 0], block, profiles, *further)


def read_stored(
    storage: Storage, plan: Plan, block: Block, marker: Marker, *, only: str | None = None
) -> dict[str, np.ndarray] | None:
    """All that a marker records of a block, or `only` one variable. None if that is damaged."""
    values, profiles = {}, plan.profiles(block)[: marker.rows]
    versions = replace(KERNEL_VERSION_VARIABLE, dims=("quota",))
    for variable in (each for each in (*plan.owned(block), versions) if only in (None, each.name)):
        _, *further = map(range, plan.extent(variable, block.setting, marker.rows, marker.quotas))
        reader_type = KernelVersionReader if variable is versions else Reader
        try:
            reader = reader_type(storage, plan, variable, {block: marker})
            values[variable.name] = reader.read_block(block, profiles, *further)
        except DamagedShardError:
            return None
    return values


def encode_backup(values: dict[str, Any]) -> bytes:
    """NumPy's archive, which has a checksum for each array."""
    archive = io.BytesIO()
    np.savez(archive, **values)
    return archive.getvalue()


def read_backup(storage: Storage, marker: Marker, variable: str) -> np.ndarray | None:
    """A variable as it was before a refinement began to replace it, if one is doing so."""
    if content := storage.get(marker.backup_key):
        # A damaged archive raises errors of many kinds.
        with suppress(Exception):
            return np.load(io.BytesIO(content))[variable]
    return None


def open_array(storage: Storage, plan: Plan, variable: StoredVariable) -> Any:
    """Zarr's array, as the plan describes it. Its own stored metadata could be another plan's."""
    import zarr
    from zarr.storage import FsspecStore, LocalStore, StorePath

    store: Any
    if isinstance(storage, Folder):
        store = LocalStore(storage.path, read_only=True)
    else:
        store = FsspecStore.from_url(storage.address, storage.options, read_only=True)
    return zarr.Array.from_dict(StorePath(store, variable.name), array_metadata(plan, variable))


def _positions(wanted: list[Any], stored: list[Any]) -> list[int]:
    """Where the store holds each of the spec's values on an axis."""
    places = {value: at for at, value in enumerate(stored)}
    return [places[value] for value in wanted]


def _overlaps(span: range, part: slice) -> bool:
    return span[0] < part.stop and span[-1] >= part.start


def _below(span: range, limit: int) -> range:
    return range(span.start, min(span.stop, limit), span.step)
