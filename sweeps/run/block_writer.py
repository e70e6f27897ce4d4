"""Computes one block and writes it. No other code stores results."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from whalepower import kernels
from whalepower.kernels.games.options import count_misses
from whalepower.sweeps.run.refine import refine
from whalepower.sweeps.run.work import Values, Work
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.markers import Marker, marker_text, new_marker
from whalepower.sweeps.store.plan import Block, is_stricter
from whalepower.sweeps.store.reader import encode_backup, read_stored
from whalepower.sweeps.store.refinement import revise_marker
from whalepower.sweeps.store.shards import write_shards
from whalepower.sweeps.store.storage import Storage

# Profiles are drawn and solved in batches of at most 64 MiB of stakes.
MAX_STAKES_AT_ONCE = 2**23


@dataclass(frozen=True)
class BlockWriter:
    """Writes to a store that is guarded by its client's claim."""

    work: Work
    storage: Storage

    def prepare(self, block: Block, before: Marker) -> Callable[[], Marker]:
        """Compute the jobs that a block lacks or must refine, given the marker that the client saw.

        The function that this returns writes them. It is safe to do both twice, as happens to a
        task whose worker was lost or paused.
        """
        self.storage.check_claim()
        if not before.jobs:
            return partial(
                self._write, block, before, self._compute(block, slice(None), slice(None))
            )
        # The stored jobs keep their bits, unless they are damaged or refined.
        plan = self.work.plan
        values = read_stored(self.storage, plan, block, before)
        if not (values and self.storage.exists(before.key)):
            ledger = Ledger(self.storage, plan)
            if ledger.marker(block).name != before.name and not ledger.missing_jobs(block):
                # An earlier attempt has finished the block.
                return partial(ledger.marker, block)
            # The old markers go first, or after a kill they would credit new jobs to old kernels.
            ledger.forget(block)
            return self.prepare(block, Marker())
        backup = None
        if is_stricter(plan.tolerance, before.tolerance):
            backup = encode_backup(values)
            # An attempt that failed may have replaced some shards already.
            if not (refine(self.work, block, values) or self.storage.exists(before.backup_key)):
                backup = None
                if before.jobs == len(plan.profiles(block)) * len(plan.quotas):
                    counted = before._replace(missed=count_misses(values["error"], plan.tolerance))
                    return partial(revise_marker, self.storage, counted, plan.tolerance)
        if before.quotas < len(plan.quotas):
            added = self._compute(block, slice(before.rows), slice(before.quotas, None))
            for name in plan.by_job:
                values[name] = np.concatenate([values[name], added.pop(name)], axis=1)
        if before.rows < len(plan.profiles(block)):
            values = _joined([values, self._compute(block, slice(before.rows, None), slice(None))])
        return partial(self._write, block, before, values, backup)

    def _compute(self, block: Block, rows: slice, quotas: slice) -> Values:
        plan = self.work.plan
        profiles = plan.profiles(block)[rows]
        step = max(1, MAX_STAKES_AT_ONCE // plan.voters(block.setting))
        batches = (profiles[start : start + step] for start in range(0, len(profiles), step))
        return _joined(
            [self.work.compute(block.setting, each, plan.quotas[quotas]) for each in batches]
        )

    def _write(
        self, block: Block, before: Marker, values: Values, backup: bytes | None = None
    ) -> Marker:
        """Write the shards, then the marker, and then delete the marker before it.

        If stored jobs have changed, no new shard serves the marker before, but its `backup` does.
        """
        plan = self.work.plan
        marker = new_marker(plan, block, values, before=before, version=kernels.KERNEL_VERSION)
        if backup:
            self.storage.put(before.backup_key, [backup])
        contents = marker.content, (marker if backup else before).content
        write_shards(self.storage, plan, block, values, contents)
        versions = values["kernel_version"] if marker.scattered else None
        self.storage.put(marker.key, [marker_text(plan, block, versions)])
        if before.jobs:
            self.storage.delete(before.key)
        if backup:
            self.storage.delete(before.backup_key)
        return marker


def _joined(batches: list[Values]) -> Values:
    """The rows of all batches, for the variables of the first. The batches are used up."""
    if len(batches) == 1:
        return batches[0]
    return {name: np.concatenate([each.pop(name) for each in batches]) for name in list(batches[0])}
