"""Lets one client at a time write to a store.

A client writes a claim, which is a file of its own, and then looks for other claims. Of two clients
that race, at least one sees the other, and it withdraws and tries again after a random pause. That
needs no file locks and no conditional writes, so it works on NFS and S3 alike.

A claim from this machine is dead when its process is. A claim from another machine is a lease: it
is dead if its heartbeat does not change while we watch, so the two clocks need not agree.
The holder and its workers change the store only while its claim exists, so they stop if another
client takes over.

In a bucket, a renewal that was under way during a takeover can arrive after it, and bring the claim
back. So there the holder depends on a token instead: a draft that it writes only once, and that
whoever takes over deletes with all other drafts.
"""

import json
import math
import random
import socket
import threading
import time
import uuid
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from whalepower.errors import InputError, WhalepowerWarning
from whalepower.sweeps.store.storage import (
    CLAIMS,
    DRAFTS,
    Bucket,
    ClaimLostError,
    Storage,
    parse_object,
)

HEARTBEAT_SECONDS = 3.0
LEASE_SECONDS = 30.0
_POLLS_PER_HEARTBEAT = 6
_ATTEMPTS = 6
_BACKOFF_SECONDS = (0.02, 0.4)
# A client that has lost a race withdraws its claim within this time.
_WITHDRAWAL_SECONDS = 0.25
# Two readings of one process's start time can differ by this much if the clock is adjusted.
_START_TIME_SLACK_SECONDS = 5
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_PID_NAMESPACE = Path("/proc/self/ns/pid")


class Lock:
    """Holds a store for the length of a `with` block. Change the store through `guarded`."""

    def __init__(self, storage: Storage) -> None:
        self.storage = storage
        self.key = f"{CLAIMS}/{uuid.uuid4().hex}"
        self.guarded = storage.under(self.key)
        self._released = threading.Event()
        self._heartbeat = threading.Thread(
            target=self._renew_claim, name="whalepower-lock", daemon=True
        )

    def __enter__(self) -> "Lock":
        for _ in range(_ATTEMPTS):
            if holder := self._live_holder():
                break
            try:
                self.storage.put(self.key, [_claim()])
            except FileNotFoundError:
                # A client that has just won clears all drafts, and so that of this claim.
                if not self._other_claims():
                    raise
                continue
            if self._is_sole_holder():
                if isinstance(self.storage, Bucket):
                    self._depend_on_a_token()
                self._heartbeat.start()
                return self
            self.storage.delete(self.key)
            time.sleep(random.uniform(*_BACKOFF_SECONDS))
        raise InputError(
            f"{self.storage.name} is in use by another sweep{holder or ''}; "
            "wait for it to end or stop it, then run this again"
        )

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._heartbeat.join(LEASE_SECONDS)
        # A claim that cannot be removed lapses by itself.
        with suppress(OSError):
            try:
                drafts = self._drafts()
            except ClaimLostError:
                # The drafts are another's now, but a late renewal may have brought our claim back.
                drafts = []
            self._delete([self.key, *drafts])

    def _depend_on_a_token(self) -> None:
        token = f"{DRAFTS}/{uuid.uuid4().hex}"
        self.guarded.put(token, [])
        # The token too could have arrived after a takeover. No renewal can hide that yet.
        self.guarded.check_claim()
        self.guarded = self.storage.under(token)

    def _is_sole_holder(self) -> bool:
        """Clears the drafts. Until they are gone, one of them could renew a claim that lapsed."""
        if self._other_claims():
            return False
        self._delete(self._drafts())
        return not self._other_claims()

    def _drafts(self) -> list[str]:
        """Refuses to list the drafts of a client that has taken over."""
        keys = [f"{DRAFTS}/{name}" for name in self.storage.names(DRAFTS)]
        self.guarded.check_claim()
        return keys

    def _delete(self, keys: list[str]) -> None:
        for key in keys:
            self.storage.delete(key)

    def _other_claims(self) -> dict[str, bytes]:
        keys = (f"{CLAIMS}/{name}" for name in self.storage.names(CLAIMS))
        claims = {key: self.storage.get(key) for key in keys if key != self.key}
        return {key: claim for key, claim in claims.items() if claim is not None}

    def _live_holder(self) -> str | None:
        """Who holds the store. Dead claims are removed on the way."""
        for key, content in self._other_claims().items():
            claim = parse_object(content)
            if claim.get("machine") == _machine():
                alive = _running(claim) and self._is_not_withdrawn(key)
            else:
                alive = self._heartbeat_changes(key, content)
            if alive:
                return f" (process {claim.get('pid')} on {claim.get('host')})"
            if self.storage.exists(key) and not _running(claim):
                self.storage.delete(key)
        return None

    def _is_not_withdrawn(self, key: str) -> bool:
        time.sleep(_WITHDRAWAL_SECONDS)
        return self.storage.exists(key)

    def _heartbeat_changes(self, key: str, first: bytes) -> bool:
        warnings.warn(
            f"{self.storage.name} is claimed by a sweep on another machine; watching for up to "
            f"{LEASE_SECONDS:.0f} s to see whether that still runs",
            WhalepowerWarning,
            stacklevel=2,
        )
        # The looks are counted, and not the time, of which some may have passed in a pause.
        pause = HEARTBEAT_SECONDS / _POLLS_PER_HEARTBEAT
        for _ in range(math.ceil(LEASE_SECONDS / pause)):
            time.sleep(pause)
            if (now := self.storage.get(key)) != first:
                return now is not None
        return False

    def _renew_claim(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                self.guarded.put(self.key, [_claim()])


def _claim() -> bytes:
    process = psutil.Process()
    claim = {
        "host": socket.gethostname(),
        "machine": _machine(),
        "pid": process.pid,
        "started": _age_at_start(process),
        "heartbeat": time.time(),
    }
    return json.dumps(claim).encode()


def _machine() -> str:
    """Names the set of processes that this one can see.

    Two machines may have one host name, and on Linux one name for their first set of process ids
    too. Its random id for each boot tells them apart. Elsewhere the network card's address does.
    """
    try:
        return f"{socket.gethostname()} {_BOOT_ID.read_text().strip()} {_PID_NAMESPACE.readlink()}"
    except OSError:
        return f"{socket.gethostname()} {uuid.getnode():x}"


def _age_at_start(process: psutil.Process) -> float:
    """Seconds from boot, which tell a process from a later one that reuses its id."""
    return process.create_time() - psutil.boot_time()


def _running(claim: dict[str, Any]) -> bool:
    if claim.get("machine") != _machine():
        return False
    try:
        process = psutil.Process(claim["pid"])
        same = abs(_age_at_start(process) - claim["started"]) < _START_TIME_SLACK_SECONDS
        return same and process.status() != psutil.STATUS_ZOMBIE
    except (psutil.Error, KeyError):
        return False
