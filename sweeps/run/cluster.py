"""Gives a Dask client: of a LocalCluster that is started here, or of a running scheduler."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from whalepower.errors import InputError, SweepError

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 15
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
def local_client(workers: int | None = None) -> Iterator["Client"]:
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
            from distributed import Client

            if not (address := host.stdout.readline().decode().strip()):
                log.seek(0)
                tail = log.read()[-_LOG_CHARACTERS_SHOWN:]
                raise SweepError(f"the local cluster did not start:\n{tail}")
            with Client(address, set_as_default=False) as client:
                yield client
        finally:
            # Closing the pipe is not enough if a fork of this process holds it too.
            with suppress(OSError):
                host.stdin.write(b"\n")


def _import_path() -> str:
    """Where this process found whalepower, in case that is not where a fresh Python looks."""
    package = Path(__file__).parents[2]
    found = [str(package.parent)] if package.name == "whalepower" else []
    ordinary = package.parent.name in ("site-packages", "dist-packages")
    inherited = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    return os.pathsep.join(filter(None, inherited if ordinary else found + inherited))


def connect(
    address: str, *, ca_file: Path | None = None, cert: Path | None = None, key: Path | None = None
) -> "Client":
    """A client of a running scheduler. Without TLS files, Dask's own configuration applies."""
    from distributed import Client, Security

    files = {"tls_ca_file": ca_file, "tls_client_cert": cert, "tls_client_key": key}
    given = {name: str(path) for name, path in files.items() if path}
    for path in given.values():
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file; check the TLS options")
    if given and not (ca_file and cert):
        raise InputError("TLS needs --tls-ca-file and --tls-cert, and --tls-key if that is apart")
    if given and "://" not in address:
        address = f"tls://{address}"
    try:
        security = Security(require_encryption=True, **given) if given else None
        return Client(address, security=security, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        cause = f"{error} ({error.__cause__})" if error.__cause__ else error
        raise InputError(
            f"cannot connect to the scheduler at {address}: {cause}; check the address, that the "
            "scheduler runs, and for tls:// the three --tls options"
        ) from None
