"""Computes one block and writes it. No other code stores results."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from whalepower import kernels
from whalepower.sweeps.run.work import Values, Work
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.markers import Marker, marker_text, new_marker
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.reader import read_stored
from whalepower.sweeps.store.shards import encode_shard, shards_of
from whalepower.sweeps.store.storage import Storage

# Profiles are drawn and solved in batches of at most 64 MiB of stakes.
MAX_STAKES_AT_ONCE = 2**23


@dataclass(frozen=True)
class BlockWriter:
    """Writes to a store that is guarded by its client's claim."""

    work: Work
    storage: Storage

    def prepare(self, block: Block, before: Marker) -> Callable[[], Marker]:
        """Compute the jobs that a block lacks, given the marker that the client saw.

        The function that this returns writes them. It is safe to do both twice, as happens to a
        task whose worker was lost or paused.
        """
        self.storage.check_claim()
        if not before.jobs:
            return partial(
                self._write, block, before, self._compute(block, slice(None), slice(None))
            )
        # The stored jobs keep their bits, unless they are damaged.
        plan = self.work.plan
        values = read_stored(self.storage, plan, block, before)
        if not (values and self.storage.exists(before.key)):
            ledger = Ledger(self.storage, plan)
            if not ledger.missing_jobs(block):
                # An earlier attempt has finished the block.
                return partial(ledger.marker, block)
            # The old markers go first, or after a kill they would credit new jobs to old kernels.
            ledger.forget(block)
            return self.prepare(block, Marker())
        if before.quotas < len(plan.quotas):
            added = self._compute(block, slice(before.rows), slice(before.quotas, None))
            for name in (each.name for each in plan.variables if "quota" in each.dims):
                values[name] = np.concatenate([values[name], added.pop(name)], axis=1)
        if before.rows < len(plan.profiles(block)):
            values = _joined([values, self._compute(block, slice(before.rows, None), slice(None))])
        return partial(self._write, block, before, values)

    def _compute(self, block: Block, rows: slice, quotas: slice) -> Values:
        plan = self.work.plan
        profiles = plan.profiles(block)[rows]
        step = max(1, MAX_STAKES_AT_ONCE // plan.voters(block.setting))
        batches = (profiles[start : start + step] for start in range(0, len(profiles), step))
        return _joined(
            [self.work.compute(block.setting, each, plan.quotas[quotas]) for each in batches]
        )

    def _write(self, block: Block, before: Marker, values: Values) -> Marker:
        """Write the shards, then the marker, and then delete the marker before it."""
        plan = self.work.plan
        marker = new_marker(plan, block, values, before=before, version=kernels.KERNEL_VERSION)
        contents = marker.content, before.content
        for variable in plan.owned(block):
            for key, region in shards_of(plan, variable, block, marker.rows, marker.quotas):
                part = values[variable.name][region]
                self.storage.put(key, encode_shard(plan, variable, key, part, contents))
        self.storage.put(marker.key, [marker_text(plan, block)])
        if before.jobs:
            self.storage.delete(before.key)
        return marker


def _joined(batches: list[Values]) -> Values:
    """The rows of all batches, for the variables of the first. The batches are used up."""
    if len(batches) == 1:
        return batches[0]
    return {name: np.concatenate([each.pop(name) for each in batches]) for name in list(batches[0])}
