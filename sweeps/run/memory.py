"""Works out the memory that a sweep needs, and refuses one that cannot have it."""

from whalepower.errors import InputError
from whalepower.sweeps.run.block_writer import MAX_STAKES_AT_ONCE
from whalepower.sweeps.store.chunk_layout import STAKE_BYTES, profile_bytes
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.plan import Block, Plan, Setting

# Python, numba and Dask, before any work.
IDLE_WORKER_BYTES = 230 * 2**20
# At its peak, a worker holds about this many copies of a block's results, and of its stakes.
RESULT_COPIES = 3
STAKE_COPIES = 4
# It holds an `array` source as it arrived, and unpacked.
ARRAY_COPIES = 3


def raw_bytes(plan: Plan, setting: Setting, rows: int) -> int:
    """What `rows` profiles take before compression."""
    variables = plan.owned(Block(setting, 0))
    return rows * profile_bytes(variables, len(plan.quotas), plan.voters(setting))


def worker_bytes(ledger: Ledger) -> int:
    """The peak memory of a worker with one thread, over the unfinished blocks."""
    plan = ledger.plan
    rows = min(plan.count, plan.layout.block)

    def block_bytes(setting: Setting) -> int:
        voters = plan.voters(setting)
        stakes = STAKE_BYTES * min(rows * voters, max(MAX_STAKES_AT_ONCE, voters))
        return RESULT_COPIES * raw_bytes(plan, setting, rows) + STAKE_COPIES * stakes

    is_array = plan.spec["profiles"]["source"] == "array"
    array = STAKE_BYTES * plan.count * plan.sizes[0] if is_array else 0
    blocks = max(map(block_bytes, ledger.backlog()), default=0)
    return IDLE_WORKER_BYTES + ARRAY_COPIES * array + blocks


def check_worker_memory(limits: dict[str, int], ledger: Ledger) -> None:
    needed = worker_bytes(ledger)
    for address, limit in limits.items():
        _check_memory(needed, limit, f"worker {address}")


def local_worker_count(ledger: Ledger, wanted: int) -> int:
    """At most `wanted`, and no more than have a block to do and fit in this machine's memory."""
    from distributed.system import MEMORY_LIMIT

    needed = worker_bytes(ledger)
    _check_memory(needed, MEMORY_LIMIT, "this machine")
    blocks = sum(missing.blocks for missing in ledger.backlog().values())
    return min(wanted, blocks, MEMORY_LIMIT // needed)


def _check_memory(needed: int, limit: int, holder: str) -> None:
    from dask.utils import format_bytes

    if limit and needed > limit:
        raise InputError(
            f"a block of this sweep needs about {format_bytes(needed)} of memory, and {holder} has "
            f'{format_bytes(limit)}; use fewer quotas or keep = "summary", or, if this extends a '
            "store made for fewer voters or quotas, a new store"
        )
