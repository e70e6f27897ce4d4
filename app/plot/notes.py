"""The few words under a plot's title that say what is missing from it."""

from collections.abc import Sequence

import numpy as np

from whalepower.analysis.slices import Electorate


def on_pending(done: Sequence[np.ndarray]) -> str:
    total = sum(jobs.size for jobs in done)
    pending = total - sum(int(jobs.sum()) for jobs in done)
    return f"{pending:,} of {total:,} jobs not computed yet" if pending else ""


def on_no_swing(jobs: int) -> str:
    return f"{jobs:,} left out where nobody swings" if jobs else ""


def on_electorate(electorate: Electorate, name: str = "") -> str:
    """Why one profile has nothing to show, if that is so."""
    where = f" at {name}" if name else ""
    if not electorate.done:
        return f"not computed yet{where}"
    return f"nobody swings{where}" if np.isnan(electorate.ratio).all() else ""
