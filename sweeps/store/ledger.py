"""Which blocks are done and which have failed.

A block's marker is written after its shards. The marker's name carries all that it says, so one
listing gives the state of a whole store.
"""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from whalepower.errors import WhalepowerWarning
from whalepower.sweeps.store.metadata import read_plan
from whalepower.sweeps.store.plan import Block, Plan, Setting
from whalepower.sweeps.store.storage import MARKERS, Storage, StoreLike, as_storage

MAX_ERRORS_SHOWN = 5
_MARKER = re.compile(r"(\d+(?:\.\d+)+)-(?:done-(\d+)-missed-(\d+)|failed)")


class Done(NamedTuple):
    """How many of a block's profiles are stored, and how many of their jobs miss the tolerance."""

    rows: int = 0
    missed: int = 0


@dataclass(frozen=True)
class Status:
    """How far a sweep has come. Every job is done, pending or failed.

    `jobs_missed_tolerance` counts the done jobs whose `error` is above the spec's tolerance.
    `errors` says why the first few failed blocks did.
    """

    jobs_total: int
    jobs_done: int
    jobs_pending: int
    jobs_failed: int
    jobs_missed_tolerance: int
    errors: tuple[str, ...] = ()

    def __str__(self) -> str:
        counts = (
            f"{self.jobs_done:,} of {self.jobs_total:,} jobs done, "
            f"{self.jobs_pending:,} pending, {self.jobs_failed:,} failed"
        )
        if self.jobs_missed_tolerance:
            counts += f"; {self.jobs_missed_tolerance:,} of those done miss the tolerance"
        return "\n  ".join([counts, *self.errors])


def warn_of_shortfalls(store: str, state: Status) -> None:
    """Tell whoever is handed results of the jobs that are not what the spec asked for."""
    messages = []
    if unfinished := state.jobs_total - state.jobs_done:
        messages.append(
            f"{unfinished:,} of {state.jobs_total:,} jobs are unfinished "
            f"({state.jobs_pending:,} pending, {state.jobs_failed:,} failed) and read as NaN"
        )
    if state.jobs_missed_tolerance:
        messages.append(
            f"{state.jobs_missed_tolerance:,} of {state.jobs_total:,} jobs miss the tolerance; "
            "the variable `error` shows which, and by how much"
        )
    for message in messages:
        warnings.warn(f"{store}: {message}", WhalepowerWarning, stacklevel=4)


class Ledger:
    """A store's markers, as one listing found them."""

    def __init__(self, storage: Storage, plan: Plan) -> None:
        self.storage, self.plan = storage, plan
        self.done: dict[Block, Done] = {}
        self._markers: dict[Block, list[str]] = {}
        self._failed: set[Block] = set()
        for name in storage.names(MARKERS):
            if (found := _MARKER.fullmatch(name)) and plan.holds(block := Block.named(found[1])):
                self._markers.setdefault(block, []).append(f"{MARKERS}/{name}")
                if found[2] is None:
                    self._failed.add(block)
                else:
                    done = Done(int(found[2]), int(found[3]))
                    self.done[block] = max(done, self.done.get(block, done))

    def rows(self, block: Block) -> int:
        return min(self.done.get(block, Done()).rows, len(self.plan.profiles(block)))

    def missing_rows(self, block: Block) -> int:
        return len(self.plan.profiles(block)) - self.rows(block)

    def unfinished(self, setting: Setting) -> Iterator[Block]:
        blocks = (Block(setting, number) for number in range(self.plan.blocks_a_setting))
        return (block for block in blocks if self.missing_rows(block))

    def backlog(self) -> dict[Setting, tuple[int, int]]:
        """The profiles and the blocks that each unfinished setting lacks."""
        left = dict.fromkeys(self.plan.settings(), (self.plan.count, self.plan.blocks_a_setting))
        for block in self.done:
            rows, blocks = left[block.setting]
            left[block.setting] = rows - self.rows(block), blocks - (not self.missing_rows(block))
        return {setting: each for setting, each in left.items() if each[0]}

    def status(self) -> Status:
        failed = sorted(block for block in self._failed if self.missing_rows(block))
        jobs_done = len(self.plan.quotas) * sum(map(self.rows, self.done))
        jobs_failed = len(self.plan.quotas) * sum(map(self.missing_rows, failed))
        return Status(
            jobs_total=self.plan.jobs,
            jobs_done=jobs_done,
            jobs_pending=self.plan.jobs - jobs_done - jobs_failed,
            jobs_failed=jobs_failed,
            jobs_missed_tolerance=sum(each.missed for each in self.done.values()),
            errors=tuple(map(self._error, failed[:MAX_ERRORS_SHOWN])),
        )

    def forget(self, block: Block) -> None:
        """Make a block pending again."""
        for key in self._markers.pop(block, []):
            self.storage.delete(key)
        self.done.pop(block, None)
        self._failed.discard(block)

    def forget_failures(self) -> None:
        while self._failed:
            self.storage.delete(_failure_key(self._failed.pop()))

    def _error(self, block: Block) -> str:
        reason = (self.storage.get(_failure_key(block)) or b"").decode(errors="replace")
        return f"{self.plan.describe(block)}: {reason or 'no room to record the error'}"


def done_key(block: Block, done: Done) -> str:
    return f"{MARKERS}/{block.name}-done-{done.rows}-missed-{done.missed}"


def record_failure(storage: Storage, block: Block, reason: str) -> None:
    try:
        storage.put(_failure_key(block), [reason.encode()])
    except OSError:
        # A full disk usually still takes an empty file.
        storage.put(_failure_key(block), [])


def _failure_key(block: Block) -> str:
    return f"{MARKERS}/{block.name}-failed"


def status(store: StoreLike, *, storage_options: dict[str, Any] | None = None) -> Status:
    """Count a store's done, pending and failed jobs. It needs no cluster, and changes nothing.

    Parameters
    ----------
    store
        A path or an fsspec URL.
    storage_options
        Passed to fsspec, for a URL.
    """
    storage = as_storage(store, storage_options)
    return Ledger(storage, read_plan(storage)).status()
