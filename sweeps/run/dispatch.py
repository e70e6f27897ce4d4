"""Sends blocks to a cluster, a few tasks for each worker at a time, and retries failed ones."""

import heapq
import queue
import sys
import threading
import time
import uuid
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from distributed import Client, Future
from tqdm import tqdm

from whalepower.errors import InputError, SweepError, WhalepowerWarning
from whalepower.kernels.compile_notice import NOTICE
from whalepower.sweeps.run.block_writer import BlockWriter
from whalepower.sweeps.run.workers import COMPILING_TOPIC, SweepPlugin, UnusableWorker, run_blocks
from whalepower.sweeps.store.ledger import Ledger, Marker
from whalepower.sweeps.store.plan import Block

# A task costs the scheduler about 4 ms, which is little beside a second's work.
TASK_SECONDS = 1.0
MAX_BLOCKS_PER_TASK = 64
# One task runs and one waits, so that a worker is never idle between two.
TASKS_PER_THREAD = 2
# The seconds before a block's second and third attempts.
RETRY_PAUSES = (0.5, 2.0)
# How often the lock and the list of workers are checked, and how often a request to stop is.
CLUSTER_CHECK_SECONDS = 2.0
STOP_CHECK_SECONDS = 0.1

Report = Callable[[Block, Marker | str], None]


class Dispatcher:
    """Runs the unfinished blocks, and calls `report` once for each, with its marker or error."""

    def __init__(self, client: Client, writer: BlockWriter, ledger: Ledger, report: Report) -> None:
        self._client, self._writer, self._ledger, self._report = client, writer, ledger, report
        self._plugin = SweepPlugin(writer)
        backlog, seconds = ledger.backlog(), writer.work.seconds
        self._seconds_left = sum(rows * seconds(each) for each, (rows, _) in backlog.items())
        # The slowest go first, so that no worker is left alone with a long block at the end.
        settings = sorted(backlog, key=seconds, reverse=True)
        self._untried = (block for each in settings for block in ledger.unfinished(each))
        self._retries: list[tuple[float, Block]] = []
        self._attempts: Counter[Block] = Counter()
        self._running: dict[Future, list[Block]] = {}
        self._ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._threads: dict[str, int] = {}
        self._unusable: dict[str, str] = {}
        self._next_check = 0.0

    def run(self, stop: threading.Event) -> None:
        self._client.subscribe_topic(COMPILING_TOPIC, _announce_compiling)
        self._client.register_plugin(self._plugin)
        try:
            while not stop.is_set():
                self._check_cluster()
                self._submit_tasks()
                if not self._running and not self._retries:
                    return
                self._collect()
        finally:
            if self._client.status == "running":
                with suppress(OSError):
                    self._client.cancel(list(self._running))
                    self._client.unregister_worker_plugin(self._plugin.name)

    def _check_cluster(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the client is no longer connected")
        if time.monotonic() < self._next_check:
            return
        self._next_check = time.monotonic() + CLUSTER_CHECK_SECONDS
        if not self._writer.storage.exists(self._writer.claim):
            raise SweepError(
                f"{self._writer.storage.name} was removed, or taken over by another sweep"
            )
        workers = self._client.nthreads()
        self._threads = {each: n for each, n in workers.items() if each not in self._unusable}
        if workers and not self._threads:
            address = next(iter(workers))
            raise InputError(f"worker {address} {self._unusable[address]}")

    def _submit_tasks(self) -> None:
        limit = TASKS_PER_THREAD * max(1, sum(self._threads.values()))
        while len(self._running) < limit and (blocks := self._next_blocks(limit)):
            future = self._client.submit(
                run_blocks,
                self._plugin.name,
                self._plugin.claim,
                [(tuple(each), tuple(self._ledger.marker(each))) for each in blocks],
                key=f"sweep-{uuid.uuid4().hex}",
                workers=list(self._threads) if self._unusable and self._threads else None,
                allow_other_workers=bool(self._unusable and self._threads),
            )
            self._running[future] = blocks
            future.add_done_callback(self._ended.put)

    def _next_blocks(self, tasks_in_flight: int) -> list[Block]:
        """The blocks of one task. Tasks shrink near the end, so that workers finish together."""
        if self._retries and self._retries[0][0] <= time.monotonic():
            # Alone, so that a block that kills its worker takes no other with it.
            return [heapq.heappop(self._retries)[1]]
        wanted = min(TASK_SECONDS, self._seconds_left / (2 * tasks_in_flight))
        # What a tolerance will cost is not known beforehand.
        most = MAX_BLOCKS_PER_TASK if self._writer.work.spec.tolerance is None else 1
        blocks, seconds = [], 0.0
        for block in self._untried:
            blocks.append(block)
            seconds += self._ledger.missing_rows(block) * self._writer.work.seconds(block.setting)
            if seconds >= wanted or len(blocks) == most:
                break
        self._seconds_left -= seconds
        return blocks

    def _collect(self) -> None:
        try:
            future = self._ended.get(timeout=STOP_CHECK_SECONDS)
        except queue.Empty:
            return
        blocks = self._running.pop(future)
        outcomes = self._outcomes(future, len(blocks))
        if isinstance(outcomes, UnusableWorker):
            self._exclude(outcomes, blocks)
            return
        for block, outcome in zip(blocks, outcomes, strict=True):
            if isinstance(outcome, str) and self._attempts[block] < len(RETRY_PAUSES):
                self._retry(block, RETRY_PAUSES[self._attempts[block]])
                self._attempts[block] += 1
            else:
                self._report(block, outcome)

    def _outcomes(self, future: Future, blocks: int) -> list[Marker | str] | UnusableWorker:
        try:
            return future.result()
        except Exception as error:
            if self._client.status != "running":
                raise ConnectionError("the client is no longer connected") from error
            return [f"{type(error).__name__}: {error}"] * blocks

    def _exclude(self, worker: UnusableWorker, blocks: list[Block]) -> None:
        """Use this worker no more. Its blocks go to the others, and lose no attempt."""
        known = worker.address in self._unusable
        self._unusable[worker.address] = worker.reason
        self._next_check = 0.0
        self._check_cluster()
        if not known:
            message = f"leaving out worker {worker.address}, which {worker.reason}"
            warnings.warn(message, WhalepowerWarning, stacklevel=2)
        for block in blocks:
            self._retry(block, 0.0)

    def _retry(self, block: Block, pause: float) -> None:
        heapq.heappush(self._retries, (time.monotonic() + pause, block))


def _announce_compiling(event: object) -> None:
    """Says on this side that a worker compiles, on a line that the progress bar has left."""
    with tqdm.external_write_mode(file=sys.stderr):
        NOTICE.announce()
