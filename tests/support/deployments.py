"""Read the files of deploy/, and run their command lines as processes on loopback."""

import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import yaml

import whalepower as wp

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
LOOPBACK = "lo0" if sys.platform == "darwin" else "lo"
SPEC = """
quotas = [0.3, 0.5]
[profiles]
source = "gamma"
alpha = [1, 5]
n = 8
count = 3
"""


def compose():
    return yaml.safe_load((DEPLOY / "compose.yaml").read_text())


def manifests(kind):
    """Kubernetes objects of one kind, by name."""
    files = sorted((DEPLOY / "kubernetes").glob("*.yaml"))
    found = [item for file in files for item in yaml.safe_load_all(file.read_text())]
    return {item["metadata"]["name"]: item for item in found if item["kind"] == kind}


def pods():
    owners = manifests("Deployment") | manifests("Job")
    return {name: owner["spec"]["template"] for name, owner in owners.items()}


def compose_roles():
    """The command and environment of the scheduler, the worker and the client."""
    return {name: (s["command"], s["environment"]) for name, s in compose()["services"].items()}


def kubernetes_roles():
    roles = {}
    for name, pod in pods().items():
        (container,) = pod["spec"]["containers"]
        (source,) = container["envFrom"]
        settings = manifests("ConfigMap")[source["configMapRef"]["name"]]["data"]
        roles[name] = (container["command"], settings)
    return roles


def make_certificates(folder, *more):
    command = [DEPLOY / "make-certificates.sh", folder, *more]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Loopback:
    """Turns a container's hosts, ports and mounts into ones on this machine, and nothing else."""

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.swaps = {
            r"^--host=.*": "--host=127.0.0.1",
            r"^--interface=.*": f"--interface={LOOPBACK}",
            r"//scheduler:": "//127.0.0.1:",
            r"\b8786\b": str(self.port),
            r"\b8787\b": str(free_port()),
            r"^/(tls|sweeps)/": rf"{folder}/\1/",
        }

    def word(self, word):
        for pattern, replacement in self.swaps.items():
            word = re.sub(pattern, replacement, word)
        return word

    def start(self, command, settings):
        command = [self.word(word) for word in command]
        # Left to choose, Dask would listen on every interface.
        assert command[0] != "dask" or {"--host=127.0.0.1", f"--interface={LOOPBACK}"} & {*command}
        environment = {name: self.word(value) for name, value in settings.items()}
        return running(command, cwd=self.folder, env=os.environ | environment | {"PATH": PATH})


@contextmanager
def running(command, **options):
    """A process that is gone afterwards, with all that it started."""
    process = subprocess.Popen(command, start_new_session=True, **options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def listening_hosts(process):
    parent = psutil.Process(process.pid)
    sockets = [s for p in (parent, *parent.children(recursive=True)) for s in p.net_connections()]
    return {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN}


def assert_swept(store):
    """The store of SPEC is whole, and agrees with a count of every coalition."""
    dataset = wp.open(store).sel(exponent=1, approval=0.5).squeeze("n").compute()
    votes = (np.arange(256)[:, None] >> np.arange(8)) & 1
    assert dataset.ratio.size == 2 * 3 * 2 * 8
    for index in np.ndindex(2, 3, 2):
        job = dataset.isel(dict(zip(("alpha", "profile", "quota"), index, strict=True)))
        share, quota = job.share.values, float(job.quota)
        total = (votes @ share)[:, None]
        swings = (votes & (total >= quota) & (total - share < quota)).sum(axis=0)
        np.testing.assert_allclose(job.ratio, swings / swings.sum() / share, rtol=1e-6)
