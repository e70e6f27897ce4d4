"""Waits that have a limit, and that end at once when the sweep is told to stop.

A call to Dask has no limit of its own, and never returns while a process that it needs is paused.
So it runs in a thread, which is left behind if the answer does not come.
"""

import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any, TypeVar

from whalepower.errors import SweepError

# How often a request to stop is noticed.
STOP_CHECK_SECONDS = 0.1
# A longer gap between two readings of the clock is taken for a pause of this process.
_LONGEST_STEP_SECONDS = 2.0

T = TypeVar("T")


class StoppedError(Exception):
    """The sweep was told to stop."""


def in_background(function: Callable[..., T], *arguments: Any, **keys: Any) -> futures.Future[T]:
    """Call a function in a thread that does not keep the process from ending."""
    answer: futures.Future[T] = futures.Future()

    def call() -> None:
        try:
            answer.set_result(function(*arguments, **keys))
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=call, name="whalepower-call", daemon=True).start()
    return answer


class Waiter:
    """Measures limits in the time that this process is awake, so its own pause blames no other."""

    def __init__(self) -> None:
        self.stop = threading.Event()
        self._seconds, self._last = 0.0, time.monotonic()

    def now(self) -> float:
        before, self._last = self._last, time.monotonic()
        self._seconds += min(self._last - before, _LONGEST_STEP_SECONDS)
        return self._seconds

    def check_stop(self) -> None:
        if self.stop.is_set():
            raise StoppedError

    def sleep(self) -> None:
        self.stop.wait(STOP_CHECK_SECONDS)
        self.check_stop()

    def call(self, function: Callable[[], T], seconds: float, complaint: str) -> T:
        """A function's result. If that does not come within the limit, the sweep fails."""
        answer = in_background(function)
        if not self.wait(answer, seconds):
            raise SweepError(complaint)
        return answer.result()

    def wait(
        self, answer: futures.Future[Any], seconds: float, unless: Callable[[], bool] = bool
    ) -> bool:
        """Whether the answer comes within the limit, and before `unless` is true."""
        deadline = self.now() + seconds
        while not futures.wait([answer], STOP_CHECK_SECONDS).done:
            self.check_stop()
            if self.now() > deadline or unless():
                return False
        return True
