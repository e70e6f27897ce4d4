"""Gives a Dask client: of a LocalCluster that is started here, or of a running scheduler."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent import futures
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from ssl import SSLError
from typing import TYPE_CHECKING

import psutil

from whalepower.errors import InputError, SweepError
from whalepower.sweeps.run.waiting import Waiter, in_background

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 15  # the limit for reaching a scheduler
START_SECONDS = 120  # the limit for starting a local cluster
CLOSE_SECONDS = 3  # the limit for closing a client or a local cluster
_LOG_CHARACTERS_SHOWN = 2000


def worker_count(workers: int | None) -> int:
    """The checked number of workers. The default is one for each core."""
    if workers is None:
        from dask.system import CPU_COUNT

        return CPU_COUNT
    if isinstance(workers, bool) or not hasattr(workers, "__index__") or workers < 1:
        raise InputError(f"workers must be a whole number of 1 or more, not {workers!r}")
    return int(workers)


@contextmanager
def local_client(workers: int | None = None, waiter: Waiter | None = None) -> Iterator["Client"]:
    """A client of worker processes on 127.0.0.1, which cannot outlive this process."""
    command = [sys.executable, "-P", "-m", f"{__package__}.local_cluster"]
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            [*command, str(worker_count(workers))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            bufsize=0,
            env=os.environ | {"PYTHONPATH": _import_path()},
            # Ctrl-C then reaches only the client, which decides what stops.
            start_new_session=True,
        ) as host,
    ):
        assert host.stdin and host.stdout
        try:
            # The scheduler's process starts while this one imports Dask.
            import distributed  # noqa: F401

            waiter, line = waiter or Waiter(), in_background(host.stdout.readline)
            address = line.result().decode().strip() if waiter.wait(line, START_SECONDS) else ""
            if not address:
                log.seek(0)
                tail = log.read()[-_LOG_CHARACTERS_SHOWN:] or f"no answer in {START_SECONDS} s"
                raise SweepError(f"the local cluster did not start:\n{tail}")
            with _connected(address, {}, waiter) as client:
                yield client
        finally:
            _end(host)


def _end(host: subprocess.Popen[bytes]) -> None:
    assert host.stdin
    # Closing the pipe is not enough if a fork of this process holds it too.
    with suppress(OSError):
        host.stdin.write(b"\n")
    try:
        host.wait(CLOSE_SECONDS)
    except subprocess.TimeoutExpired:
        # It is paused, and cannot end its workers.
        with suppress(psutil.Error):
            for worker in psutil.Process(host.pid).children(recursive=True):
                with suppress(psutil.Error):
                    worker.kill()
        host.kill()


def _import_path() -> str:
    """Where this process found whalepower, in case that is not where a fresh Python looks."""
    package = Path(__file__).parents[2]
    found = [str(package.parent)] if package.name == "whalepower" else []
    ordinary = package.parent.name in ("site-packages", "dist-packages")
    inherited = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    return os.pathsep.join(filter(None, inherited if ordinary else found + inherited))


def scheduler_client(
    address: str | None, workers: int | None, **tls: Path | None
) -> AbstractContextManager["Client | None"]:
    """The client that a command's flags ask for, or None. `tls` has Dask's names for the files."""
    if address is not None and workers is not None:
        raise InputError("--workers sizes a local cluster; give either it or --scheduler")
    files = {name: str(path) for name, path in tls.items() if path}
    if address is None and files:
        raise InputError("the --tls options are for a scheduler; add --scheduler tls://HOST:PORT")
    return nullcontext() if address is None else _connected(address, files, Waiter())


@contextmanager
def _connected(address: str, tls: dict[str, str], waiter: Waiter) -> Iterator["Client"]:
    """A client of a running scheduler. Without TLS files, Dask's own configuration applies."""
    complaint = f"the scheduler at {address} has not answered for {START_SECONDS} s"
    client = waiter.call(partial(_connect, address, tls), START_SECONDS, complaint)
    try:
        yield client
    finally:
        futures.wait([in_background(client.close, CLOSE_SECONDS)], CLOSE_SECONDS)


def thread_count(client: "Client") -> int:
    """How many tasks a cluster runs at once. One with no workers yet is taken to get one."""
    complaint = f"the scheduler has not answered for {CONNECT_SECONDS} s"
    return max(1, sum(Waiter().call(client.nthreads, CONNECT_SECONDS, complaint).values()))


def _connect(address: str, tls: dict[str, str]) -> "Client":
    from distributed import Client, Security
    from distributed.comm.core import FatalCommClosedError

    for path in tls.values():
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file; check the TLS options")
    if tls and not tls.keys() >= {"tls_ca_file", "tls_client_cert"}:
        raise InputError("TLS needs --tls-ca-file and --tls-cert, and --tls-key if that is apart")
    if tls and "://" not in address:
        address = f"tls://{address}"
    try:
        security = Security(require_encryption=True, **tls) if tls else None
        return Client(address, security=security, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = f"{error} ({error.__cause__})" if error.__cause__ else error
        # A scheduler that is down may be back later. A bad address or certificate stays bad.
        is_final = isinstance(error, FatalCommClosedError | SSLError)
        raise (SweepError if isinstance(error, OSError) and not is_final else InputError)(
            f"cannot connect to the scheduler at {address}: {cause}; check the address, that the "
            "scheduler runs, and for tls:// the three --tls options"
        ) from None
