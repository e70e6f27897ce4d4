"""Says once, on stderr, that the wait is for the compiler."""

import sys
import threading
import time
from collections.abc import Callable
from typing import Any

# A shorter wait needs no explanation.
_SILENT_SECONDS = 1.5
MESSAGE = (
    "whalepower: compiling its kernels, which may take a minute. They are kept for later runs."
)


class CompileNotice:
    """Follows numba's events. Those come one at a time, since numba compiles under a lock."""

    def __init__(self) -> None:
        self.is_due = True
        # A worker's stderr is only a log, so a worker sets this to tell its client.
        self.relay: Callable[[], None] = lambda: None
        self._is_listening = False
        self._depth, self._started, self._seconds = 0, 0.0, 0.0

    @property
    def seconds(self) -> float:
        """How long this process has spent compiling kernels."""
        return self._seconds + (time.monotonic() - self._started if self._depth else 0.0)

    def listen(self) -> None:
        from numba.core import event

        if not self._is_listening:
            self._is_listening = True
            event.Listener.register(CompileNotice)
            event.register("numba:compile", self)

    def notify(self, event: Any) -> None:
        if not event.data["dispatcher"].py_func.__module__.startswith("whalepower."):
            return
        if event.is_start and not self._depth:
            self._started = time.monotonic()
            self._timer = threading.Timer(_SILENT_SECONDS - self._seconds, self.announce)
            self._timer.daemon = True
            self._timer.start()
        elif event.is_end and self._depth == 1:
            self._timer.cancel()
            self._seconds = self.seconds
        self._depth += 1 if event.is_start else -1

    def announce(self) -> None:
        if self.is_due:
            self.is_due = False
            print(MESSAGE, file=sys.stderr, flush=True)
            self.relay()


NOTICE = CompileNotice()
