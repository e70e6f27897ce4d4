"""What a sweep would take, from its plan and a short trial in this process."""

import time
from dataclasses import dataclass
from math import ceil, log
from typing import Any

from whalepower.sweeps.blocks import compute_profiles
from whalepower.sweeps.cluster import worker_count
from whalepower.sweeps.ledger import Ledger
from whalepower.sweeps.metadata import stale_objects
from whalepower.sweeps.plan import Block, Setting
from whalepower.sweeps.planning import Work, plan_work
from whalepower.sweeps.resources import disk_shortage, raw_bytes, worker_bytes
from whalepower.sweeps.run import survey
from whalepower.sweeps.shards import encode_shard, shards_of
from whalepower.sweeps.spec import SpecLike, as_spec
from whalepower.sweeps.storage import StoreLike, as_storage

TRIAL_SECONDS = 1.5
MAX_TRIALS = 12
MAX_TRIAL_SECONDS = 10.0
# Rough costs that a trial in memory does not meet.
START_UP_SECONDS = 4.0
FILE_SECONDS = 3e-4
WRITE_BYTES_A_SECOND = 1e9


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


@dataclass(frozen=True)
class _Trial:
    """Measured over planned: seconds over the kernel's guess, and stored over raw bytes."""

    slowness: float
    compression: float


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
    trials = _trials(work, sorted(backlog, key=lambda each: backlog[each][0] * work.seconds(each)))
    disk = seconds = longest = 0.0
    for setting, (rows, blocks) in backlog.items():
        trial = trials[min(trials, key=lambda tried: _distance(work, setting, tried))]
        disk += raw_bytes(plan, setting, rows) * trial.compression
        seconds += (needed := rows * work.seconds(setting) * trial.slowness)
        longest = max(longest, needed / blocks)
    files = _files(ledger)
    seconds += files * FILE_SECONDS + disk / WRITE_BYTES_A_SECOND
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


def _trials(work: Work, by_cost: list[Setting]) -> dict[Setting, _Trial]:
    """Try settings from the dearest to the cheapest, evenly spaced."""
    chosen = by_cost[:: -(len(by_cost) // MAX_TRIALS + 1)]
    return {setting: _try(work, setting, TRIAL_SECONDS / len(chosen)) for setting in chosen}


def _try(work: Work, setting: Setting, budget: float) -> _Trial:
    """A profile that alone would take long is tried at a few of its quotas."""
    plan, block, quotas = work.plan, Block(setting, 0), sorted(work.spec.quotas)
    step = min(ceil(work.seconds(setting) / TRIAL_SECONDS), len(quotas))
    work = work.at_quotas(quotas[step // 2 :: step], setting)
    guess = work.seconds(setting)
    if guess > MAX_TRIAL_SECONDS:
        return _Trial(slowness=1, compression=1)
    # Loads, or compiles, the kernels.
    compute_profiles(work, setting, range(1))
    rows = max(1, min(len(plan.profiles(block)), int(budget / guess)))
    started = time.thread_time()
    values = compute_profiles(work, setting, range(rows))
    stored = sum(
        sum(map(len, encode_shard(plan, variable, values[variable.name][region])))
        for variable in plan.owned(block)
        for _, region in shards_of(plan, variable, block, rows)
    )
    seconds = time.thread_time() - started
    raw = sum(values[variable.name].nbytes for variable in plan.owned(block))
    return _Trial(seconds / (rows * guess), stored / raw)


def _distance(work: Work, one: Setting, other: Setting) -> tuple[bool, float]:
    return one != other, abs(log(work.seconds(one) / work.seconds(other)))
