"""Keeps track of a cluster's workers, and asks the cluster things without hanging on it.

A worker that is paused or cut off still looks connected, and Dask gives it five minutes. It shows
sooner in its heartbeats. Such a worker is only left out, not removed, since others may be using
the cluster. It takes part again when its heartbeats do.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from distributed import Client
from tqdm import tqdm

from whalepower.errors import InputError, SweepError, WhalepowerWarning
from whalepower.sweeps.run.waiting import Waiter, in_background
from whalepower.sweeps.store.storage import Storage

CHECK_SECONDS = 2.0  # how often the lock and the list of workers are checked
_SEARCH_SECONDS = 0.25  # how often they are checked while there is no worker
# A worker is silent after this long without a heartbeat. Those come every few seconds or sooner.
SILENT_SECONDS = 20.0
# The limit for the scheduler's answer, for that of all workers, and for one silent worker to wake.
ANSWER_SECONDS = 60.0
_RESUME = "The store keeps what is done; run the sweep again to resume"

T = TypeVar("T")


class Roster:
    """`threads` has the workers that can be given tasks, and `silent` those that do not answer."""

    def __init__(
        self, client: Client, storage: Storage, waiter: Waiter, *, worker_timeout: float
    ) -> None:
        self.client, self.waiter, self._storage = client, waiter, storage
        self._worker_timeout = worker_timeout
        self.threads: dict[str, int] = {}
        self.memory_limits: dict[str, int] = {}
        self.silent: set[str] = set()
        self.unusable: dict[str, str] = {}
        # Each worker's latest heartbeat by the scheduler's clock, and when it was first seen here.
        self._heartbeats: dict[str, tuple[float, float]] = {}
        # While no worker can be used: since when, and for how long that may go on.
        self._alone: tuple[float, float] | None = None
        self._next_check = 0.0

    def ask(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a method of the client that needs only the scheduler."""
        complaint = f"the scheduler has not answered for {ANSWER_SECONDS:.0f} s. {_RESUME}"
        return self.waiter.call(partial(function, *arguments), ANSWER_SECONDS, complaint)

    def run(self, function: Callable[..., Any], *arguments: Any) -> dict[str, Any]:
        """Each worker's result or error. If one falls silent, the rest are asked again."""
        while True:
            asked = self.wait_for_a_worker()
            answers = in_background(
                self.client.run, function, *arguments, workers=asked, on_error="return"
            )
            if self.waiter.wait(answers, ANSWER_SECONDS, partial(self._has_lost, asked)):
                return answers.result()
            if not self._has_lost(asked):
                _warn(
                    f"not all workers have answered in {ANSWER_SECONDS:.0f} s; going on unchecked"
                )
                return {}

    def wait_for_a_worker(self) -> list[str]:
        self.refresh()
        if not self.threads:
            # An adaptive cluster starts a worker only once a task waits for one.
            demand = self.client.submit(int, pure=False)
            try:
                while not self.threads:
                    self.waiter.sleep()
                    self.refresh()
            finally:
                demand.release()
        return list(self.threads)

    def leave_out(self, address: str, reason: str) -> None:
        """Use a worker no more."""
        is_new = address not in self.unusable
        self.unusable[address], self._next_check = reason, 0.0
        self.refresh()
        if is_new:
            _warn(f"leaving out worker {address}, which {reason}")

    def refresh(self) -> bool:
        """Look at the lock and the workers if that is due, and say whether it was."""
        if self.client.status != "running":
            raise ConnectionError("the client is no longer connected")
        if self.waiter.now() < self._next_check:
            return False
        self._storage.check_claim()
        found: Any = self.ask(partial(self.client.scheduler_info, n_workers=-1))
        workers = (found or {}).get("workers", {})
        self._note_heartbeats({address: each["last_seen"] for address, each in workers.items()})
        usable = workers.keys() - self.silent - self.unusable.keys()
        self.threads = {address: workers[address]["nthreads"] for address in sorted(usable)}
        self.memory_limits = {address: workers[address]["memory_limit"] for address in self.threads}
        if workers and workers.keys() <= self.unusable.keys():
            address = next(iter(workers))
            raise InputError(f"worker {address} {self.unusable[address]}")
        self._limit_time_alone()
        self._next_check = self.waiter.now() + (CHECK_SECONDS if self.threads else _SEARCH_SECONDS)
        return True

    def has_silent_workers(self) -> bool:
        self.refresh()
        return bool(self.silent)

    def _has_lost(self, workers: list[str]) -> bool:
        self.refresh()
        return not self.threads.keys() >= set(workers)

    def _note_heartbeats(self, latest: dict[str, float]) -> None:
        now, before = self.waiter.now(), self._heartbeats
        self._heartbeats = {
            address: before[address] if before.get(address, [None])[0] == beat else (beat, now)
            for address, beat in latest.items()
        }
        silent = {
            each for each, (_, seen) in self._heartbeats.items() if now - seen > SILENT_SECONDS
        }
        for address in sorted(silent - self.silent):
            _warn(
                f"worker {address} has not answered for {SILENT_SECONDS:.0f} s; its blocks go to "
                "the others until it does"
            )
        self.silent = silent

    def _limit_time_alone(self) -> None:
        limit = min(ANSWER_SECONDS, self._worker_timeout) if self.silent else self._worker_timeout
        if self.threads:
            self._alone = None
        elif self._alone is None or self._alone[1] != limit:
            self._alone = self.waiter.now(), limit
            state = "no worker answers" if self.silent else "the scheduler has no workers yet"
            _warn(f"{state}; waiting up to {limit:,.0f} s for one")
        elif self.waiter.now() - self._alone[0] > limit:
            raise SweepError(
                f"the cluster has had no worker that answers for {limit:,.0f} s. {_RESUME}"
            )


def _warn(message: str) -> None:
    with tqdm.external_write_mode(file=sys.stderr):
        warnings.warn(message, WhalepowerWarning, stacklevel=2)
