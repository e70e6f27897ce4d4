"""Computes again the jobs of a block that miss the tolerance, and chooses which answer to keep."""

import numpy as np

from whalepower.kernels.games.options import MONTECARLO
from whalepower.sweeps.run.work import Values, Work
from whalepower.sweeps.store.plan import Block, Plan


def missed_jobs(plan: Plan, values: Values) -> list[tuple[int, np.ndarray]]:
    """Each row that has jobs which miss the tolerance, with the places of their quotas."""
    misses = ~(values["error"] <= plan.tolerance)
    return [(row, np.flatnonzero(each)) for row, each in enumerate(misses) if each.any()]


def refine(work: Work, block: Block, values: Values) -> bool:
    """Put better answers into a block's stored `values`, and say whether there were any."""
    plan, has_changed = work.plan, False
    # The same seed draws the same votes and then goes on, so the new sample contains the old. Only
    # a compound rule's sampler may stop sooner than it did, if a lower tolerance is out of reach.
    draws_more = not any(plan.earlier_tolerances or ()) or work.is_one_threshold(block.setting)
    for row, at in missed_jobs(plan, values):
        profile = plan.profiles(block)[row : row + 1]
        new = work.compute(block.setting, profile, [plan.quotas[each] for each in at])
        error, old_error = new["error"][0], values["error"][row, at]
        is_better = error < np.where(np.isnan(old_error), np.inf, old_error)
        if draws_more:
            # A small sample that missed a rare swing understates both that power and its error.
            # Keeping the lower error would keep just those samples.
            was_sampled = values["method"][row, at] == MONTECARLO
            is_better |= was_sampled & (new["method"][0] == MONTECARLO) & (error != old_error)
        for name in plan.by_job:
            values[name][row, at[is_better]] = new[name][0, is_better]
        has_changed |= bool(is_better.any())
    return has_changed
