"""Feeds blocks to a cluster, a few tasks a worker at a time, and retries those that fail."""

import heapq
import queue
import threading
import time
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count

from distributed import Client, Future

from whalepower.errors import InputError, SweepError, WhalepowerWarning
from whalepower.sweeps.run.blocks import BlockWriter
from whalepower.sweeps.run.tasks import Parcel, Unfit, run_blocks
from whalepower.sweeps.store.ledger import Done, Ledger
from whalepower.sweeps.store.plan import Block

TASK_SECONDS = 1.0
MAX_BLOCKS_A_TASK = 64
TASKS_A_THREAD = 2
RETRY_PAUSES = (0.5, 2.0)
CENSUS_SECONDS = 2.0

Report = Callable[[Block, Done | str], None]


class Dispatcher:
    """Runs a ledger's unfinished blocks. `report` hears once of each: its result, or its error."""

    def __init__(self, client: Client, writer: BlockWriter, ledger: Ledger, report: Report) -> None:
        self._client, self._writer, self._ledger, self._report = client, writer, ledger, report
        self._parcel = Parcel(writer)
        backlog, seconds = ledger.backlog(), writer.work.seconds
        self._seconds_left = sum(rows * seconds(each) for each, (rows, _) in backlog.items())
        # The dearest go first, so that no worker is left alone with a long block at the end.
        settings = sorted(backlog, key=seconds, reverse=True)
        self._fresh = (block for each in settings for block in ledger.unfinished(each))
        self._retries: list[tuple[float, Block]] = []
        self._attempts: Counter[Block] = Counter()
        self._running: dict[Future, list[Block]] = {}
        self._ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._threads: dict[str, int] = {}
        self._unfit: dict[str, str] = {}
        self._next_census = 0.0
        self._keys: Iterator[str] = map(f"sweep-{uuid.uuid4().hex}-{{}}".format, count())

    def run(self, stop: threading.Event) -> None:
        self._client.register_plugin(self._parcel)
        try:
            while not stop.is_set():
                self._take_census()
                self._top_up()
                if not self._running and not self._retries:
                    return
                self._collect()
        finally:
            if self._client.status == "running":
                with suppress(OSError):
                    self._client.cancel(list(self._running))
                    self._client.unregister_worker_plugin(self._parcel.name)

    def _take_census(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the client is no longer connected")
        if time.monotonic() < self._next_census:
            return
        self._next_census = time.monotonic() + CENSUS_SECONDS
        if not self._writer.storage.exists(self._writer.claim):
            raise SweepError(
                f"{self._writer.storage.name} was removed, or taken over by another sweep"
            )
        workers = self._client.nthreads()
        self._threads = {each: n for each, n in workers.items() if each not in self._unfit}
        if workers and not self._threads:
            address = next(iter(workers))
            raise InputError(f"worker {address} {self._unfit[address]}")

    def _top_up(self) -> None:
        threads = max(1, sum(self._threads.values()))
        while len(self._running) < TASKS_A_THREAD * threads and (blocks := self._next(threads)):
            future = self._client.submit(
                run_blocks,
                self._parcel.name,
                self._parcel.claim,
                [(tuple(each), tuple(self._ledger.done.get(each, Done()))) for each in blocks],
                key=next(self._keys),
                workers=list(self._threads) if self._unfit and self._threads else None,
                allow_other_workers=bool(self._unfit and self._threads),
            )
            self._running[future] = blocks
            future.add_done_callback(self._ended.put)

    def _next(self, threads: int) -> list[Block]:
        """A second's worth of blocks; less near the end, so that all workers finish together."""
        if self._retries and self._retries[0][0] <= time.monotonic():
            # Alone, so that a block that kills its worker takes no other with it.
            return [heapq.heappop(self._retries)[1]]
        wanted = min(TASK_SECONDS, self._seconds_left / (2 * TASKS_A_THREAD * threads))
        # What a tolerance will cost is not known beforehand.
        most = MAX_BLOCKS_A_TASK if self._writer.work.spec.tolerance is None else 1
        blocks, seconds = [], 0.0
        for block in self._fresh:
            blocks.append(block)
            seconds += self._ledger.missing_rows(block) * self._writer.work.seconds(block.setting)
            if seconds >= wanted or len(blocks) == most:
                break
        self._seconds_left -= seconds
        return blocks

    def _collect(self) -> None:
        try:
            future = self._ended.get(timeout=0.1)
        except queue.Empty:
            return
        blocks = self._running.pop(future)
        outcomes = self._outcomes(future, len(blocks))
        if isinstance(outcomes, Unfit):
            self._set_aside(outcomes, blocks)
            return
        for block, outcome in zip(blocks, outcomes, strict=True):
            if isinstance(outcome, str) and self._attempts[block] < len(RETRY_PAUSES):
                self._retry(block, RETRY_PAUSES[self._attempts[block]])
                self._attempts[block] += 1
            else:
                self._report(block, outcome)

    def _outcomes(self, future: Future, blocks: int) -> list[Done | str] | Unfit:
        try:
            return future.result()
        except Exception as error:
            if self._client.status != "running":
                raise ConnectionError("the client is no longer connected") from error
            return [f"{type(error).__name__}: {error}"] * blocks

    def _set_aside(self, worker: Unfit, blocks: list[Block]) -> None:
        """A worker that joined late and is unfit costs its blocks no attempt."""
        known = worker.address in self._unfit
        self._unfit[worker.address] = worker.reason
        self._next_census = 0.0
        self._take_census()
        if not known:
            message = f"leaving out worker {worker.address}, which {worker.reason}"
            warnings.warn(message, WhalepowerWarning, stacklevel=2)
        for block in blocks:
            self._retry(block, 0.0)

    def _retry(self, block: Block, pause: float) -> None:
        heapq.heappush(self._retries, (time.monotonic() + pause, block))
