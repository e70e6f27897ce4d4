"""A SeaweedFS server on 127.0.0.1: a real object store, where moto only imitates one."""

import socket
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
from stores import wait_until

LOOPBACK = "127.0.0.1"
BUCKET = "sweeps"
START_SECONDS = 120
PORT_FLAGS = [
    f"{part}.{port}"
    for part in ("master", "volume", "filer", "s3")
    for port in ("port", "port.grpc")
]


@contextmanager
def seaweed(folder):
    """The address of an S3 service with one bucket. It takes its keys from the environment."""
    ports = dict(zip(PORT_FLAGS, _free_ports(len(PORT_FLAGS)), strict=True))
    flags = ports | {
        "ip": LOOPBACK,
        "ip.bind": LOOPBACK,
        "master.telemetry": "false",
        "master.volumeSizeLimitMB": 64,
        "volume.max": 32,
        "dir": folder,
        "s3": "true",
        # Port 0 turns this further service off.
        "s3.port.iceberg": 0,
    }
    command = ["weed", "server", *(f"-{flag}={value}" for flag, value in flags.items())]
    with (
        (folder / "weed.log").open("w") as log,
        subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as server,
    ):
        try:
            expected = {(LOOPBACK, port) for port in ports.values()}
            wait_until(
                lambda: server.poll() is not None or _listening(server) >= expected, START_SECONDS
            )
            assert server.poll() is None, f"weed has ended: see {log.name}"
            endpoint = f"http://{LOOPBACK}:{ports['s3.port']}"
            _create_bucket(endpoint)
            assert _listening(server) == expected
            yield endpoint
        finally:
            server.kill()
            # No flag moves all of these files, and a killed server leaves them behind.
            for port in ports.values():
                for path in Path("/tmp").glob(f"seaweedfs-*-{port}.sock"):
                    path.unlink()


def _free_ports(count):
    with ExitStack() as held:
        sockets = [held.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


def _listening(server):
    sockets = psutil.Process(server.pid).net_connections()
    return {tuple(each.laddr) for each in sockets if each.status == psutil.CONN_LISTEN}


def _create_bucket(endpoint):
    import boto3

    boto3.client("s3", endpoint_url=endpoint).create_bucket(Bucket=BUCKET)
