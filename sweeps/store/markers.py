"""The marker of a finished block: a file that is written after the block's shards.

Its name holds the whole record, so one listing gives the state of a store, and the record of a
block changes in one atomic write. After the block come pairs of a field and its value:

    BLOCK-done-7-missed-2-quotas-101-void-0-kernels-2x7x101-plan-DIGEST-content-DIGEST

The first digest ties the marker to the plan, and the second ties the shards to the marker. So no
late write, by a process that has woken from a pause, can pass one block's results off as another's.
Format 1 had no digests, and its markers end after `missed`.

A new field needs a new format, because a release that does not know it takes the block for pending.
"""

import json
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import google_crc32c
import numpy as np

from whalepower.kernels.games.options import count_misses
from whalepower.sweeps.store.plan import Block, Plan, digest
from whalepower.sweeps.store.storage import MARKERS

MARKER_NAME = re.compile(
    r"(?P<block>\d+(?:\.\d+)+)-(?:failed|done-(?P<rows>\d+)-missed-(?P<missed>\d+)"
    r"(?:-quotas-(?P<quotas>\d+)-void-(?P<void>\d+)"
    r"-kernels-(?P<kernels>\d+x\d+x\d+(?:\.\d+x\d+x\d+)*)"
    r"-plan-(?P<plan>\w+)-content-(?P<content>\w+))?)"
)


class Step(NamedTuple):
    """The kernels of `version` filled a block up to its first `rows` rows and `quotas` quotas."""

    version: int
    rows: int
    quotas: int


class Marker(NamedTuple):
    """What is stored of a block: its first `rows` profiles at the store's first `quotas` quotas.

    `missed` counts the jobs that miss the tolerance, or the rough ones if the spec has none.
    `void` counts the profiles to which the rule cannot be applied.
    `content` is the digest that the block's shards are sealed with. Format 1 has none.
    """

    name: str = ""
    steps: tuple[Step, ...] = ()
    missed: int = 0
    void: int = 0
    content: str | None = None

    @property
    def key(self) -> str:
        return f"{MARKERS}/{self.name}"

    @property
    def rows(self) -> int:
        return self.steps[-1].rows if self.steps else 0

    @property
    def quotas(self) -> int:
        return self.steps[-1].quotas if self.steps else 0

    @property
    def jobs(self) -> int:
        return self.rows * self.quotas

    def jobs_by_version(self) -> Iterator[tuple[int, int]]:
        before = 0
        for version, rows, quotas in self.steps:
            yield version, rows * quotas - before
            before = rows * quotas


def new_marker(
    plan: Plan, block: Block, values: Mapping[str, np.ndarray], *, before: Marker, version: int
) -> Marker:
    """The marker of a block that the kernels of `version` have filled from `before` to `values`."""
    rows, quotas = values["error"].shape
    kept = before.steps[:-1] if before.steps and before.steps[-1][0] == version else before.steps
    steps = (*kept, Step(version, rows, quotas))
    missed = count_misses(values["error"], plan.spec["tolerance"])
    void = int(np.isnan(values["weight_concentration"]).sum())
    fingerprint = plan.fingerprint(block, quotas)
    checksums = [
        google_crc32c.value(np.ascontiguousarray(values[each.name])) for each in plan.owned(block)
    ]
    content = digest([fingerprint, rows, checksums])
    kernels = ".".join("x".join(map(str, step)) for step in steps)
    name = (
        f"{block.name}-done-{rows}-missed-{missed}-quotas-{quotas}-void-{void}"
        f"-kernels-{kernels}-plan-{fingerprint}-content-{content}"
    )
    return Marker(name, steps, missed, void, content)


def marker_text(plan: Plan, block: Block) -> bytes:
    """It is for people, and keeps the file from being left out of a copy as empty."""
    about = plan.values(block.setting) | {"first_profile": plan.profiles(block).start}
    return json.dumps(about).encode()


def parse_marker(plan: Plan, name: str) -> Marker | None:
    """The marker of this name, or None if what it records is not what the plan has there."""
    match = MARKER_NAME.fullmatch(name)
    if not (match and match["rows"] and _is_planned(plan, match)):
        return None
    quotas = int(match["quotas"] or plan.unsealed_lengths["quota"])
    room = len(plan.profiles(Block.named(match["block"])))
    # An extension may just have added rows past the plan's count. They are left out. Quotas cannot
    # be added to such a block, since its shards would lose rows that its marker still names.
    if int(match["rows"]) > room and quotas < len(plan.quotas):
        return None
    # A store of format 1 has one kernel version, which its markers do not name.
    recorded = match["kernels"] or f"{plan.kernel_versions[0]}x{match['rows']}x{quotas}"
    steps = [Step(*map(int, step.split("x"))) for step in recorded.split(".")]
    steps = [step._replace(rows=min(step.rows, room)) for step in steps]
    void = min(int(match["void"] or 0), room)
    return Marker(name, tuple(steps), int(match["missed"]), void, match["content"])


def _is_planned(plan: Plan, match: re.Match[str]) -> bool:
    block = Block.named(match["block"])
    if match["plan"] is None:
        return plan.may_be_unsealed(block.setting)
    quotas = int(match["quotas"])
    return 0 < quotas <= len(plan.quotas) and match["plan"] == plan.fingerprint(block, quotas)
