"""Sends blocks to a cluster, a few tasks for each worker at a time, and retries failed ones."""

import heapq
import queue
import sys
import uuid
from collections import Counter
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from distributed import Future
from tqdm import tqdm

from whalepower.kernels.compile_notice import NOTICE
from whalepower.sweeps.run.block_writer import BlockWriter
from whalepower.sweeps.run.roster import ANSWER_SECONDS, Roster
from whalepower.sweeps.run.tasks import Outcome, Report, task_limit
from whalepower.sweeps.run.waiting import STOP_CHECK_SECONDS, in_background
from whalepower.sweeps.run.workers import (
    COMPILING_TOPIC,
    OUTCOMES_TOPIC,
    SweepPlugin,
    plugin_names,
    run_blocks,
)
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.markers import parse_marker
from whalepower.sweeps.store.plan import Block

# A task costs the scheduler about 4 ms, which is little beside a second's work.
TASK_SECONDS = 1.0
MAX_BLOCKS_PER_TASK = 64
# One task runs and one waits, so that a worker is never idle between two.
TASKS_PER_THREAD = 2
# The seconds before a block's second and third attempts.
RETRY_PAUSES = (0.5, 2.0)
# How long a run that ends waits for the workers to drop its tasks and its plugin.
TIDY_SECONDS = 3.0

# A client has one handler for a topic, and may run several sweeps. Each has its inbox here.
_INBOXES: set["queue.SimpleQueue[Future | dict[str, Any]]"] = set()


@dataclass
class _Task:
    future: Future
    blocks: list[Block]
    started: float
    limit: float


class Dispatcher:
    """Runs the unfinished blocks, and calls `report` once for each, with its marker or error."""

    def __init__(self, roster: Roster, writer: BlockWriter, ledger: Ledger, report: Report) -> None:
        self._roster, self._writer, self._ledger, self._report = roster, writer, ledger, report
        self._client, self._waiter = roster.client, roster.waiter
        self._plugin = SweepPlugin(writer)
        backlog, seconds = ledger.backlog(), writer.work.seconds
        self._seconds_left = sum(seconds(each, jobs) for each, (jobs, _) in backlog.items())
        # The slowest go first, so that no worker is left alone with a long block at the end.
        settings = sorted(backlog, key=lambda each: seconds(each, 1), reverse=True)
        self._untried = (block for each in settings for block in ledger.unfinished(each))
        self._retries: list[tuple[float, Block]] = []
        self._attempts: Counter[Block] = Counter()
        self._running: dict[str, _Task] = {}
        self._inbox: queue.SimpleQueue[Future | dict[str, Any]] = queue.SimpleQueue()

    def run(self) -> None:
        _INBOXES.add(self._inbox)
        try:
            self._client.subscribe_topic(COMPILING_TOPIC, _announce_compiling)
            self._client.subscribe_topic(OUTCOMES_TOPIC, _deliver)
            self._send_plugin()
            while True:
                self._waiter.check_stop()
                if self._roster.refresh():
                    self._withdraw_stuck_tasks()
                self._submit_tasks()
                if not self._running and not self._retries:
                    return
                with suppress(queue.Empty):
                    self._collect(self._inbox.get(timeout=STOP_CHECK_SECONDS))
        finally:
            _INBOXES.remove(self._inbox)
            futures.wait([in_background(self._tidy)], TIDY_SECONDS)

    def _send_plugin(self) -> None:
        """Dask answers only once every worker has the plugin, so a silent one ends the wait."""
        roster, client = self._roster, self._client
        names = roster.ask(client.run_on_scheduler, plugin_names)
        # While the claim holds, no later client can have put its plugin on that list.
        self._writer.storage.check_claim()
        for name in names:
            if name.startswith(self._plugin.prefix):
                in_background(client.unregister_worker_plugin, name)
        sent = in_background(client.register_plugin, self._plugin)
        if self._waiter.wait(sent, ANSWER_SECONDS, roster.has_silent_workers):
            sent.result()

    def _tidy(self) -> None:
        if self._client.status == "running":
            self._client.cancel([task.future for task in self._running.values()])
            self._client.unregister_worker_plugin(self._plugin.name)

    def _submit_tasks(self) -> None:
        roster = self._roster
        limit = TASKS_PER_THREAD * max(1, sum(roster.threads.values()))
        avoids_some = bool(roster.threads and (roster.unusable or roster.silent))
        while len(self._running) < limit and (blocks := self._next_blocks(limit)):
            key = f"sweep-{uuid.uuid4().hex}"
            future = self._client.submit(
                run_blocks,
                self._plugin.name,
                [(each.name, self._ledger.marker(each).name) for each in blocks],
                key=key,
                workers=list(roster.threads) if avoids_some else None,
                allow_other_workers=avoids_some,
            )
            seconds = task_limit(sum(map(self._seconds, blocks)))
            self._running[key] = _Task(future, blocks, self._waiter.now(), seconds)
            future.add_done_callback(self._inbox.put)

    def _next_blocks(self, tasks_in_flight: int) -> list[Block]:
        """The blocks of one task. Tasks shrink near the end, so that workers finish together."""
        if self._retries and self._retries[0][0] <= self._waiter.now():
            # Alone, so that a block that kills its worker takes no other with it.
            return [heapq.heappop(self._retries)[1]]
        wanted = min(TASK_SECONDS, self._seconds_left / (2 * tasks_in_flight))
        # What a tolerance will cost is not known beforehand.
        most = MAX_BLOCKS_PER_TASK if self._writer.work.spec.tolerance is None else 1
        blocks, seconds = [], 0.0
        for block in self._untried:
            blocks.append(block)
            seconds += self._seconds(block)
            if seconds >= wanted or len(blocks) == most:
                break
        self._seconds_left -= seconds
        return blocks

    def _seconds(self, block: Block) -> float:
        """The few jobs to refine may be all that is slow in a block, so they count as all of it."""
        ledger = self._ledger
        stored = ledger.marker(block).jobs if ledger.jobs_to_refine(block) else 0
        return self._writer.work.seconds(block.setting, ledger.missing_jobs(block) + stored)

    def _collect(self, message: Future | dict[str, Any]) -> None:
        """Take in a task's outcome, or the end of its future. They may come in either order."""
        key = str(message.key) if isinstance(message, Future) else message["task"]
        if not (task := self._running.get(key)):
            return
        if not isinstance(message, Future):
            del self._running[key]
            if "unusable" in message:
                self._roster.leave_out(message["address"], message["unusable"])
                self._hand_on(task)
            else:
                plan = self._ledger.plan
                self._settle(task, [parse_marker(plan, each) or each for each in message["blocks"]])
        elif message.status == "finished":
            task.started, task.limit = self._waiter.now(), ANSWER_SECONDS
        elif message.status in ("error", "cancelled"):
            self._roster.refresh()
            error = self._roster.ask(message.exception) if message.status == "error" else None
            self._fail(key, f"{type(error).__name__}: {error}" if error else "it was cancelled")

    def _withdraw_stuck_tasks(self) -> None:
        """Take back the tasks that are overdue, and those that wait on a silent worker."""
        roster, now = self._roster, self._waiter.now()
        for key, task in list(self._running.items()):
            if not roster.threads:
                # Without a worker, the roster's own limit applies.
                task.started = now
            elif now - task.started > task.limit:
                roster.ask(task.future.cancel)
                self._fail(key, f"its worker gave no result within {task.limit:,.0f} s")
        if roster.silent and roster.threads:
            for address, keys in roster.ask(self._client.processing).items():
                for key in self._running.keys() & keys if address in roster.silent else ():
                    roster.ask(self._running[key].future.cancel)
                    self._hand_on(self._running.pop(key))

    def _fail(self, key: str, reason: str) -> None:
        task = self._running.pop(key)
        self._settle(task, [reason] * len(task.blocks))

    def _settle(self, task: _Task, outcomes: list[Outcome]) -> None:
        for block, outcome in zip(task.blocks, outcomes, strict=True):
            if isinstance(outcome, str) and self._attempts[block] < len(RETRY_PAUSES):
                self._retry(block, RETRY_PAUSES[self._attempts[block]])
                self._attempts[block] += 1
            else:
                self._report(block, outcome)

    def _hand_on(self, task: _Task) -> None:
        """Its blocks go to other workers, and lose no attempt."""
        for block in task.blocks:
            self._retry(block, 0.0)

    def _retry(self, block: Block, pause: float) -> None:
        heapq.heappush(self._retries, (self._waiter.now() + pause, block))


def _deliver(event: tuple[float, dict[str, Any]]) -> None:
    for inbox in list(_INBOXES):
        inbox.put(event[1])


def _announce_compiling(event: object) -> None:
    """Says on this side that a worker compiles, on a line that the progress bar has left."""
    with tqdm.external_write_mode(file=sys.stderr):
        NOTICE.announce()
