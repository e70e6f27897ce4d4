"""Stores in object storage. The slow tests use SeaweedFS, and the quick ones imitate it."""

import errno
import json
import shutil
import subprocess
import threading
import time
import uuid
from contextlib import ExitStack

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from seaweed import BUCKET, seaweed
from services import command, descendants, gone, local_workers, running, sweeping
from stores import assert_same, contents, fill, gamma_spec, jobs_done, wait_until, write_spec
from sweep_faults import ends_with, slow_spec
from sweep_pauses import paused

import whalepower as wp
from whalepower.sweeps.store import lock, storage
from whalepower.sweeps.store.storage import CLAIMS, Bucket, ClaimLostError, as_storage

RACES = 10
WAIT_SECONDS = 60
LAST_MODIFIED_RESOLUTION_SECONDS = 1
# Tries to lock each store that it is given, and holds it until it reads a further line.
RACER = """
import sys, warnings
from whalepower.errors import InputError
from whalepower.sweeps.store import lock, storage

warnings.simplefilter("ignore")
lock.HEARTBEAT_SECONDS, lock.LEASE_SECONDS = 0.2, 0.5
for url in sys.stdin:
    try:
        with lock.Lock(storage.as_storage(url.strip())):
            input("won\\n")
    except InputError as error:
        input("refused\\n" if "in use by another sweep" in str(error) else f"{error}\\n")
"""


@pytest.fixture(scope="module")
def endpoint(tmp_path_factory):
    if not shutil.which("weed"):
        pytest.skip("SeaweedFS's `weed` is not on PATH; conda-forge has it as `seaweedfs`")
    with seaweed(tmp_path_factory.mktemp("seaweed")) as address:
        yield address


@pytest.fixture
def on_seaweed(endpoint, monkeypatch):
    """The URL of a new store, which this process and those that it starts can reach."""
    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
    # fsspec keeps its clients, and each keeps the endpoint that it began with.
    forget_clients = fsspec.get_filesystem_class("s3").clear_instance_cache
    forget_clients()
    yield f"s3://{BUCKET}/{uuid.uuid4().hex}"
    forget_clients()


@pytest.fixture
def in_memory(monkeypatch):
    """Like SeaweedFS, this keeps emptied folders, and refuses to read part of an empty file."""
    pipe_file, cat_file = MemoryFileSystem.pipe_file, MemoryFileSystem.cat_file

    def write(filesystem, path, content):
        filesystem.makedirs(path.rsplit("/", 1)[0], exist_ok=True)
        pipe_file(filesystem, path, content)

    def read(filesystem, path, start=None, end=None):
        if start and not cat_file(filesystem, path):
            raise OSError(errno.EINVAL, "The requested range is not satisfiable")
        return cat_file(filesystem, path, start, end)

    monkeypatch.setattr(MemoryFileSystem, "pipe_file", write)
    monkeypatch.setattr(MemoryFileSystem, "cat_file", read)
    return f"memory://{uuid.uuid4().hex}"


@pytest.fixture(params=["in_memory", pytest.param("on_seaweed", marks=pytest.mark.slow)])
def url(request):
    return request.getfixturevalue(request.param)


def objects(url):
    """What the service says of each object of a store, by its key."""
    filesystem, root = fsspec.url_to_fs(url, use_listings_cache=False)
    found = filesystem.find(root, detail=True)
    return {path.removeprefix(f"{root}/"): each for path, each in found.items()}


def test_a_store_that_was_deleted_can_be_swept_again(url, tmp_path):
    bucket = as_storage(fill(gamma_spec(), url))
    for key in objects(url):
        bucket.delete(key)
    assert bucket.exists("ratio"), "the service no longer keeps empty folders"
    fill(gamma_spec(seed=2), url)
    assert {key: bucket.get(key) for key in objects(url)} == contents(
        fill(gamma_spec(seed=2), tmp_path)
    )


def test_a_file_deep_among_empty_folders_still_keeps_a_sweep_out(url):
    bucket = as_storage(url)
    for key in ("notes/a/gone", "notes/b/c/kept"):
        bucket.put(key, [b"text"])
    bucket.delete("notes/a/gone")
    with pytest.raises(wp.InputError, match="not a whalepower store: it holds 'notes'"):
        fill(gamma_spec(), url)


def test_the_end_of_an_empty_file_is_read_with_no_retry(url, monkeypatch):
    monkeypatch.setattr(storage, "RETRY_PAUSES", ())
    bucket = as_storage(url)
    for content in (b"", b"ab", b"abcdef"):
        bucket.put("shard", [content])
        assert bucket.get("shard", last=4) == content[-4:]


def test_a_renewal_that_arrives_after_a_takeover_does_not_give_the_store_back(url, monkeypatch):
    bucket, check_claim = as_storage(url), Bucket.check_claim
    stalled, taken_over = threading.Event(), threading.Event()

    def stalling(store):
        check_claim(store)
        if threading.current_thread().name == "whalepower-lock" and not stalled.is_set():
            stalled.set()
            taken_over.wait(WAIT_SECONDS)

    monkeypatch.setattr(Bucket, "check_claim", stalling)
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.05)
    monkeypatch.setattr(lock, "LEASE_SECONDS", 0.5)
    with lock.Lock(bucket) as first:
        assert stalled.wait(WAIT_SECONDS)
        monkeypatch.setattr(lock, "_machine", lambda: "another machine")
        with pytest.warns(wp.WhalepowerWarning, match="watching"), lock.Lock(bucket) as second:
            taken_over.set()
            wait_until(lambda: bucket.exists(first.key), WAIT_SECONDS)
            with pytest.raises(ClaimLostError):
                first.guarded.put("first", [b"text"])
            second.guarded.put("second", [b"text"])
    assert list(objects(url)) == ["second"]


@pytest.mark.slow
@pytest.mark.parametrize("left_by", [None, "this machine", "another machine"])
def test_of_two_processes_that_race_for_a_free_or_stale_lock_one_wins(left_by, on_seaweed):
    def tell(racers, line):
        for racer in racers:
            print(line, file=racer.stdin, flush=True)

    machine = lock._machine() if left_by == "this machine" else left_by
    with ExitStack() as held:
        racers = [held.enter_context(running("-c", RACER, stdin=subprocess.PIPE)) for _ in "12"]
        for number in range(RACES):
            url = f"{on_seaweed}/{number}"
            if left_by:
                as_storage(url).put(f"{CLAIMS}/stale", [json.dumps({"machine": machine}).encode()])
            tell(racers, url)
            assert sorted(each.stdout.readline() for each in racers) == ["refused\n", "won\n"]
            tell(racers, "release")


@pytest.mark.slow
def test_a_sweep_is_guarded_killed_resumed_extended_and_mended(on_seaweed, tmp_path, monkeypatch):
    url, bucket, spec = on_seaweed, as_storage(on_seaweed), slow_spec(alphas=24)
    arguments = write_spec(tmp_path / "spec.toml", spec), url, "--workers", 2

    def sweep(status):
        with sweeping(*arguments) as process:
            return ends_with(process, status)

    def marker_times():
        return {key: each["LastModified"] for key, each in objects(url).items() if "-done-" in key}

    with sweeping(*arguments) as first:
        wait_until(lambda: jobs_done(url) or first.poll() is not None)
        assert first.poll() is None, first.communicate()
        cluster, refusal = descendants(first), f"in use by another sweep (process {first.pid} "
        # With its workers paused, the first client cannot finish before the others have asked.
        with paused(*local_workers(first)), monkeypatch.context() as elsewhere:
            assert refusal in sweep(status=2)
            elsewhere.setattr(lock, "_machine", lambda: "another machine")
            with pytest.warns(wp.WhalepowerWarning), pytest.raises(wp.InputError) as refused:
                wp.sweep(spec, url)
            assert refusal in str(refused.value)
        first.kill()
        wait_until(lambda: gone(cluster), WAIT_SECONDS)
    killed, finished = wp.status(url), marker_times()
    assert killed.jobs_done and killed.jobs_pending and bucket.names(CLAIMS)

    time.sleep(LAST_MODIFIED_RESOLUTION_SECONDS)
    sweep(status=0)
    assert finished.items() < marker_times().items()
    clean = fill(spec, tmp_path / "clean")
    assert {key: bucket.get(key) for key in objects(url)} == contents(clean)

    larger = slow_spec(alphas=26, count=20)
    write_spec(tmp_path / "spec.toml", larger)
    sweep(status=0)
    assert not wp.verify(url).faults

    lost, emptied, *_ = (key for key in objects(url) if key.startswith("error/c/"))
    bucket.delete(lost)
    bucket.put(emptied, [])
    with command("verify", url) as verify:
        printed, _ = verify.communicate(timeout=WAIT_SECONDS)
    assert (verify.returncode, lost in printed, emptied in printed) == (1, True, True), printed
    assert wp.status(url).jobs_pending
    sweep(status=0)
    assert_same(url, fill(larger, tmp_path / "larger"), storage_options={})
