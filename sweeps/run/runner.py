"""One run of a sweep: lock the store, commit the plan, and compute what is missing."""

from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from whalepower.errors import InputError, SweepError
from whalepower.kernels.games.options import is_finite
from whalepower.sweeps.run import disk, in_process, memory
from whalepower.sweeps.run.block_writer import BlockWriter
from whalepower.sweeps.run.cluster import START_SECONDS, local_client, worker_count
from whalepower.sweeps.run.resume import fit_to_store, warn_of_differences
from whalepower.sweeps.run.tasks import Outcome
from whalepower.sweeps.run.waiting import StoppedError, Waiter
from whalepower.sweeps.run.work import Work, plan_work
from whalepower.sweeps.spec.model import Spec
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.lock import Lock
from whalepower.sweeps.store.markers import Marker
from whalepower.sweeps.store.metadata import ROOT, commit_plan, find_plan, stale_objects
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.recovery import recover_markers
from whalepower.sweeps.store.refinement import is_settled, settle_blocks
from whalepower.sweeps.store.status import count_jobs, with_errors, with_markers
from whalepower.sweeps.store.storage import BOOKKEEPING, ClaimLostError, Storage

if TYPE_CHECKING:
    from distributed import Client

# A batch system may keep a cluster's workers in its queue for many hours.
WORKER_TIMEOUT_SECONDS = 86_400.0


class Runner:
    """Making a run checks the input and locks the store. `execute` does the work and unlocks it.

    Dask is imported only once a cluster is needed, since a small sweep takes less time than that.
    """

    def __init__(
        self,
        spec: Spec,
        storage: Storage,
        *,
        client: "Client | None",
        workers: int | None,
        worker_timeout: float | None = None,
    ) -> None:
        _check_cluster_options(client, workers, worker_timeout)
        self.storage, self._client, self._workers = storage, client, workers
        self._worker_timeout = worker_timeout or (
            WORKER_TIMEOUT_SECONDS if client else START_SECONDS
        )
        self.waiter, self._held = Waiter(), ExitStack()
        work = plan_work(spec)
        self._read_store(work, storage)
        # A finished store is left untouched, so it may be read-only.
        is_finished = not self._ledger.backlog() and is_settled(self._ledger)
        self._committed = is_finished and not any(stale_objects(storage, self._work.plan))
        if self._committed:
            warn_of_differences(self._work, self._ledger)
            return
        with ExitStack() as held:
            held.callback(self._remove_empty_store, keep_folder=storage.exists(""))
            guarded = held.enter_context(Lock(storage)).guarded
            if stored := find_plan(storage):
                recover_markers(Ledger(guarded, stored))
            # Another client may have changed the store before the lock was taken.
            self._read_store(work, guarded)
            warn_of_differences(self._work, self._ledger)
            self._held = held.pop_all()

    def commit(self) -> None:
        """Create or extend the store, or change its tolerance."""
        if not self._committed:
            # First, so that the new plan never shows what another one left in its places.
            self._ledger.discard_foreign()
            commit_plan(self._ledger.storage, self._work.plan)
            settle_blocks(self._ledger)
            self._ledger.forget_failures()
            self._committed = True

    def execute(self) -> None:
        with self._held, suppress(StoppedError):
            if not self._ledger.backlog():
                self.commit()
                return
            writer = BlockWriter(self._work, self._ledger.storage)
            if self._client is None and in_process.is_small(self._work, self._ledger):
                self.commit()
                in_process.compute_here(writer, self._ledger, self._record, self.waiter)
            if self._ledger.backlog():
                self._compute_on_cluster(writer)
            # A client that woke from a pause may meanwhile have written its old plan into a bucket.
            commit_plan(self._ledger.storage, self._work.plan)

    def unlock(self) -> None:
        self._held.close()

    def _read_store(self, work: Work, storage: Storage) -> None:
        self._work, self._ledger = fit_to_store(work, storage)
        if shortage := disk.disk_shortage(self._ledger):
            raise InputError(f"{self.storage.name}: {shortage}")
        if self._client is None and not in_process.is_small(self._work, self._ledger):
            self._local_workers()
        self.status = count_jobs(self._ledger, with_failures=False)

    def _local_workers(self) -> int:
        """Refuses a sweep of which no block fits in this machine's memory."""
        return memory.local_worker_count(self._ledger, worker_count(self._workers))

    def _remove_empty_store(self, *, keep_folder: bool) -> None:
        """A run that is refused before its commit leaves no folders behind."""
        with suppress(OSError):
            if not self.storage.exists(ROOT):
                self.storage.prune(BOOKKEEPING if keep_folder else "")

    def _compute_on_cluster(self, writer: BlockWriter) -> None:
        writer.storage.check_claim()
        client = self._client or self._held.enter_context(
            local_client(self._local_workers(), self.waiter)
        )
        from distributed.comm import CommClosedError

        from whalepower.sweeps.run.dispatch import Dispatcher
        from whalepower.sweeps.run.roster import Roster
        from whalepower.sweeps.run.workers import check_cluster

        roster = Roster(client, writer.storage, self.waiter, worker_timeout=self._worker_timeout)
        try:
            roster.wait_for_a_worker()
            check_cluster(roster, writer.storage)
            memory.check_worker_memory(roster.memory_limits, self._ledger)
            self.commit()
            Dispatcher(roster, writer, self._ledger, self._record).run()
        except (StoppedError, ClaimLostError):
            raise
        except Exception as error:
            is_cut_off = isinstance(error, CommClosedError | ConnectionError)
            if client.status == "running" and not is_cut_off:
                raise
            writer.storage.check_claim()
            raise SweepError(
                f"lost the connection to the scheduler. {self.storage.name} keeps what is "
                "done; run the sweep again to resume"
            ) from error

    def _record(self, block: Block, outcome: Outcome) -> None:
        ledger, plan = self._ledger, self._work.plan
        if isinstance(outcome, Marker):
            self.status = with_markers(
                self.status, plan, added=[outcome], removed=[ledger.marker(block)]
            )
            ledger.done[block] = outcome
            return
        ledger.storage.check_claim()
        error = f"{plan.describe(block)}: {outcome}"
        self.status = with_errors(self.status, ledger.missing_jobs(block), [error])
        # If this cannot be written, the block stays pending, and this run still reports it.
        with suppress(OSError):
            ledger.record_failure(block, outcome)


def _check_cluster_options(
    client: "Client | None", workers: int | None, timeout: float | None
) -> None:
    if timeout is not None and not (is_finite(timeout) and timeout > 0):
        raise InputError(f"worker_timeout must be a number of seconds above 0, not {timeout!r}")
    if client is None:
        if workers is not None:
            worker_count(workers)
        return
    from distributed import Client

    if not isinstance(client, Client):
        raise InputError(f"client must be a distributed.Client, not {type(client).__name__}")
    if client.asynchronous or client.status != "running":
        raise InputError("the client is closed or asynchronous; pass an open, ordinary Client")
    if workers is not None:
        raise InputError("`workers` sizes a local cluster; give either it or `client`")
