"""The progress bar on stderr, for sweeps and for calls that turn out to be long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from whalepower.kernels.compile_notice import NOTICE

if TYPE_CHECKING:
    from tqdm import tqdm

# How often a bar is drawn on a screen, and how often it is written to a log.
SCREEN_INTERVAL_SECONDS = 0.2
LOG_INTERVAL_SECONDS = 30
# A call that computes for less than this shows no bar. Compiling has a notice of its own.
SILENT_SECONDS = 2.0


def progress_bar(jobs: int, done: int, *, shown: bool = True) -> "tqdm":
    from tqdm import tqdm

    on_screen = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        total=jobs,
        initial=done,
        unit=" jobs",
        unit_scale=jobs >= 1000,
        miniters=0,
        mininterval=SCREEN_INTERVAL_SECONDS if on_screen else LOG_INTERVAL_SECONDS,
        maxinterval=LOG_INTERVAL_SECONDS,
        smoothing=0,
        disable=not shown,
    )


@contextmanager
def progress_if_long(jobs: int, count_done: Callable[[], int]) -> Iterator[None]:
    """Another thread draws the bar, so that the kernels need not report to anyone."""
    ended, started = threading.Event(), time.monotonic() - NOTICE.seconds

    def follow() -> None:
        while time.monotonic() - NOTICE.seconds - started < SILENT_SECONDS:
            if ended.wait(SCREEN_INTERVAL_SECONDS):
                return
        with progress_bar(jobs, count_done()) as bar:
            while not ended.wait(SCREEN_INTERVAL_SECONDS):
                bar.update(count_done() - bar.n)
            bar.update(count_done() - bar.n)

    follower = threading.Thread(target=follow, name="whalepower-progress", daemon=True)
    follower.start()
    try:
        yield
    finally:
        ended.set()
        follower.join()
