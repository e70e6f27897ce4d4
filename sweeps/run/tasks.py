"""What an attempt at a block is, wherever it runs."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from typing import Any

from whalepower.sweeps.run.block_writer import BlockWriter
from whalepower.sweeps.run.waiting import in_background
from whalepower.sweeps.store.markers import Marker
from whalepower.sweeps.store.plan import Block

MIN_LIMIT_SECONDS = 3600.0  # no task is given up sooner than this
# A tolerance can make a block thousands of times slower than the kernels expect.
LIMIT_OVER_ESTIMATE = 10_000

Outcome = Marker | str
"""A block's new marker, or what went wrong."""

Report = Callable[[Block, Outcome], None]


def attempt(writer: BlockWriter, blocks: Iterable[tuple[Block, Marker]]) -> list[Future[Outcome]]:
    """Do these blocks, each given with its marker.

    Each is written while the next is computed, so the last is still being written on return.
    """
    outcomes: list[Future[Outcome]] = []
    for block, before in blocks:
        write = _result_or_error(writer.prepare, block, before)
        wait(outcomes[-1:])
        outcomes.append(in_background(_finish, write))
        del write  # or its values would stay in memory beside the next block's
    return outcomes


def _finish(write: Callable[[], Marker] | str) -> Outcome:
    """Write a block, or pass on the error that computing it raised."""
    return write if isinstance(write, str) else _result_or_error(write)


def _result_or_error(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def task_limit(estimated_seconds: float) -> float:
    return max(MIN_LIMIT_SECONDS, LIMIT_OVER_ESTIMATE * estimated_seconds)
