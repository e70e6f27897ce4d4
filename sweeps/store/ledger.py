"""Which blocks are done and which have failed, as one listing of a store's markers found them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from whalepower.sweeps.store.markers import MARKER_NAME, Marker, parse_marker
from whalepower.sweeps.store.plan import Block, Plan, Setting
from whalepower.sweeps.store.shards import shard_keys
from whalepower.sweeps.store.storage import MARKERS, Storage


class Missing(NamedTuple):
    """What a setting still lacks, with the jobs that are yet to be refined."""

    jobs: int
    blocks: int


class Ledger:
    """A store's markers, compared with a plan.

    `foreign` has the markers that record other results than the plan has at their place, and
    `unplanned` counts those at places that the plan does not have. Neither makes a block done.
    """

    def __init__(self, storage: Storage, plan: Plan) -> None:
        self.storage, self.plan = storage, plan
        self.failed: set[Block] = set()
        self.foreign: dict[Block, list[str]] = defaultdict(list)
        self.unplanned = 0
        # A kill can leave a block's earlier marker beside its latest.
        self._markers: dict[Block, list[Marker]] = defaultdict(list)
        for match in filter(None, map(MARKER_NAME.fullmatch, sorted(storage.names(MARKERS)))):
            if not plan.holds(block := Block.named(match["block"])):
                self.unplanned += bool(match["rows"])
            elif not match["rows"]:
                self.failed.add(block)
            elif marker := parse_marker(plan, match[0]):
                self._markers[block].append(marker)
            else:
                self.foreign[block].append(f"{MARKERS}/{match[0]}")
        for markers in self._markers.values():
            markers.sort(key=lambda each: (each.jobs, each.revision, each.content is not None))
        self.done = {block: markers[-1] for block, markers in self._markers.items()}

    def marker(self, block: Block) -> Marker:
        return self.done.get(block, Marker())

    def contents(self, block: Block, marker: Marker) -> set[str | None]:
        """The digests of the block's markers that record at least the jobs of this one, unrefined.

        Two workers that both did a block leave two markers if their processors round differently.
        """
        found = self._markers.get(block, [])
        return {
            each.content
            for each in found
            if each.rows >= marker.rows and each.quotas >= marker.quotas
            if (each.revision, each.tolerance) == (marker.revision, marker.tolerance)
            if each.content or not marker.content
        }

    def missing_jobs(self, block: Block) -> int:
        return len(self.plan.profiles(block)) * len(self.plan.quotas) - self.marker(block).jobs

    def jobs_to_refine(self, block: Block) -> int:
        return self.marker(block).jobs_to_refine(self.plan)

    def jobs_to_do(self, block: Block) -> int:
        return self.missing_jobs(block) + self.jobs_to_refine(block)

    def unfinished(self, setting: Setting) -> Iterator[Block]:
        blocks = (Block(setting, number) for number in range(self.plan.blocks_per_setting))
        return filter(self.jobs_to_do, blocks)

    def backlog(self) -> dict[Setting, Missing]:
        """What each unfinished setting lacks."""
        plan = self.plan
        everything = Missing(plan.count * len(plan.quotas), plan.blocks_per_setting)
        left = dict.fromkeys(plan.settings(), everything)
        for block, marker in self.done.items():
            jobs, blocks = left[block.setting]
            jobs += marker.jobs_to_refine(plan) - marker.jobs
            left[block.setting] = Missing(jobs, blocks - (not self.jobs_to_do(block)))
        return {setting: missing for setting, missing in left.items() if missing.jobs}

    def forget(self, block: Block) -> None:
        """Make a block pending. Its latest marker goes last, so no kill revives an earlier one."""
        for marker in self._markers.pop(block, []):
            self.storage.delete(marker.key)
        self.done.pop(block, None)

    def discard(self, block: Block) -> None:
        """Delete a block's shards, `method` first, so that plain xarray too finds it unfinished."""
        self.forget(block)
        for variable in reversed(self.plan.owned(block)):
            for key in shard_keys(self.plan, variable, block):
                self.storage.delete(key)

    def discard_foreign(self) -> None:
        while self.foreign:
            block, keys = self.foreign.popitem()
            if block not in self.done:
                self.discard(block)
            for key in keys:
                self.storage.delete(key)

    def record_failure(self, block: Block, reason: str) -> None:
        # Stores get published, and should not tell where they lay on their author's machine.
        reason = reason.replace(f"{self.storage.address}/", "").replace(self.storage.address, ".")
        try:
            self.storage.put(_failure_key(block), [reason.encode()])
        except OSError:
            # A full disk usually still takes an empty file.
            self.storage.put(_failure_key(block), [])

    def read_failure(self, block: Block) -> str:
        reason = (self.storage.get(_failure_key(block)) or b"").decode(errors="replace")
        return reason or "no room to record the error"

    def forget_failures(self) -> None:
        while self.failed:
            self.storage.delete(_failure_key(self.failed.pop()))


def _failure_key(block: Block) -> str:
    return f"{MARKERS}/{block.name}-failed"
