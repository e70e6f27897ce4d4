"""Times a few profiles of a sweep in this process, to correct the kernels' own guess."""

import time
from dataclasses import dataclass
from math import ceil

from numba.core.event import install_recorder

from whalepower.sweeps.run.blocks import Values, compute_profiles
from whalepower.sweeps.run.planning import Work
from whalepower.sweeps.store.plan import Block, Plan, Setting
from whalepower.sweeps.store.shards import encode_shard, shards_of

TRIAL_SECONDS = 2.0
MAX_TRIALS = 12
# No further setting is tried after this long.
PATIENCE_SECONDS = 20.0


@dataclass(frozen=True)
class Trial:
    """Measured over planned: seconds over the kernel's guess, and stored over raw bytes."""

    slowness: float
    compression: float


def try_settings(work: Work, by_cost: list[Setting]) -> dict[Setting, Trial]:
    """Try settings from the dearest to the cheapest, evenly spaced."""
    chosen = by_cost[:: -(len(by_cost) // (MAX_TRIALS + 1) + 1)]
    trials, patience = {}, PATIENCE_SECONDS
    for setting in chosen:
        trials[setting], seconds = _try(work, setting, TRIAL_SECONDS / len(chosen))
        if (patience := patience - seconds) < 0:
            break
    return trials


def _try(work: Work, setting: Setting, budget: float) -> tuple[Trial, float]:
    """A profile that alone would take long is tried at a few of its quotas."""
    quotas, most = sorted(work.spec.quotas), len(work.plan.profiles(Block(setting, 0)))
    step = min(ceil(work.seconds(setting) / TRIAL_SECONDS), len(quotas))
    work = work.at_quotas(quotas[step // 2 :: step], setting)
    rows = 1
    values, seconds = _timed(work, setting, rows)
    while rows < most and seconds < budget / 2:
        rows = min(4 * rows, most)
        values, seconds = _timed(work, setting, rows)
    slowness = seconds / (rows * work.seconds(setting))
    return Trial(slowness, _compression(work.plan, setting, values)), seconds


def _timed(work: Work, setting: Setting, rows: int) -> tuple[Values, float]:
    """CPU time. A run that had to load or compile a kernel is made again."""
    for _ in range(2):
        with install_recorder("numba:compiler_lock") as loads:
            started = time.thread_time()
            values = compute_profiles(work, setting, range(rows))
            seconds = time.thread_time() - started
        if not loads.buffer:
            break
    return values, seconds


def _compression(plan: Plan, setting: Setting, values: Values) -> float:
    block, chunks = Block(setting, 0), plan.layout.chunks
    padded = plan.count < chunks.get("ratio", chunks["error"])[0]
    padded |= "ratio" in chunks and plan.voters(setting) % chunks["ratio"][-1] > 0
    if not plan.layout.compress and not padded:
        return 1.0
    stored = sum(
        sum(map(len, encode_shard(plan, variable, values[variable.name][region])))
        for variable in plan.owned(block)
        for _, region in shards_of(plan, variable, block, len(values["error"]))
    )
    return stored / sum(values[variable.name].nbytes for variable in plan.owned(block))
