"""Reads one variable of a store, showing only the rows that the markers record as done."""

from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from whalepower.errors import SweepError
from whalepower.sweeps.store.ledger import Marker
from whalepower.sweeps.store.plan import Block, Plan, Setting
from whalepower.sweeps.store.shards import shard_fault, shards_of
from whalepower.sweeps.store.storage import Storage
from whalepower.sweeps.store.variables import Variable


class DamagedShardError(SweepError):
    """A shard of a finished block is missing, or fails its checksum."""


class Reader:
    """An array whose axes are in the spec's order. It is indexed with one slice for each axis.

    The rows that are not in `done` read as the fill value.
    """

    def __init__(
        self, storage: Storage, plan: Plan, variable: Variable, done: dict[Block, Marker]
    ) -> None:
        self._storage, self._plan, self._variable, self._done = storage, plan, variable, done
        self.shape = tuple(plan.lengths[dim] for dim in plan.dims_of(variable))
        self.dtype = np.dtype(variable.dtype)
        self._positions = [_positions(plan, dim) for dim in plan.leading_dims(variable)]

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        spans = [range(length)[part] for length, part in zip(self.shape, key, strict=True)]
        values = self._read_spans([span if span.step > 0 else span[::-1] for span in spans])
        return values[tuple(slice(None, None, 1 if span.step > 0 else -1) for span in spans)]

    def read_block(self, block: Block, profiles: range, *further: range) -> np.ndarray:
        """Some of a done block's values. Zarr alone would give NaN for a shard that is lost."""
        shards = dict(shards_of(self._plan, self._variable, block, self._done[block].rows))
        leading = block.setting[: len(self._positions)]
        region = [slice(span.start, span.stop, span.step) for span in (profiles, *further)]
        with suppress(Exception):
            if all(map(self._storage.exists, shards)):
                return np.asarray(self._array[(*leading, *region)])
        for key, part in shards.items():
            if fault := shard_fault(self._plan, self._variable, part, self._storage.get(key)):
                raise DamagedShardError(
                    f"{self._storage.name}: {key} {fault}; run `whalepower verify` on the store, "
                    "then the sweep again"
                )
        # The shards are sound: an extension replaced one in mid-read, or a request failed.
        return np.asarray(self._array[(*leading, *region)])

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
        _, *lengths = self._plan.extent(self._variable, setting, 0)
        present = [_below(span, length) for span, length in zip(further, lengths, strict=True)]
        for number in range(profiles[0] // size, profiles[-1] // size + 1):
            block, start = Block(setting, number), number * size
            before = len(_below(profiles, start))
            wanted = _below(profiles[before:], start + self._done.get(block, Marker()).rows)
            if wanted and all(present):
                target = slice(before, before + len(wanted)), *(slice(len(p)) for p in present)
                values[target] = self.read_block(block, wanted, *present)

    @cached_property
    def _array(self) -> Any:
        import zarr

        address = f"{self._storage.address}/{self._variable.name}"
        options = self._storage.options
        return zarr.open_array(address, mode="r", zarr_format=3, storage_options=options)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_array"}


class KernelVersionReader(Reader):
    """Reads which kernel version computed each profile. The markers hold that, and no shard."""

    def read_block(self, block: Block, profiles: range, *further: range) -> np.ndarray:
        versions, rows = zip(*self._done[block].kernels, strict=True)
        return np.repeat(versions, rows)[np.array(profiles) - self._plan.profiles(block).start]


def _positions(plan: Plan, dim: str) -> list[int]:
    """Where the store holds each of the spec's values on an axis."""
    stored = {value: at for at, value in enumerate(plan.stored_axes[dim])}
    return [stored[value] for value in plan.axes[dim]]


def _below(span: range, limit: int) -> range:
    return range(span.start, min(span.stop, limit), span.step)
