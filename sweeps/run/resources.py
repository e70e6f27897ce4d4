"""What a sweep needs of disk and memory, and refusing one that cannot have it."""

from collections.abc import Iterable

from dask.utils import format_bytes
from distributed.system import MEMORY_LIMIT

from whalepower.errors import InputError
from whalepower.sweeps.run.blocks import MAX_STAKES_AT_ONCE
from whalepower.sweeps.store.layout import profile_bytes
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.plan import Block, Plan, Setting

# Python, numba and Dask, before any work.
IDLE_WORKER_BYTES = 230 * 2**20


def raw_bytes(plan: Plan, setting: Setting, rows: int) -> int:
    """What `rows` profiles take before compression."""
    variables = plan.owned(Block(setting, 0))
    return rows * profile_bytes(variables, len(plan.quotas), plan.voters(setting))


def worker_bytes(plan: Plan, settings: Iterable[Setting]) -> int:
    """The peak memory of a worker with one thread."""
    rows = min(plan.count, plan.layout.block)

    def block_bytes(setting: Setting) -> int:
        voters = plan.voters(setting)
        stakes = 8 * min(rows * voters, max(MAX_STAKES_AT_ONCE, voters))
        return 2 * raw_bytes(plan, setting, rows) + 4 * stakes

    return IDLE_WORKER_BYTES + max(map(block_bytes, settings), default=0)


def disk_shortage(ledger: Ledger) -> str | None:
    backlog = ledger.backlog().items()
    needed = sum(raw_bytes(ledger.plan, setting, rows) for setting, (rows, _) in backlog)
    free = ledger.storage.free_bytes()
    if free is None or needed <= free:
        return None
    lighter = ', keep = "summary"' if ledger.plan.spec["keep"] == "ratio" else ""
    return (
        f"the sweep needs up to {format_bytes(needed)} of disk space, and {format_bytes(free)} is "
        f"free; use a larger disk{lighter} or fewer profiles"
    )


def check_memory(needed: int, limit: int, holder: str) -> None:
    if limit and needed > limit:
        raise InputError(
            f"a block of this sweep needs about {format_bytes(needed)} of memory, and {holder} has "
            f'{format_bytes(limit)}; use fewer quotas or keep = "summary", or, if this extends a '
            "store made for fewer voters, a new store"
        )


def local_workers(ledger: Ledger, wanted: int) -> int:
    """No more than have work to do and fit in this machine's memory."""
    backlog = ledger.backlog()
    needed = worker_bytes(ledger.plan, backlog)
    check_memory(needed, MEMORY_LIMIT, "this machine")
    return min(wanted, sum(blocks for _, blocks in backlog.values()), MEMORY_LIMIT // needed)
