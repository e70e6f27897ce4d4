"""The marker of a finished block: a file that is written after the block's shards.

Its name holds the whole record, so one listing gives the state of a store, and the record of a
block changes in one atomic write. After the block come pairs of a field and its value:

    BLOCK-done-7-missed-2-quotas-101-void-0-kernels-2x7x101-plan-DIGEST-content-DIGEST

The first digest ties the marker to the plan, and the second ties the shards to the marker. So no
late write, by a process that has woken from a pause, can pass one block's results off as another's.
Format 1 had no digests, and its markers end after `missed`.

Format 7 may add `-jobs-2x690.3x17`, where refining has scattered a second kernel version over the
block, and `-revision-1-tolerance-0.01`, once the store's tolerance has changed.

A new field needs a new format, because a release that does not know it takes the block for pending.
"""

import base64
import json
import re
import zlib
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import google_crc32c
import numpy as np

from whalepower.kernels.games.options import count_misses
from whalepower.sweeps.store.plan import Block, Plan, digest, is_stricter
from whalepower.sweeps.store.storage import BACKUPS, MARKERS
from whalepower.sweeps.store.variables import KERNEL_VERSION_VARIABLE

MARKER_NAME = re.compile(
    r"(?P<block>\d+(?:\.\d+)+)-(?:failed|done-(?P<rows>\d+)-missed-(?P<missed>\d+)"
    r"(?:-quotas-(?P<quotas>\d+)-void-(?P<void>\d+)"
    r"-kernels-(?P<kernels>\d+x\d+x\d+(?:\.\d+x\d+x\d+)*)"
    r"-plan-(?P<plan>\w+)-content-(?P<content>\w+))?"
    r"(?:-jobs-(?P<jobs>\d+x\d+(?:\.\d+x\d+)*))?"
    r"(?:-revision-(?P<revision>\d+)-tolerance-(?P<tolerance>\d+(?:\.\d+)?(?:e[+-]\d+)?))?)"
)
_VERSION_TYPE = np.dtype(KERNEL_VERSION_VARIABLE.dtype).newbyteorder("<")


class Step(NamedTuple):
    """The kernels of `version` filled a block up to its first `rows` rows and `quotas` quotas."""

    version: int
    rows: int
    quotas: int


class Marker(NamedTuple):
    """What is stored of a block: its first `rows` profiles at the store's first `quotas` quotas.

    `tolerance` is the one that the block has been brought to, and `revision` counts its changes.
    `missed` counts the jobs that miss it, or the rough ones if there is none.
    `void` counts the profiles to which the rule cannot be applied.
    `content` is the digest that the block's shards are sealed with. Format 1 has none.
    `scattered` has each kernel version's number of jobs, where `steps` cannot tell which is whose.
    The marker's file then has the version of every job.
    """

    name: str = ""
    steps: tuple[Step, ...] = ()
    missed: int = 0
    void: int = 0
    content: str | None = None
    tolerance: float | None = None
    revision: int = 0
    scattered: tuple[tuple[int, ...], ...] = ()

    @property
    def key(self) -> str:
        return f"{MARKERS}/{self.name}"

    @property
    def backup_key(self) -> str:
        """Where the block's values are kept while a refinement replaces its shards."""
        return f"{BACKUPS}/{self.name}"

    @property
    def rows(self) -> int:
        return self.steps[-1].rows if self.steps else 0

    @property
    def quotas(self) -> int:
        return self.steps[-1].quotas if self.steps else 0

    @property
    def jobs(self) -> int:
        return self.rows * self.quotas

    def jobs_to_refine(self, plan: Plan) -> int:
        """This is right only once `recount_misses` has counted them under the plan's tolerance."""
        return self.missed if is_stricter(plan.tolerance, self.tolerance) else 0

    def jobs_by_version(self) -> Iterator[tuple[int, ...]]:
        if self.scattered:
            yield from self.scattered
            return
        before = 0
        for version, rows, quotas in self.steps:
            yield version, rows * quotas - before
            before = rows * quotas

    def versions(self, text: bytes = b"") -> np.ndarray:
        """The kernel version of each job. If those are scattered, it takes the file's `text`."""
        if self.scattered:
            table = zlib.decompress(base64.b64decode(text.partition(b"\n")[2]))
            return np.frombuffer(table, _VERSION_TYPE).reshape(-1, self.quotas)[: self.rows].copy()
        versions = np.empty((self.rows, self.quotas), _VERSION_TYPE)
        for version, rows, quotas in reversed(self.steps):
            versions[:rows, :quotas] = version
        return versions


def new_marker(
    plan: Plan, block: Block, values: Mapping[str, np.ndarray], *, before: Marker, version: int
) -> Marker:
    """The marker of a block that the kernels of `version` have filled from `before` to `values`."""
    rows, quotas = values["error"].shape
    kept = before.steps[:-1] if before.steps and before.steps[-1][0] == version else before.steps
    steps = (*kept, Step(version, rows, quotas))
    missed = count_misses(values["error"], plan.tolerance)
    void = int(np.isnan(values["weight_concentration"]).sum())
    fingerprint = plan.fingerprint(block, quotas)
    checksums = [
        google_crc32c.value(np.ascontiguousarray(values[each.name])) for each in plan.owned(block)
    ]
    content = digest([fingerprint, rows, checksums])
    name = (
        f"{block.name}-done-{rows}-missed-{missed}-quotas-{quotas}-void-{void}"
        f"-kernels-{_as_field(steps)}-plan-{fingerprint}-content-{content}"
    )
    marker = Marker(name, steps, missed, void, content, plan.tolerance)
    if not np.array_equal(values["kernel_version"], marker.versions()):
        counts = np.bincount(values["kernel_version"].ravel()).tolist()
        scattered = tuple(pair for pair in enumerate(counts) if pair[1])
        marker = marker._replace(name=f"{name}-jobs-{_as_field(scattered)}", scattered=scattered)
    if plan.earlier_tolerances or before.revision:
        return revised(marker, plan.tolerance, before)
    return marker


def revised(marker: Marker, tolerance: float | None, before: Marker | None = None) -> Marker:
    """The marker under a name that has its `missed` and this tolerance, with 0 for none.

    It takes the place of `before`, which by default is the marker itself.
    """
    before = before or marker
    revision = before.revision + (before.jobs > 0 and before.tolerance != tolerance)
    name = re.sub(r"-missed-\d+", f"-missed-{marker.missed}", marker.name.split("-revision-")[0])
    name += f"-revision-{revision}-tolerance-{tolerance or 0}"
    return marker._replace(name=name, tolerance=tolerance, revision=revision)


def marker_text(plan: Plan, block: Block, versions: np.ndarray | None = None) -> bytes:
    """The first line is for people, and keeps the file from being left out of a copy as empty."""
    about = plan.values(block.setting) | {"first_profile": plan.profiles(block).start}
    lines = [json.dumps(about).encode()]
    if versions is not None:
        lines.append(base64.b64encode(zlib.compress(versions.astype(_VERSION_TYPE).tobytes())))
    return b"\n".join(lines)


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
    steps = tuple(Step(by, min(rows, room), width) for by, rows, width in _from_field(recorded))
    void = min(int(match["void"] or 0), room)
    marker = Marker(name, steps, int(match["missed"]), void, match["content"])
    return marker._replace(
        tolerance=float(match["tolerance"] or plan.first_tolerance or 0) or None,
        revision=int(match["revision"] or 0),
        scattered=_from_field(match["jobs"]) if match["jobs"] else (),
    )


def _as_field(rows: tuple[tuple[int, ...], ...]) -> str:
    return ".".join("x".join(map(str, row)) for row in rows)


def _from_field(text: str) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(map(int, row.split("x"))) for row in text.split("."))


def _is_planned(plan: Plan, match: re.Match[str]) -> bool:
    block = Block.named(match["block"])
    if match["plan"] is None:
        return plan.may_be_unsealed(block.setting)
    quotas = int(match["quotas"])
    return 0 < quotas <= len(plan.quotas) and match["plan"] == plan.fingerprint(block, quotas)
