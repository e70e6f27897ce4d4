"""The task that Dask's workers run, and the checks that a worker is able to run it."""

import pickle
import pkgutil
import time
import uuid
from functools import cached_property, partial
from typing import Any

from distributed import WorkerPlugin, get_worker, secede

import whalepower
from whalepower import kernels
from whalepower.errors import InputError
from whalepower.kernels.compile_notice import NOTICE
from whalepower.sweeps.run.block_writer import BlockWriter
from whalepower.sweeps.run.roster import Roster
from whalepower.sweeps.run.tasks import attempt
from whalepower.sweeps.store import metadata
from whalepower.sweeps.store.markers import Marker, parse_marker
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.storage import DRAFTS, Storage

COMPILING_TOPIC = "whalepower-compiling"  # a worker logs an event here when it has to compile
OUTCOMES_TOPIC = "whalepower-outcomes"  # a worker logs each task's outcome here
# A task may reach a worker before the plugin does, and then waits for it.
_PLUGIN_LOOKS = 200
_PLUGIN_PAUSE_SECONDS = 0.05
_SAME_RELEASE = "install the same whalepower on the client, the scheduler and every worker"


class SweepPlugin(WorkerPlugin):
    """Carries a sweep's writer, stakes included, once to every worker, even one that joins late.

    The writer stays pickled until a task needs it, so that a worker of another release can start.
    """

    def __init__(self, writer: BlockWriter) -> None:
        # The plugins of one store share a prefix, by which a run finds those of killed clients.
        # Each has a name of its own, so a client that wakes from a pause can remove no other.
        self.prefix = f"whalepower-{uuid.uuid5(uuid.NAMESPACE_URL, writer.storage.address)}"
        self.name = f"{self.prefix}-{uuid.uuid4().hex}"
        self.release, self.content = release(), pickle.dumps(writer)

    @cached_property
    def writer(self) -> BlockWriter:
        return pickle.loads(self.content)


def plugin_names(dask_scheduler: Any) -> list[str]:
    return list(dask_scheduler.worker_plugins)


def release() -> str:
    """All that must agree for two processes to write the same results."""
    return (
        f"whalepower {whalepower.__version__} "
        f"(kernels {kernels.KERNEL_VERSION}, store format {metadata.FORMAT_VERSION})"
    )


def run_blocks(plugin_name: str, blocks: list[tuple[str, str]]) -> None:
    """The task. It takes the names of blocks, each with that of its marker if it has one.

    The outcome travels as an event. A result would have to be fetched from this worker, and the
    client would hang on that if the worker were paused by then.
    """
    worker = get_worker()
    outcome = _outcome(worker, plugin_name, blocks)
    worker.log_event(OUTCOMES_TOPIC, {"task": worker.get_current_task(), **outcome})


def check_cluster(roster: Roster, storage: Storage) -> None:
    """Refuse a cluster that has another whalepower, or cannot reach the store."""
    find_version = pkgutil.resolve_name, "whalepower:__version__"
    try:
        version = roster.ask(roster.client.run_on_scheduler, *find_version)
        roster.ask(roster.client.run_on_scheduler, plugin_names)
    except (ImportError, AttributeError):
        raise InputError(f"the scheduler has no whalepower, or another; {_SAME_RELEASE}") from None
    if reason := _release_mismatch(f"whalepower {version}", f"whalepower {whalepower.__version__}"):
        raise InputError(f"the scheduler {reason}")
    # Asked through the standard library first, since a worker may have no whalepower to run.
    for address, found in roster.run(*find_version).items():
        if isinstance(found, ImportError):
            raise InputError(f"worker {address} has no whalepower; {_SAME_RELEASE}")
    answers = roster.run(_worker_problem, release(), storage)
    # The workers look for this client's claim, and are not at fault if that has gone.
    storage.check_claim()
    for address, reason in answers.items():
        if isinstance(reason, TypeError | AttributeError | ImportError):
            reason = _release_mismatch("another whalepower", release())
        # A worker that has just left is no fault.
        if reason and not isinstance(reason, OSError):
            raise InputError(f"worker {address} {reason}")


def _outcome(worker: Any, plugin_name: str, blocks: list[tuple[str, str]]) -> dict[str, Any]:
    """For each block the name of its new marker or an error; or why this worker is unusable."""
    for _ in range(_PLUGIN_LOOKS):
        if plugin := worker.plugins.get(plugin_name):
            break
        time.sleep(_PLUGIN_PAUSE_SECONDS)
    else:
        return {"blocks": ["the worker did not receive this sweep"] * len(blocks)}
    # The release is compared first, since another one may be unable to unpickle the writer.
    mismatch = _release_mismatch(release(), plugin.release)
    if reason := mismatch or _store_unreachable(plugin.writer.storage):
        return {"address": worker.address, "unusable": reason}
    NOTICE.relay = partial(worker.log_event, COMPILING_TOPIC, None)
    plan = plugin.writer.work.plan
    work = [
        (Block.named(block), parse_marker(plan, before) or Marker()) for block, before in blocks
    ]
    writes = attempt(plugin.writer, work)
    # The worker's next task may begin while this one waits for the disk.
    secede()
    outcomes = [each.result() for each in writes]
    return {"blocks": [each if isinstance(each, str) else each.name for each in outcomes]}


def _worker_problem(wanted: str, storage: Storage) -> str | None:
    if reason := _release_mismatch(release(), wanted) or _store_unreachable(storage):
        return reason
    probe = f"{DRAFTS}/{uuid.uuid4().hex}"
    try:
        storage.put(probe, [])
        storage.delete(probe)
    except OSError as error:
        return f"cannot write to the store at {storage.address} ({error}); give it write access"
    return None


def _release_mismatch(found: str, wanted: str) -> str | None:
    return None if found == wanted else f"has {found}, not {wanted}; {_SAME_RELEASE}"


def _store_unreachable(storage: Storage) -> str | None:
    try:
        if storage.exists(storage.claim or ""):
            return None
        cause = ""
    except (OSError, InputError) as error:
        cause = f" ({error})"
    return (
        f"cannot see the store at {storage.address}{cause}; put the store on a file system that "
        "every worker mounts at that path, or on S3"
    )
