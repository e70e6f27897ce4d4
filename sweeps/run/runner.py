"""One run of a sweep: lock the store, commit the plan, and compute what is missing."""

import threading
import warnings
from contextlib import ExitStack, suppress

from distributed import Client
from distributed.comm import CommClosedError

from whalepower.errors import InputError, SweepError, WhalepowerWarning
from whalepower.sweeps.run import disk_and_memory
from whalepower.sweeps.run.block_writer import BlockWriter
from whalepower.sweeps.run.cluster import local_client, worker_count
from whalepower.sweeps.run.dispatch import Dispatcher
from whalepower.sweeps.run.resume import fit_to_store, warn_of_other_kernels
from whalepower.sweeps.run.work import Work, plan_work
from whalepower.sweeps.run.workers import check_cluster
from whalepower.sweeps.spec.model import Spec
from whalepower.sweeps.store.ledger import Marker
from whalepower.sweeps.store.lock import Lock
from whalepower.sweeps.store.metadata import ROOT, commit_plan, stale_objects
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.status import count_jobs, with_errors, with_markers
from whalepower.sweeps.store.storage import BOOKKEEPING, Storage

WORKER_POLL_SECONDS = 0.25
_LOST_CONNECTION = (CommClosedError, ConnectionError)


class Run:
    """Making a run checks the input and locks the store. `execute` does the work and unlocks it."""

    def __init__(
        self, spec: Spec, storage: Storage, *, client: Client | None, workers: int | None
    ) -> None:
        _check_client(client, workers)
        self.storage, self._client, self._workers = storage, client, worker_count(workers)
        self.stop = threading.Event()
        self._held, self._lock = ExitStack(), Lock(storage)
        work = plan_work(spec)
        self._read_store(work)
        # A finished store is left untouched, so it may be read-only.
        self._committed = not self._ledger.backlog() and not any(
            stale_objects(storage, self._work.plan)
        )
        if self._committed:
            return
        with ExitStack() as held:
            held.callback(self._remove_empty_store, keep_folder=storage.exists(""))
            held.enter_context(self._lock)
            # Another client may have changed the store before the lock was taken.
            self._read_store(work)
            warn_of_other_kernels(self._ledger)
            self._held = held.pop_all()

    def commit(self) -> None:
        """Create or extend the store."""
        if not self._committed:
            commit_plan(self.storage, self._work.plan)
            self._ledger.forget_failures()
            self._committed = True

    def execute(self) -> None:
        with self._held:
            if not self._ledger.backlog():
                self.commit()
                return
            client = self._client or self._held.enter_context(local_client(self._local_workers))
            try:
                self._compute(client)
            except Exception as error:
                if client.status == "running" and not isinstance(error, _LOST_CONNECTION):
                    raise
                raise SweepError(
                    f"lost the connection to the scheduler. {self.storage.name} keeps what is "
                    "done; run the sweep again to resume"
                ) from error

    def unlock(self) -> None:
        self._held.close()

    def _read_store(self, work: Work) -> None:
        self._work, self._ledger = fit_to_store(work, self.storage)
        if shortage := disk_and_memory.disk_shortage(self._ledger):
            raise InputError(f"{self.storage.name}: {shortage}")
        if self._client is None:
            self._local_workers = disk_and_memory.local_worker_count(self._ledger, self._workers)
        self.status = count_jobs(self._ledger, with_failures=False)

    def _remove_empty_store(self, *, keep_folder: bool) -> None:
        """A run that is refused before its commit leaves no folders behind."""
        with suppress(OSError):
            if not self.storage.exists(ROOT):
                self.storage.prune(BOOKKEEPING if keep_folder else "")

    def _compute(self, client: Client) -> None:
        self._wait_for_a_worker(client)
        if self.stop.is_set():
            return
        check_cluster(client, self.storage, self._lock.key)
        disk_and_memory.check_worker_memory(client, self._ledger)
        self.commit()
        writer = BlockWriter(self._work, self.storage, self._lock.key)
        Dispatcher(client, writer, self._ledger, self._record).run(self.stop)

    def _wait_for_a_worker(self, client: Client) -> None:
        if not client.nthreads():
            message = "the scheduler has no workers yet; waiting for one"
            warnings.warn(message, WhalepowerWarning, stacklevel=2)
            # An adaptive cluster starts a worker only once a task waits for one.
            demand = client.submit(int, pure=False)
            while not client.nthreads() and not self.stop.wait(WORKER_POLL_SECONDS):
                pass
            demand.release()

    def _record(self, block: Block, outcome: Marker | str) -> None:
        ledger, plan = self._ledger, self._work.plan
        if isinstance(outcome, Marker):
            self.status = with_markers(
                self.status, plan, added=[outcome], removed=[ledger.marker(block)]
            )
            return
        jobs = len(plan.quotas) * ledger.missing_rows(block)
        self.status = with_errors(self.status, jobs, [f"{plan.describe(block)}: {outcome}"])
        # If this cannot be written, the block stays pending, and this run still reports it.
        with suppress(OSError):
            ledger.record_failure(block, outcome)


def _check_client(client: Client | None, workers: int | None) -> None:
    if client is None:
        return
    if not isinstance(client, Client):
        raise InputError(f"client must be a distributed.Client, not {type(client).__name__}")
    if client.asynchronous or client.status != "running":
        raise InputError("the client is closed or asynchronous; pass an open, ordinary Client")
    if workers is not None:
        raise InputError("`workers` sizes a local cluster; give either it or `client`")
