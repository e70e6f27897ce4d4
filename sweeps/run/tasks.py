"""What runs on Dask's workers, and the checks that they are fit to run it."""

import pickle
import pkgutil
import uuid
from functools import cached_property
from typing import Any, NamedTuple

from distributed import Client, WorkerPlugin, get_worker

import whalepower
from whalepower import kernels
from whalepower.errors import InputError
from whalepower.sweeps.run.blocks import BlockWriter
from whalepower.sweeps.store import metadata
from whalepower.sweeps.store.ledger import Done
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.storage import DRAFTS, Storage

_SAME_RELEASE = "install the same whalepower on the client, the scheduler and every worker"


class Parcel(WorkerPlugin):
    """A sweep's writer, stakes included. Dask hands a plugin once to every worker, late ones too.

    It stays pickled until a task needs it, so that a worker of another release can still start.
    """

    def __init__(self, writer: BlockWriter) -> None:
        # One name a store: a resumed sweep replaces the parcel that a killed client left.
        self.name = f"whalepower-{uuid.uuid5(uuid.NAMESPACE_URL, writer.storage.address)}"
        self.claim, self.release, self.content = writer.claim, release(), pickle.dumps(writer)

    @cached_property
    def writer(self) -> BlockWriter:
        return pickle.loads(self.content)


class Unfit(NamedTuple):
    """The answer of a worker that cannot take part."""

    address: str
    reason: str


def release() -> str:
    """All that must agree for two processes to write the same results."""
    return (
        f"whalepower {whalepower.__version__} "
        f"(kernels {kernels.KERNEL_VERSION}, store format {metadata.FORMAT_VERSION})"
    )


def run_blocks(name: str, claim: str, blocks: list[tuple[Block, Done]]) -> list[Done | str] | Unfit:
    """A task. For each block it returns what is now stored, or what went wrong."""
    worker = get_worker()
    parcel: Any = worker.plugins.get(name)
    if parcel is None or parcel.claim != claim:
        return ["the worker did not receive this sweep"] * len(blocks)
    if reason := _other_release(release(), parcel.release) or _unseen(parcel.writer.storage, claim):
        return Unfit(worker.address, reason)
    return [_attempt(parcel.writer, Block(*block), Done(*before)) for block, before in blocks]


def check_cluster(client: Client, storage: Storage, claim: str) -> None:
    """Refuse a cluster that has another whalepower, or cannot reach the store."""
    try:
        version = client.run_on_scheduler(pkgutil.resolve_name, "whalepower:__version__")
    except ImportError:
        raise InputError(f"the scheduler has no whalepower; {_SAME_RELEASE}") from None
    if reason := _other_release(f"whalepower {version}", f"whalepower {whalepower.__version__}"):
        raise InputError(f"the scheduler {reason}")
    # Asked through the standard library first, since a worker may have no whalepower to run.
    for address, found in _ask(client, pkgutil.resolve_name, "whalepower:__version__").items():
        if isinstance(found, ImportError):
            raise InputError(f"worker {address} has no whalepower; {_SAME_RELEASE}")
    for address, reason in _ask(client, _examine, release(), storage, claim).items():
        # A worker that has just left is no fault.
        if reason and not isinstance(reason, OSError):
            raise InputError(f"worker {address} {reason}")


def _ask(client: Client, function: Any, *arguments: Any) -> dict[str, Any]:
    return client.run(function, *arguments, on_error="return")


def _attempt(writer: BlockWriter, block: Block, before: Done) -> Done | str:
    try:
        return writer.complete(block, before)
    except Exception as error:
        return f"{type(error).__name__}: {error}"


def _examine(wanted: str, storage: Storage, claim: str) -> str | None:
    if reason := _other_release(release(), wanted) or _unseen(storage, claim):
        return reason
    probe = f"{DRAFTS}/{uuid.uuid4().hex}"
    try:
        storage.put(probe, [])
        storage.delete(probe)
    except OSError as error:
        return f"cannot write to the store at {storage.address} ({error}); give it write access"
    return None


def _other_release(found: str, wanted: str) -> str | None:
    return None if found == wanted else f"has {found}, not {wanted}; {_SAME_RELEASE}"


def _unseen(storage: Storage, claim: str) -> str | None:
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
