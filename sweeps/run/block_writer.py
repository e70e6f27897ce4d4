"""Computes one block and writes it. No other code stores results."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from whalepower import kernels
from whalepower.errors import SweepError
from whalepower.kernels.games.options import count_misses
from whalepower.sweeps.run.work import Values, Work
from whalepower.sweeps.store.ledger import Ledger, Marker
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.reader import DamagedShardError, Reader
from whalepower.sweeps.store.shards import encode_shard, shards_of
from whalepower.sweeps.store.storage import Storage

# Profiles are drawn and solved in batches of at most 64 MiB of stakes.
MAX_STAKES_AT_ONCE = 2**23


class ClaimLostError(SweepError):
    """The client has ended, or another has taken the store over."""


@dataclass(frozen=True)
class BlockWriter:
    """Writes to a store for as long as the file `claim`, its client's hold on the lock, exists."""

    work: Work
    storage: Storage
    claim: str

    def complete(self, block: Block, before: Marker) -> Marker:
        """Add the profiles that a block lacks, given the marker that the client saw.

        It is safe to run this twice, as Dask does with a task whose worker was lost.
        """
        self._check_claim()
        plan = self.work.plan
        marker = before.extended(len(plan.profiles(block)), version=kernels.KERNEL_VERSION)
        if not self.storage.exists(marker.key(plan, block)):
            marker = self._extend(block, before) if before.rows else self._write(block, before, [])
        if before.rows:
            self.storage.delete(before.key(plan, block))
        return marker

    def _extend(self, block: Block, before: Marker) -> Marker:
        """Fill up a block that has some rows. Those keep their bits, unless they are damaged."""
        plan, stored = self.work.plan, self._read(block, before)
        if stored and self.storage.exists(before.key(plan, block)):
            return self._write(block, before, [stored])
        ledger = Ledger(self.storage, plan)
        if not ledger.missing_rows(block):
            # An earlier attempt has finished the block.
            return ledger.marker(block)
        # The old markers go first, or after a kill they would credit new rows to the old kernels.
        self._check_claim()
        ledger.forget(block)
        return self._write(block, Marker(), [])

    def _read(self, block: Block, marker: Marker) -> Values | None:
        """The stored rows of a block, or None if they are damaged."""
        plan, values = self.work.plan, {}
        for variable in plan.owned(block):
            _, *further = map(range, plan.extent(variable, block.setting, marker.rows))
            reader = Reader(self.storage, plan, variable, {block: marker})
            try:
                profiles = plan.profiles(block)[: marker.rows]
                values[variable.name] = reader.read_block(block, profiles, *further)
            except DamagedShardError:
                return None
        return values

    def _write(self, block: Block, before: Marker, batches: list[Values]) -> Marker:
        """Compute the rows after those in `batches`. Write the shards, and then the marker."""
        plan, tolerance = self.work.plan, self.work.spec.tolerance
        profiles = plan.profiles(block)
        step = max(1, MAX_STAKES_AT_ONCE // plan.voters(block.setting))
        for start in range(before.rows, len(profiles), step):
            batches.append(self.work.compute(block.setting, profiles[start : start + step]))
        missed = sum(count_misses(batch["error"], tolerance) for batch in batches)
        for variable in plan.owned(block):
            parts = [batch.pop(variable.name) for batch in batches]
            values = np.concatenate(parts) if len(parts) > 1 else parts[0]
            for key, region in shards_of(plan, variable, block, len(profiles)):
                shard = encode_shard(plan, variable, values[region])
                self.storage.put(key, self._while_claimed(shard))
        marker = before.extended(len(profiles), version=kernels.KERNEL_VERSION, missed=missed)
        self.storage.put(marker.key(plan, block), self._while_claimed([]))
        return marker

    def _while_claimed(self, parts: Iterable[bytes]) -> Iterator[bytes]:
        """Check the claim once the draft is whole. A later takeover deletes the draft."""
        yield from parts
        self._check_claim()

    def _check_claim(self) -> None:
        if not self.storage.exists(self.claim):
            raise ClaimLostError(self.storage.name)
