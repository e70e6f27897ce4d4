"""Computes a small sweep in the client's process, sooner than a cluster could start."""

from whalepower.kernels.compile_notice import NOTICE
from whalepower.sweeps.run.block_writer import BlockWriter
from whalepower.sweeps.run.tasks import Outcome, Report, attempt, task_limit
from whalepower.sweeps.run.waiting import Waiter, in_background
from whalepower.sweeps.run.work import Work
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.markers import Marker
from whalepower.sweeps.store.plan import Block

# A sweep is small if its estimated time and its number of blocks are both within these limits.
SMALL_SECONDS = 0.5
SMALL_BLOCKS = 100
# If the work takes this long after all, the rest of it goes to a cluster.
HAND_OVER_SECONDS = 4.0


def is_small(work: Work, ledger: Ledger) -> bool:
    backlog = ledger.backlog()
    if sum(missing.blocks for missing in backlog.values()) > SMALL_BLOCKS:
        return False
    return sum(work.seconds(each, jobs) for each, (jobs, _) in backlog.items()) <= SMALL_SECONDS


def compute_here(writer: BlockWriter, ledger: Ledger, report: Report, waiter: Waiter) -> None:
    """Stops at a block that fails, and leaves it to a cluster to try that again."""
    started, compiling = waiter.now(), NOTICE.seconds
    for block in [each for setting in ledger.backlog() for each in ledger.unfinished(setting)]:
        waiter.check_stop()
        outcome = in_background(_complete, writer, block, ledger.marker(block))
        if not waiter.wait(outcome, task_limit(SMALL_SECONDS)):
            return
        if isinstance(marker := outcome.result(), str):
            return
        report(block, marker)
        if waiter.now() - started - (NOTICE.seconds - compiling) > HAND_OVER_SECONDS:
            return


def _complete(writer: BlockWriter, block: Block, before: Marker) -> Outcome:
    return attempt(writer, [(block, before)])[0].result()
