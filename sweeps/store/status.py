"""Counts a store's done, pending and failed jobs."""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from whalepower.errors import RoughWarning, WhalepowerWarning
from whalepower.kernels.games.options import ROUGH_ERROR, describe_rough_jobs
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.markers import Marker
from whalepower.sweeps.store.metadata import read_plan
from whalepower.sweeps.store.plan import Plan
from whalepower.sweeps.store.recovery import unmarked_blocks
from whalepower.sweeps.store.refinement import recount_misses
from whalepower.sweeps.store.storage import CLAIMS, Storage, StoreLike, as_storage

MAX_ERRORS_SHOWN = 5


@dataclass(frozen=True)
class Status:
    """How far a sweep has come. Every job is done, pending or failed.

    `jobs_missed_tolerance` counts the done jobs whose `error` is above the spec's tolerance.
    `jobs_to_refine` counts those of them that a sweep has yet to compute again under it.
    If the spec has none, `jobs_rough` counts those whose `error` is above 0.01.
    `errors` says why the first few failed blocks failed.
    `jobs_by_kernel_version` counts the done jobs that each version of the kernels computed.
    `jobs_void` counts the done jobs in which too few voters have weight for the rule to apply.
    """

    jobs_total: int
    jobs_done: int
    jobs_pending: int
    jobs_failed: int
    jobs_missed_tolerance: int
    errors: tuple[str, ...] = ()
    jobs_by_kernel_version: dict[int, int] = field(default_factory=dict, hash=False)
    jobs_rough: int = 0
    jobs_void: int = 0
    jobs_to_refine: int = 0

    def __str__(self) -> str:
        counts = (
            f"{self.jobs_done:,} of {self.jobs_total:,} jobs done, "
            f"{self.jobs_pending:,} pending, {self.jobs_failed:,} failed"
        )
        if self.jobs_missed_tolerance:
            counts += f"; {self.jobs_missed_tolerance:,} of those done miss the tolerance"
        if self.jobs_to_refine:
            counts += f", of which {self.jobs_to_refine:,} are yet to be refined"
        if self.jobs_rough:
            counts += f"; {self.jobs_rough:,} of those done have an error above {ROUGH_ERROR:g}"
        if self.jobs_void:
            counts += f"; {self.jobs_void:,} of those done have too few voters for their rule"
        if len(versions := self.jobs_by_kernel_version) > 1:
            parts = (f"{jobs:,} by kernel version {version}" for version, jobs in versions.items())
            counts += f"; {', '.join(parts)}"
        return "\n  ".join([counts, *self.errors])


def status(store: StoreLike, *, storage_options: dict[str, Any] | None = None) -> Status:
    """Count a store's done, pending and failed jobs. It needs no cluster, and changes nothing.

    Parameters
    ----------
    store
        A path or an fsspec URL.
    storage_options
        Passed to fsspec, for a URL.
    """
    return count_jobs(read_ledger(as_storage(store, storage_options)))


def read_ledger(storage: Storage) -> Ledger:
    """A store's ledger, with a warning if the store holds results that the ledger cannot show."""
    ledger = recount_misses(Ledger(storage, read_plan(storage)))
    # A sweep that holds the store may be just about to write its first marker.
    if any(unmarked_blocks(ledger)) and not storage.names(CLAIMS):
        warnings.warn(
            f"{storage.name} holds results without the markers that record them as done, as a copy "
            "does that left out the empty files. `whalepower verify` recovers what it can",
            WhalepowerWarning,
            stacklevel=4,
        )
    return ledger


def count_jobs(ledger: Ledger, *, with_failures: bool = True) -> Status:
    """The status of a ledger. Without failures, the failed jobs count as pending."""
    plan = ledger.plan
    state = Status(plan.jobs, 0, jobs_pending=plan.jobs, jobs_failed=0, jobs_missed_tolerance=0)
    state = with_markers(state, plan, added=ledger.done.values())
    failed = sorted(filter(ledger.jobs_to_do, ledger.failed)) if with_failures else []
    errors = [
        f"{plan.describe(each)}: {ledger.read_failure(each)}" for each in failed[:MAX_ERRORS_SHOWN]
    ]
    return with_errors(state, sum(map(ledger.missing_jobs, failed)), errors)


def with_markers(
    state: Status, plan: Plan, *, added: Iterable[Marker], removed: Iterable[Marker] = ()
) -> Status:
    """The status after a change of markers."""
    jobs, has_tolerance = Counter(state.jobs_by_kernel_version), plan.tolerance is not None
    missed, void = state.jobs_missed_tolerance + state.jobs_rough, state.jobs_void
    to_refine = state.jobs_to_refine
    for sign, markers in ((1, added), (-1, removed)):
        for marker in markers:
            missed += sign * marker.missed
            to_refine += sign * marker.jobs_to_refine(plan)
            void += sign * marker.void * marker.quotas
            for version, count in marker.jobs_by_version():
                jobs[version] += sign * count
    return replace(
        state,
        jobs_done=jobs.total(),
        jobs_pending=state.jobs_total - jobs.total() - state.jobs_failed,
        jobs_missed_tolerance=missed if has_tolerance else 0,
        jobs_rough=0 if has_tolerance else missed,
        jobs_void=void,
        jobs_to_refine=to_refine,
        jobs_by_kernel_version={version: n for version, n in sorted(jobs.items()) if n},
    )


def with_errors(state: Status, jobs: int, errors: list[str]) -> Status:
    """The status after some pending jobs have failed."""
    return replace(
        state,
        jobs_pending=state.jobs_pending - jobs,
        jobs_failed=state.jobs_failed + jobs,
        errors=(*state.errors, *errors)[:MAX_ERRORS_SHOWN],
    )


def warn_if_incomplete(store: str, state: Status, method: str) -> None:
    """Warn of the jobs that are unfinished, rough or void, or that miss the tolerance."""

    def warn(message: str, category: type[Warning] = WhalepowerWarning) -> None:
        warnings.warn(f"{store}: {message}", category, stacklevel=5)

    if unfinished := state.jobs_total - state.jobs_done:
        warn(
            f"{unfinished:,} of {state.jobs_total:,} jobs are unfinished "
            f"({state.jobs_pending:,} pending, {state.jobs_failed:,} failed) and read as NaN"
        )
    if state.jobs_missed_tolerance:
        waiting = state.jobs_to_refine
        remedy = f". Run the sweep to its end to refine {waiting:,} of them" if waiting else ""
        warn(
            f"{state.jobs_missed_tolerance:,} of {state.jobs_total:,} jobs miss the tolerance; "
            f"the variable `error` shows which, and by how much{remedy}"
        )
    if state.jobs_rough:
        rough = describe_rough_jobs(state.jobs_rough, state.jobs_total, method)
        rough += ", in a new store" * (method == "montecarlo")
        warn(f"{rough}. Adding a tolerance to the spec refines this same store", RoughWarning)
    if state.jobs_void:
        warn(
            f"in {state.jobs_void:,} of {state.jobs_total:,} jobs too few voters have weight for "
            "the rule. Their ratios read as NaN, and so does `weight_concentration`"
        )
