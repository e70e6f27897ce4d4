"""Real processes and servers on 127.0.0.1, for the fault tests of sweeps and their soak."""

import json
import logging
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import psutil
from stores import wait_until

# Runs the command line, and has the kernel kill it just before its Nth write to the store.
_KILLED_AT_A_WRITE = """
import itertools, os, signal, sys
from whalepower.cli.main import run
from whalepower.sweeps.store.storage import Folder

fatal, writes, put = int(sys.argv.pop(1)), itertools.count(1), Folder.put

def dying(parts):
    yield from parts
    os.kill(os.getpid(), signal.SIGKILL)

def counted(folder, key, parts):
    put(folder, key, dying(parts) if next(writes) == fatal else parts)

Folder.put = counted
run()
"""

SILENT_SECONDS = 4
# Runs the command line under another host name and with short limits. It pauses at the worst of
# moments: just after its Nth check that it still holds the store.
_ON_A_HOST = f"""
import itertools, os, signal, socket, sys, threading
from whalepower.cli.main import run
from whalepower.sweeps.run import roster
from whalepower.sweeps.store import lock, storage

host, pause, checks = sys.argv.pop(1), int(sys.argv.pop(1)), itertools.count(1)
socket.gethostname = lambda: host
lock.HEARTBEAT_SECONDS, lock.LEASE_SECONDS = 0.5, 2
roster.CHECK_SECONDS, roster.SILENT_SECONDS, roster.ANSWER_SECONDS = 0.5, {SILENT_SECONDS}, 12
check_claim = storage._Guarded.check_claim

def pausing(store):
    check_claim(store)
    if store.claim and next(checks) == pause:
        signal.pthread_kill(threading.get_ident(), signal.SIGSTOP)

storage._Guarded.check_claim = pausing
run()
"""


@contextmanager
def running(*arguments, inside=(), **options):
    """A Python process, ended with its descendants when the block is left.

    `inside` is a command that runs it, such as one that enters a network namespace.
    """
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [*inside, sys.executable, *map(str, arguments)], **streams | options
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for each in [psutil.Process(process.pid), *descendants(process)]:
                    with suppress(psutil.NoSuchProcess):
                        each.kill()


def command(*arguments, killed_at_write=None, paused_at_check=None, host=None, **options):
    """The command line in a process of its own. With a `host` name, its limits are short too."""
    if killed_at_write:
        return running("-c", _KILLED_AT_A_WRITE, killed_at_write, *arguments, **options)
    if host:
        return running("-c", _ON_A_HOST, host, paused_at_check or 0, *arguments, **options)
    return running("-m", "whalepower", *arguments, **options)


def sweeping(*arguments, **options):
    return command("sweep", *arguments, **options)


def is_paused(process):
    return process.poll() is None and psutil.Process(process.pid).status() == psutil.STATUS_STOPPED


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def local_workers(process):
    return [each for each in descendants(process) if "spawn_main" in " ".join(each.cmdline())]


def gone(processes):
    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return not any(map(alive, processes))


def _dask(role, *arguments, address="127.0.0.1", inside=()):
    private = ["--host", address, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return running("-m", "dask", role, *arguments, *private, inside=inside, **silent)


@contextmanager
def dask_scheduler(folder, *arguments, **place):
    """The process and its address."""
    announcement = folder / f"scheduler-{time.monotonic_ns()}.json"
    with _dask(
        "scheduler", "--port", 0, "--scheduler-file", announcement, *arguments, **place
    ) as process:
        wait_until(lambda: announcement.exists() and announcement.read_text().endswith("}"))
        yield process, json.loads(announcement.read_text())["address"]


def dask_worker(folder, scheduler, *arguments, **place):
    alone = ["--nthreads", 1, "--no-nanny", "--local-directory", folder]
    return _dask("worker", scheduler, *alone, *arguments, **place)


class S3:
    """A moto server with one bucket, which can be made to fail for a while."""

    def __enter__(self):
        import boto3
        from moto.server import DomainDispatcherApplication, create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._moto = DomainDispatcherApplication(create_backend_app)
        self._failing_until, self.refusals = 0.0, 0
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        self.endpoint = f"http://127.0.0.1:{self._server.server_port}"
        # One attempt in the client library, so that the retries under test are whalepower's.
        self.options = {
            "endpoint_url": self.endpoint,
            "config_kwargs": {"retries": {"total_max_attempts": 1}},
        }
        boto3.client("s3", endpoint_url=self.endpoint).create_bucket(Bucket="sweeps")
        return self

    def __exit__(self, *_):
        self._server.shutdown()

    def fail_for(self, seconds):
        self._failing_until = time.monotonic() + seconds

    def _answer(self, request, respond):
        if time.monotonic() >= self._failing_until:
            return self._moto(request, respond)
        self.refusals += 1
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        respond("503 Service Unavailable", [("Content-Type", "application/xml")])
        return [b"<Error><Code>ServiceUnavailable</Code><Message>outage</Message></Error>"]
