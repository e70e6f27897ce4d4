"""Several hosts on one machine: network namespaces on a bridge of their own, with no route out."""

import subprocess
import uuid
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import NamedTuple


def _ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


class Host(NamedTuple):
    namespace: str
    address: str

    @property
    def inside(self):
        return "ip", "netns", "exec", self.namespace

    @property
    def place(self):
        """The keywords that put a Dask process on this host."""
        return {"address": self.address, "inside": self.inside}

    def set_link(self, state):
        _ip("-n", self.namespace, "link", "set", "eth0", state)


@contextmanager
def hosts(count):
    with ExitStack() as held:

        def new_namespace():
            name = f"whalepower-{uuid.uuid4().hex[:8]}"
            _ip("netns", "add", name)
            held.callback(_ip, "netns", "delete", name)
            _ip("-n", name, "link", "set", "lo", "up")
            return name

        switch, made = new_namespace(), []
        _ip("-n", switch, "link", "add", "bridge0", "up", "type", "bridge")
        for number in range(1, count + 1):
            host, port = Host(new_namespace(), f"10.77.0.{number}"), f"port{number}"
            peer = "peer", "name", "eth0", "netns", host.namespace
            _ip("-n", switch, "link", "add", port, "type", "veth", *peer)
            _ip("-n", switch, "link", "set", port, "master", "bridge0", "up")
            _ip("-n", host.namespace, "address", "add", f"{host.address}/24", "dev", "eth0")
            host.set_link("up")
            made.append(host)
        yield made


@cache
def can_make_hosts():
    """It takes iproute2, and the right to make namespaces."""
    try:
        with hosts(1):
            return True
    except (OSError, subprocess.CalledProcessError):
        return False
