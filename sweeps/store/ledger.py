"""Which blocks are done and which have failed, as the markers in a store record it.

A marker is a file that is written after its block's shards. Its name holds the whole record, so
one listing gives the state of a store, and the record of a block changes in one atomic write:

    BLOCK-done-7-missed-0                    7 profiles, by the kernels that began the store
    BLOCK-done-7-missed-0-kernels-1x5.2x2    5 profiles by kernel version 1, then 2 by version 2
    BLOCK-failed                             the file holds the error

After the block come pairs of a field and its value. A new field needs a new format version,
because a release that does not know the field takes the block for pending.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from whalepower.sweeps.store.plan import Block, Plan, Setting
from whalepower.sweeps.store.storage import MARKERS, Storage

_MARKER_NAME = re.compile(
    r"(?P<block>\d+(?:\.\d+)+)-(?:failed|done-(?P<rows>\d+)-missed-(?P<missed>\d+)"
    r"(?:-kernels-(?P<kernels>\d+x\d+(?:\.\d+x\d+)*))?)"
)


class Marker(NamedTuple):
    """What is stored of a block, which has one row for each profile.

    `kernels` holds (kernel version, number of rows) pairs, in the order of the rows.
    `missed` counts the jobs that miss the tolerance, or the rough ones if the spec has none.
    """

    kernels: tuple[tuple[int, int], ...] = ()
    missed: int = 0

    @property
    def rows(self) -> int:
        return sum(rows for _, rows in self.kernels)

    def extended(self, rows: int, *, version: int, missed: int = 0) -> "Marker":
        """The marker once the kernels of `version` have filled the block up to `rows` rows."""
        kept = (
            self.kernels[:-1] if self.kernels and self.kernels[-1][0] == version else self.kernels
        )
        return Marker((*kept, (version, rows - Marker(kept).rows)), missed)

    def key(self, plan: Plan, block: Block) -> str:
        key = f"{MARKERS}/{block.name}-done-{self.rows}-missed-{self.missed}"
        if self.kernels == ((plan.kernel_versions[0], self.rows),):
            return key
        return f"{key}-kernels-" + ".".join(f"{version}x{rows}" for version, rows in self.kernels)


class Missing(NamedTuple):
    """What a setting still lacks."""

    rows: int
    blocks: int


class Ledger:
    """A store's markers, as one listing found them."""

    def __init__(self, storage: Storage, plan: Plan) -> None:
        self.storage, self.plan = storage, plan
        self.failed: set[Block] = set()
        # A kill can leave a block's earlier marker beside its latest, which has the most rows.
        self._keys: dict[Block, list[str]] = {}
        self.done: dict[Block, Marker] = {}
        matches = filter(None, map(_MARKER_NAME.fullmatch, storage.names(MARKERS)))
        for match in sorted(matches, key=lambda each: int(each["rows"] or 0)):
            if plan.holds(block := Block.named(match["block"])):
                self._keys.setdefault(block, []).append(f"{MARKERS}/{match[0]}")
                if match["rows"]:
                    self.done[block] = self._parse(block, match)
                else:
                    self.failed.add(block)

    def marker(self, block: Block) -> Marker:
        return self.done.get(block, Marker())

    def missing_rows(self, block: Block) -> int:
        return len(self.plan.profiles(block)) - self.marker(block).rows

    def unfinished(self, setting: Setting) -> Iterator[Block]:
        blocks = (Block(setting, number) for number in range(self.plan.blocks_per_setting))
        return filter(self.missing_rows, blocks)

    def backlog(self) -> dict[Setting, Missing]:
        """What each unfinished setting lacks."""
        plan = self.plan
        left = dict.fromkeys(plan.settings(), Missing(plan.count, plan.blocks_per_setting))
        for block, marker in self.done.items():
            rows, blocks = left[block.setting]
            left[block.setting] = Missing(
                rows - marker.rows, blocks - (not self.missing_rows(block))
            )
        return {setting: missing for setting, missing in left.items() if missing.rows}

    def forget(self, block: Block) -> None:
        """Make a block pending. Its latest marker goes last, so no kill revives an earlier one."""
        for key in self._keys.pop(block, []):
            self.storage.delete(key)
        self.done.pop(block, None)
        self.failed.discard(block)

    def record_failure(self, block: Block, reason: str) -> None:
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

    def _parse(self, block: Block, match: re.Match[str]) -> Marker:
        """Leaves out the rows past the plan's count, which an extension may just have added."""
        kernels, room = [], len(self.plan.profiles(block))
        pairs = match["kernels"] or f"{self.plan.kernel_versions[0]}x{match['rows']}"
        for pair in pairs.split("."):
            version, rows = map(int, pair.split("x"))
            if room > 0:
                kernels.append((version, min(rows, room)))
            room -= rows
        return Marker(tuple(kernels), int(match["missed"]))


def _failure_key(block: Block) -> str:
    return f"{MARKERS}/{block.name}-failed"
