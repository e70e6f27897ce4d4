"""The task that Dask's workers run, and the checks that a worker is able to run it."""

import pickle
import pkgutil
import uuid
from functools import cached_property, partial
from typing import Any, NamedTuple

from distributed import Client, WorkerPlugin, get_worker

import whalepower
from whalepower import kernels
from whalepower.errors import InputError
from whalepower.kernels.compile_notice import NOTICE
from whalepower.sweeps.run.block_writer import BlockWriter
from whalepower.sweeps.store import metadata
from whalepower.sweeps.store.ledger import Marker
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.storage import DRAFTS, Storage

# A worker logs an event under this topic when it has to compile.
COMPILING_TOPIC = "whalepower-compiling"
_SAME_RELEASE = "install the same whalepower on the client, the scheduler and every worker"


class SweepPlugin(WorkerPlugin):
    """Carries a sweep's writer, stakes included, once to every worker, even one that joins late.

    The writer stays pickled until a task needs it, so that a worker of another release can start.
    """

    def __init__(self, writer: BlockWriter) -> None:
        # Named after the store, so that a resumed sweep replaces what a killed client left.
        self.name = f"whalepower-{uuid.uuid5(uuid.NAMESPACE_URL, writer.storage.address)}"
        self.claim, self.release, self.content = writer.claim, release(), pickle.dumps(writer)

    @cached_property
    def writer(self) -> BlockWriter:
        return pickle.loads(self.content)


class UnusableWorker(NamedTuple):
    """The answer of a worker that cannot take part."""

    address: str
    reason: str


def release() -> str:
    """All that must agree for two processes to write the same results."""
    return (
        f"whalepower {whalepower.__version__} "
        f"(kernels {kernels.KERNEL_VERSION}, store format {metadata.FORMAT_VERSION})"
    )


def run_blocks(
    plugin_name: str, claim: str, blocks: list[tuple[Block, Marker]]
) -> list[Marker | str] | UnusableWorker:
    """The task. For each block it returns the new marker, or what went wrong."""
    worker = get_worker()
    plugin: Any = worker.plugins.get(plugin_name)
    if plugin is None or plugin.claim != claim:
        return ["the worker did not receive this sweep"] * len(blocks)
    # The release is compared first, since another one may be unable to unpickle the writer.
    mismatch = _release_mismatch(release(), plugin.release)
    if reason := mismatch or _store_unreachable(plugin.writer.storage, claim):
        return UnusableWorker(worker.address, reason)
    NOTICE.relay = partial(worker.log_event, COMPILING_TOPIC, None)
    return [_attempt(plugin.writer, Block(*block), Marker(*before)) for block, before in blocks]


def check_cluster(client: Client, storage: Storage, claim: str) -> None:
    """Refuse a cluster that has another whalepower, or cannot reach the store."""
    try:
        version = client.run_on_scheduler(pkgutil.resolve_name, "whalepower:__version__")
    except ImportError:
        raise InputError(f"the scheduler has no whalepower; {_SAME_RELEASE}") from None
    if reason := _release_mismatch(f"whalepower {version}", f"whalepower {whalepower.__version__}"):
        raise InputError(f"the scheduler {reason}")
    # Asked through the standard library first, since a worker may have no whalepower to run.
    answers = client.run(pkgutil.resolve_name, "whalepower:__version__", on_error="return")
    for address, found in answers.items():
        if isinstance(found, ImportError):
            raise InputError(f"worker {address} has no whalepower; {_SAME_RELEASE}")
    answers = client.run(_worker_problem, release(), storage, claim, on_error="return")
    for address, reason in answers.items():
        # A worker that has just left is no fault.
        if reason and not isinstance(reason, OSError):
            raise InputError(f"worker {address} {reason}")


def _attempt(writer: BlockWriter, block: Block, before: Marker) -> Marker | str:
    try:
        return writer.complete(block, before)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _worker_problem(wanted: str, storage: Storage, claim: str) -> str | None:
    if reason := _release_mismatch(release(), wanted) or _store_unreachable(storage, claim):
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


def _store_unreachable(storage: Storage, claim: str) -> str | None:
    try:
        if storage.exists(claim):
            return None
        cause = ""
    except (OSError, InputError) as error:
        cause = f" ({error})"
    return (
        f"cannot see the store at {storage.address}{cause}; put the store on a file system that "
        "every worker mounts at that path, or on S3"
    )
