"""One run of a sweep: claim the store, commit the plan, and compute what is missing."""

import threading
import warnings
from contextlib import ExitStack, suppress
from dataclasses import replace

from distributed import Client

from whalepower.errors import InputError, SweepError, WhalepowerWarning
from whalepower.kernels import KERNEL_VERSION
from whalepower.sweeps.run.blocks import BlockWriter
from whalepower.sweeps.run.cluster import local_client, worker_count
from whalepower.sweeps.run.dispatch import Dispatcher
from whalepower.sweeps.run.planning import Work, continue_from, plan_work
from whalepower.sweeps.run.resources import check_memory, disk_shortage, local_workers, worker_bytes
from whalepower.sweeps.run.tasks import check_cluster
from whalepower.sweeps.spec.model import Spec
from whalepower.sweeps.store.ledger import MAX_ERRORS_SHOWN, Done, Ledger, record_failure
from whalepower.sweeps.store.lock import Lock
from whalepower.sweeps.store.metadata import ROOT, commit_plan, find_plan, stale_objects
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.storage import BOOKKEEPING, Storage


def survey(fresh: Work, storage: Storage) -> tuple[Work, Ledger]:
    """Fit the work to what the store holds. It writes nothing."""
    work = continue_from(find_plan(storage), fresh, storage.name)
    ledger = Ledger(storage, work.plan)
    if ledger.backlog() and work.plan.kernel_version != KERNEL_VERSION:
        raise InputError(
            f"{storage.name} was begun with the kernels of whalepower "
            f"{work.plan.whalepower_version}, which this release has changed; finish it with "
            "that release, or name a new store"
        )
    return work, ledger


class Run:
    """Making one checks the input and claims the store; `execute` does the work and lets go."""

    def __init__(
        self, spec: Spec, storage: Storage, client: Client | None, workers: int | None
    ) -> None:
        _check_client(client, workers)
        self.storage, self._client, self._workers = storage, client, worker_count(workers)
        self.stop = threading.Event()
        self._held, self._lock, self._committed = ExitStack(), Lock(storage), False
        fresh = plan_work(spec)
        self._survey(fresh)
        # A finished store is left untouched, so it may be read-only.
        self._committed = not self._ledger.backlog() and not any(
            stale_objects(storage, self._work.plan)
        )
        if not self._committed:
            self._claim(fresh)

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
                if client.status == "running" and not _is_lost_connection(error):
                    raise
                raise SweepError(
                    f"lost the connection to the scheduler. {self.storage.name} keeps what is "
                    "done; run the sweep again to resume"
                ) from error

    def release(self) -> None:
        self._held.close()

    def _survey(self, fresh: Work) -> None:
        self._work, self._ledger = survey(fresh, self.storage)
        if shortage := disk_shortage(self._ledger):
            raise InputError(f"{self.storage.name}: {shortage}")
        if self._client is None:
            self._local_workers = local_workers(self._ledger, self._workers)
        state = self._ledger.status()
        pending = state.jobs_pending + state.jobs_failed
        self.status = replace(state, jobs_pending=pending, jobs_failed=0, errors=())

    def _claim(self, fresh: Work) -> None:
        with ExitStack() as held:
            held.callback(self._leave_no_trace, existed=self.storage.exists(""))
            held.enter_context(self._lock)
            # Again, since another client may have changed the store before the claim.
            self._survey(fresh)
            self._held = held.pop_all()

    def _leave_no_trace(self, *, existed: bool) -> None:
        with suppress(OSError):
            if not self.storage.exists(ROOT):
                self.storage.prune(BOOKKEEPING if existed else "")

    def _compute(self, client: Client) -> None:
        if not self._await_a_worker(client):
            return
        check_cluster(client, self.storage, self._lock.key)
        needed = worker_bytes(self._work.plan, self._ledger.backlog())
        for address, worker in client.scheduler_info(n_workers=-1)["workers"].items():
            check_memory(needed, worker["memory_limit"], f"worker {address}")
        self.commit()
        writer = BlockWriter(self._work, self.storage, self._lock.key)
        Dispatcher(client, writer, self._ledger, self._record).run(self.stop)

    def _await_a_worker(self, client: Client) -> bool:
        if not client.nthreads():
            message = "the scheduler has no workers yet; waiting for one"
            warnings.warn(message, WhalepowerWarning, stacklevel=2)
            # An adaptive cluster starts a worker only once a task waits for one.
            demand = client.submit(int, pure=False)
            while not client.nthreads() and not self.stop.wait(0.25):
                pass
            demand.release()
        return not self.stop.is_set()

    def _record(self, block: Block, outcome: Done | str) -> None:
        plan, was = self._work.plan, self.status
        jobs = self._ledger.missing_rows(block) * len(plan.quotas)
        now = replace(was, jobs_pending=was.jobs_pending - jobs)
        if isinstance(outcome, Done):
            missed = outcome.missed - self._ledger.done.get(block, Done()).missed
            missed += was.jobs_missed_tolerance
            self.status = replace(now, jobs_done=was.jobs_done + jobs, jobs_missed_tolerance=missed)
            return
        errors = (*was.errors, f"{plan.describe(block)}: {outcome}")[:MAX_ERRORS_SHOWN]
        self.status = replace(now, jobs_failed=was.jobs_failed + jobs, errors=errors)
        # Unrecorded, the block merely stays pending, and this run still reports it.
        with suppress(OSError):
            record_failure(self.storage, block, outcome)


def _check_client(client: Client | None, workers: int | None) -> None:
    if client is None:
        return
    if not isinstance(client, Client):
        raise InputError(f"client must be a distributed.Client, not {type(client).__name__}")
    if client.asynchronous or client.status != "running":
        raise InputError("the client is closed or asynchronous; pass an open, ordinary Client")
    if workers is not None:
        raise InputError("`workers` sizes a local cluster; give either it or `client`")


def _is_lost_connection(error: Exception) -> bool:
    from distributed.comm import CommClosedError

    return isinstance(error, CommClosedError | ConnectionError)
