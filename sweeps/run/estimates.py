"""What a sweep would take, from its plan and a short trial in this process."""

from dataclasses import dataclass
from functools import partial
from math import log
from operator import ne
from typing import Any

from whalepower.sweeps.run.cluster import worker_count
from whalepower.sweeps.run.planning import Work, plan_work
from whalepower.sweeps.run.resources import disk_shortage, raw_bytes, worker_bytes
from whalepower.sweeps.run.runner import survey
from whalepower.sweeps.run.trial import try_settings
from whalepower.sweeps.spec.model import SpecLike, as_spec
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.metadata import stale_objects
from whalepower.sweeps.store.plan import Block, Setting
from whalepower.sweeps.store.shards import shards_of
from whalepower.sweeps.store.storage import StoreLike, as_storage

# Rough costs that a trial in memory does not meet.
START_UP_SECONDS = 5.0
FILE_SECONDS = 3e-4
STORED_BYTES_A_SECOND = 6e8


@dataclass(frozen=True)
class Estimate:
    """What is left to do. `seconds` is wall time on `workers` cores like this machine's.

    `refusal` says why the real run would not start, if it would not.
    """

    jobs_total: int
    jobs: int
    blocks: int
    files: int
    disk_bytes: int
    free_bytes: int | None
    refusal: str | None
    worker_memory_bytes: int
    workers: int
    seconds: float


def estimate(
    spec: SpecLike,
    store: StoreLike,
    *,
    workers: int | None = None,
    storage_options: dict[str, Any] | None = None,
) -> Estimate:
    """Size up a sweep without writing anything. The arguments are `sweep`'s."""
    workers, storage = worker_count(workers), as_storage(store, storage_options)
    work, ledger = survey(plan_work(as_spec(spec)), storage)
    plan, backlog = work.plan, ledger.backlog()
    by_cost = sorted(backlog, key=lambda each: backlog[each][0] * work.seconds(each))
    trials = try_settings(work, by_cost)
    disk = seconds = longest = 0.0
    for setting, (rows, _) in backlog.items():
        trial = trials[min(trials, key=partial(_distance, work, setting))]
        raw = raw_bytes(plan, setting, rows)
        needed = rows * work.seconds(setting) * trial.slowness + raw / STORED_BYTES_A_SECOND
        disk, seconds = disk + raw * trial.compression, seconds + needed
        longest = max(longest, needed * min(1, plan.layout.block / rows))
    files = _files(ledger)
    seconds += files * FILE_SECONDS
    return Estimate(
        jobs_total=plan.jobs,
        jobs=len(plan.quotas) * sum(rows for rows, _ in backlog.values()),
        blocks=sum(blocks for _, blocks in backlog.values()),
        files=files + sum(1 for _ in stale_objects(storage, plan)),
        disk_bytes=round(disk),
        free_bytes=storage.free_bytes(),
        refusal=disk_shortage(ledger),
        worker_memory_bytes=worker_bytes(plan, backlog),
        workers=workers,
        seconds=START_UP_SECONDS + max(seconds / workers, longest) if backlog else 0.0,
    )


def _files(ledger: Ledger) -> int:
    plan, files = ledger.plan, 0
    for setting, (_, blocks) in ledger.backlog().items():
        block = Block(setting, 0)
        shards = [key for each in plan.owned(block) for key in shards_of(plan, each, block, 1)]
        files += blocks * (len(shards) + 1)
    return files


def _distance(work: Work, one: Setting, other: Setting) -> tuple[int, float]:
    return sum(map(ne, one, other)), abs(log(work.seconds(one) / work.seconds(other)))
