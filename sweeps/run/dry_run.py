"""Estimates what a sweep would take, from its plan and from timing a few profiles here."""

import random
import time
from collections import Counter
from dataclasses import dataclass
from functools import cache, partial
from math import ceil, log
from operator import ne
from typing import NamedTuple

from numba.core.event import install_recorder

from whalepower.sweeps.run.cluster import worker_count
from whalepower.sweeps.run.disk import disk_bytes, disk_shortage
from whalepower.sweeps.run.in_process import is_small
from whalepower.sweeps.run.memory import raw_bytes, worker_bytes
from whalepower.sweeps.run.refine import missed_jobs
from whalepower.sweeps.run.resume import fit_to_store, warn_of_differences
from whalepower.sweeps.run.work import Values, Work, plan_work
from whalepower.sweeps.spec.model import SpecLike, as_spec
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.metadata import stale_objects
from whalepower.sweeps.store.plan import Block, Plan, Setting
from whalepower.sweeps.store.reader import read_stored
from whalepower.sweeps.store.shards import encode_shard, shards_of, tail_bytes
from whalepower.sweeps.store.storage import StoreLike, as_storage

# Rough costs that a trial in memory does not meet.
START_UP_SECONDS = 1.5
CLUSTER_START_UP_SECONDS = 2.5
FILE_SECONDS = 3e-4
STORED_BYTES_PER_SECOND = 6e8
# The trials aim to take TRIAL_SECONDS in all. If the kernels are far slower than they estimate,
# no further trial starts after MAX_TRIAL_SECONDS.
TRIAL_SECONDS = 2.0
MAX_TRIAL_SECONDS = 20.0
MAX_TRIALS = 12
# A trial multiplies its profiles by this until they take long enough to time.
TRIAL_GROWTH = 4


@dataclass(frozen=True)
class Estimate:
    """What is left to do. `seconds` is wall time on `workers` cores like this machine's.

    `refusal` says why the real run would not start, if it would not. `jobs_to_refine` counts those
    of the `jobs` that are stored already, and miss a new tolerance.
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
    jobs_to_refine: int = 0


class Timing(NamedTuple):
    """What a few profiles of one setting took."""

    seconds: float
    seconds_over_estimate: float
    stored_over_raw_bytes: float


def estimate(spec: SpecLike, store: StoreLike, *, workers: int | None = None) -> Estimate:
    """Estimate a sweep without writing anything. The arguments are those of `sweep`."""
    workers, storage = worker_count(workers), as_storage(store)
    work, ledger = fit_to_store(plan_work(as_spec(spec)), storage)
    warn_of_differences(work, ledger)
    plan, backlog = work.plan, ledger.backlog()
    by_cost = sorted(backlog, key=lambda each: work.seconds(each, backlog[each].jobs))
    trials = _run_trials(work, by_cost)

    @cache
    def trial_like(setting: Setting) -> Timing:
        return trials[min(trials, key=partial(_distance, work, setting))]

    to_refine = {block: jobs for block in ledger.done if (jobs := ledger.jobs_to_refine(block))}
    job_seconds = _seconds_to_refine(work, ledger, to_refine) if to_refine else 0.0
    seconds = job_seconds * sum(to_refine.values())
    longest_block = job_seconds * max(to_refine.values(), default=0)
    stored: Counter[Setting] = Counter()
    for block, jobs in to_refine.items():
        stored[block.setting] += jobs
    files, quotas = 0, len(plan.quotas)
    for setting, (jobs, blocks) in backlog.items():
        new_jobs = jobs - stored[setting]
        needed = work.seconds(setting, new_jobs) * trial_like(setting).seconds_over_estimate
        needed += raw_bytes(plan, setting, ceil(jobs / quotas)) / STORED_BYTES_PER_SECOND
        seconds += needed
        longest_block = max(longest_block, needed / blocks)
        files += blocks * _files_per_block(plan, Block(setting, 0))
    seconds += files * FILE_SECONDS
    if not is_small(work, ledger):
        seconds = CLUSTER_START_UP_SECONDS + max(seconds / workers, longest_block)
    return Estimate(
        jobs_total=plan.jobs,
        jobs=sum(missing.jobs for missing in backlog.values()),
        blocks=sum(missing.blocks for missing in backlog.values()),
        files=files + sum(1 for _ in stale_objects(storage, plan)),
        disk_bytes=disk_bytes(ledger, lambda each: trial_like(each).stored_over_raw_bytes),
        free_bytes=storage.free_bytes(),
        refusal=disk_shortage(ledger),
        worker_memory_bytes=worker_bytes(ledger),
        workers=workers,
        seconds=START_UP_SECONDS + seconds if backlog else 0.0,
        jobs_to_refine=stored.total(),
    )


def _seconds_to_refine(work: Work, ledger: Ledger, to_refine: dict[Block, int]) -> float:
    """The time of one job. Those that miss a tolerance are the hard ones, so some are tried."""
    plan, rng, seconds, jobs = work.plan, random.Random(0), 0.0, 0
    for block in rng.choices(list(to_refine), list(to_refine.values()), k=MAX_TRIALS):
        values = read_stored(ledger.storage, plan, block, ledger.marker(block), only="error")
        if values and seconds < MAX_TRIAL_SECONDS:
            row, places = rng.choice(missed_jobs(plan, values))
            quotas = [plan.quotas[at] for at in places]
            seconds += _timed(work, block.setting, plan.profiles(block)[row : row + 1], quotas)[1]
            jobs += len(places)
    return seconds / max(jobs, 1)


def _files_per_block(plan: Plan, block: Block) -> int:
    """Its shards and its marker."""
    quotas = len(plan.quotas)
    return 1 + sum(1 for each in plan.owned(block) for _ in shards_of(plan, each, block, 1, quotas))


def _distance(work: Work, one: Setting, other: Setting) -> tuple[int, float]:
    """On how many axes two settings differ, and then how far apart their costs are."""
    return sum(map(ne, one, other)), abs(log(work.seconds(one, 1) / work.seconds(other, 1)))


def _run_trials(work: Work, by_cost: list[Setting]) -> dict[Setting, Timing]:
    """Try evenly spaced settings, from the slowest to the quickest."""
    chosen = by_cost[:: -(len(by_cost) // (MAX_TRIALS + 1) + 1)]
    trials = {}
    for setting in chosen:
        trials[setting] = _run_trial(work, setting, TRIAL_SECONDS / len(chosen))
        if sum(trial.seconds for trial in trials.values()) > MAX_TRIAL_SECONDS:
            break
    return trials


def _run_trial(work: Work, setting: Setting, budget: float) -> Timing:
    """Time a setting. If even one profile would take long, only a few of its quotas are tried."""
    quotas, most = sorted(work.plan.quotas), len(work.plan.profiles(Block(setting, 0)))
    step = min(ceil(work.seconds(setting, len(quotas)) / TRIAL_SECONDS), len(quotas))
    quotas, rows = quotas[step // 2 :: step], 1
    values, seconds = _timed(work, setting, range(rows), quotas)
    while rows < most and seconds < budget / 2:
        rows = min(TRIAL_GROWTH * rows, most)
        values, seconds = _timed(work, setting, range(rows), quotas)
    each = work.seconds(setting, len(quotas))
    return Timing(seconds, seconds / (rows * each), _compression(work.plan, setting, values))


def _timed(work: Work, setting: Setting, rows: range, quotas: list[float]) -> tuple[Values, float]:
    """Results and their CPU time. A run that had to load or compile a kernel is repeated."""
    for _ in range(2):
        with install_recorder("numba:compiler_lock") as loads:
            started = time.thread_time()
            values = work.compute(setting, rows, quotas)
            seconds = time.thread_time() - started
        if not loads.buffer:
            break
    return values, seconds


def _compression(plan: Plan, setting: Setting, values: Values) -> float:
    """Stored bytes over raw bytes. A chunk with padding is compressed in any store."""
    block, chunks = Block(setting, 0), plan.layout.chunks
    padded = plan.count < chunks.get("ratio", chunks["error"])[0]
    padded |= "ratio" in chunks and plan.voters(setting) % chunks["ratio"][-1] > 0
    if not plan.layout.compress and not padded:
        return 1.0
    stored = sum(
        sum(map(len, encode_shard(plan, variable, key, values[variable.name][region], [None] * 2)))
        - tail_bytes(plan, variable)
        for variable in plan.owned(block)
        for key, region in shards_of(plan, variable, block, *values["error"].shape)
    )
    return stored / sum(values[variable.name].nbytes for variable in plan.owned(block))
