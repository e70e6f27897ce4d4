"""The few words under a plot's title that say what is missing from it."""

from collections.abc import Iterator, Sequence

import numpy as np

from whalepower.analysis.slices import Profile


def on_jobs(done: Sequence[np.ndarray], no_swing: int) -> Iterator[str]:
    """Count the jobs that are left out of a median: the unfinished, and those with no swing."""
    total = sum(jobs.size for jobs in done)
    if pending := total - sum(int(jobs.sum()) for jobs in done):
        yield f"{pending:,} of {total:,} jobs not computed yet"
    if no_swing:
        yield f"{no_swing:,} left out where nobody swings"


def on_profile(profile: Profile, name: str = "") -> str:
    """Why one profile has nothing to show, if that is so."""
    where = f" at {name}" if name else ""
    if not profile.done:
        return f"not computed yet{where}"
    return f"nobody swings{where}" if np.isnan(profile.ratio).all() else ""
