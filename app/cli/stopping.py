"""Ctrl-C, a batch system's SIGTERM and a closed terminal stop every command in the same way."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]
_SIGNAL_STATUS = 128  # a shell reports a signal as this plus its number
_RETRY_SECONDS = 0.05


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Make each signal a KeyboardInterrupt, so that all is cleaned up, and then the exit status."""
    received: list[int] = []

    def interrupt(number: int, _: Any) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def repeat_if_lost(lost: Any) -> None:
        """Python drops an exception in a finalizer or a callback, and numba's compiler has many."""
        if received and lost.exc_type is KeyboardInterrupt:
            threading.Timer(_RETRY_SECONDS, signal.raise_signal, [received[0]]).start()
        elif not received:
            report_lost(lost)

    # `nohup` tells a command to outlive its terminal by ignoring SIGHUP.
    heeded = [each for each in _SIGNALS if each.name != "SIGHUP" or not _is_ignored(each)]
    before = {each: signal.signal(each, interrupt) for each in heeded}
    report_lost, sys.unraisablehook = sys.unraisablehook, repeat_if_lost
    try:
        yield
    except BaseException as error:
        # A library that is interrupted may raise an error of its own in place of the interrupt.
        if received and not (isinstance(error, SystemExit) and not error.code):
            sys.exit(_SIGNAL_STATUS + received[0])
        raise
    finally:
        sys.unraisablehook = report_lost
        for each, handler in before.items():
            signal.signal(each, handler)


def _is_ignored(number: int) -> bool:
    return signal.getsignal(number) == signal.SIG_IGN


@contextmanager
def resumable(store: str) -> Iterator[None]:
    """For a command that sweeps: say in one line, when it is stopped, that its work is kept."""
    # Dask logs tracebacks when a connection is cut, which the command reports in one line.
    logging.disable(logging.ERROR)
    try:
        yield
    except KeyboardInterrupt:
        message = f"Stopped. {store} keeps what is done; run the same command again to resume."
        print(message, file=sys.stderr)
        raise
