"""Sweeps on worker processes: the commands, the handle, and workers that cannot take part."""

import datetime
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from distributed import Client, LocalCluster
from services import S3, dask_scheduler, dask_worker
from shared_cluster import in_place_of_local_clusters
from stores import (
    assert_same,
    contents,
    fill,
    gamma_spec,
    on_workers,
    stamps,
    wait_until,
    write_spec,
)
from sweep_faults import files_limited_to, slow_spec

import whalepower as wp
from whalepower.errors import RoughWarning
from whalepower.sweeps.run import cluster, dispatch, in_process, roster, workers
from whalepower.sweeps.run.work import Work
from whalepower.sweeps.store import storage


@pytest.mark.lengthy
def test_one_worker_and_two_write_the_same_bytes(tmp_path, client):
    """The one worker is started by a script with no `__main__` guard."""
    spec = gamma_spec(n=[6, 40], exponent=[1, 0.5])
    script = tmp_path / "script.py"
    script.write_text(
        "import whalepower as wp, whalepower.sweeps.run.in_process as here; here.SMALL_BLOCKS = 0\n"
        f"print(wp.sweep({spec}, 'one', workers=1).n.size)"
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "2\n", done.stderr
    assert "160/160" in done.stderr
    assert "jobs/s" in done.stderr
    wp.sweep(spec, tmp_path / "two", client=client)
    assert contents(tmp_path / "one") == contents(tmp_path / "two")
    assert "whalepower" not in str(client.run(lambda dask_worker: list(dask_worker.plugins)))


@pytest.mark.lengthy
def test_a_small_sweep_needs_no_cluster_and_writes_the_same_bytes(tmp_path, client):
    code = """
import sys, whalepower.cli.main as main
try:
    main.run()
finally:
    print("distributed" in sys.modules)
"""
    spec = write_spec(tmp_path / "spec.toml", gamma_spec())
    command = [sys.executable, "-c", code, "sweep", spec, tmp_path / "here"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.endswith("80 of 80 jobs done, 0 pending, 0 failed\nFalse\n"), done.stderr
    wp.sweep(spec, tmp_path / "there", client=client)
    assert contents(tmp_path / "here") == contents(tmp_path / "there")


@pytest.mark.parametrize("cause", ["slow", "failing"])
def test_a_sweep_that_only_looked_small_goes_on_on_a_cluster(cause, tmp_path, client, monkeypatch):
    clean, here, compute = fill(gamma_spec(), tmp_path / "clean"), [], Work.compute

    def counted(*arguments):
        here.append(arguments)
        return 1 / 0 if cause == "failing" else compute(*arguments)

    monkeypatch.setattr(in_process, "HAND_OVER_SECONDS", -1 if cause == "slow" else 60)
    monkeypatch.setattr(Work, "compute", counted)
    with in_place_of_local_clusters(client):
        wp.sweep(gamma_spec(), tmp_path / "store")
    assert len(here) == 1
    assert contents(tmp_path / "store") == contents(clean)


def test_a_task_with_no_result_in_time_fails_its_blocks(tmp_path, client, monkeypatch):
    monkeypatch.setattr(dispatch, "task_limit", lambda _: 0.01)
    monkeypatch.setattr(dispatch, "RETRY_PAUSES", ())
    monkeypatch.setattr(dispatch, "_deliver", lambda _: None)
    monkeypatch.setattr(dispatch, "ANSWER_SECONDS", 0.2)
    monkeypatch.setattr(roster, "CHECK_SECONDS", 0.1)
    with pytest.raises(wp.SweepError, match="its worker gave no result within"):
        wp.sweep(gamma_spec(alpha=1, n=6), tmp_path, client=client)


def test_a_handle_shows_progress_cancels_and_resumes(tmp_path, client):
    spec = slow_spec()
    handle = wp.submit(spec, tmp_path, client=client)
    assert wp.status(tmp_path).jobs_total == handle.progress().jobs_total
    with pytest.raises(TimeoutError):
        handle.wait(timeout=0)
    with pytest.raises(wp.InputError, match=f"in use by another sweep .process {os.getpid()}"):
        wp.submit(spec, tmp_path, client=client)
    wait_until(lambda: handle.progress().jobs_done)
    handle.cancel()
    assert handle.done()
    assert "stopped" in repr(handle)
    with pytest.warns(wp.WhalepowerWarning, match="unfinished"):
        error = handle.partial().error
    assert 0 < error.notnull().sum() < error.size
    with pytest.raises(wp.SweepError, match="cancelled"):
        handle.wait()
    finished = {key: time for key, time in stamps(tmp_path).items() if "-done-" in key}
    assert wp.submit(spec, tmp_path, client=client).wait().error.notnull().all()
    assert finished.items() < stamps(tmp_path).items()


def test_failed_blocks_are_recorded_while_the_rest_go_on(cli_in_process, tmp_path, client):
    spec = gamma_spec(alpha=1, n=[2, 20], count=600)
    arguments = write_spec(tmp_path / "spec.toml", spec), tmp_path / "store"
    # Loads the kernels first, since numba could not write its cache under the limit.
    wp.sweep(spec, tmp_path / "clean", client=client)
    with files_limited_to(60_000, client):
        failed = cli_in_process("sweep", *arguments, "--scheduler", client.scheduler.address)
    assert failed.returncode == 1
    assert "n 20, exponent 1.0, approval 0.5, profiles 0 to 599: OSError" in failed.stderr
    state = wp.status(tmp_path / "store")
    assert (state.jobs_done, state.jobs_pending, state.jobs_failed) == (2400, 0, 2400)
    assert "too large" in state.errors[0]
    wp.sweep(spec, tmp_path / "store", client=client)
    assert contents(tmp_path / "store") == contents(tmp_path / "clean")


def test_a_block_that_fails_once_is_retried(tmp_path, client, monkeypatch):
    spec, retry = gamma_spec(alpha=1, n=6), dispatch.Dispatcher._retry
    obstacle = fill(spec, tmp_path / "store", blocks=0) / "error" / "c"
    obstacle.touch()
    monkeypatch.setattr(dispatch.Dispatcher, "_retry", lambda *a: obstacle.unlink() or retry(*a))
    wp.sweep(spec, tmp_path / "store", client=client)
    assert_same(tmp_path / "store", fill(spec, tmp_path / "clean"))


def test_jobs_that_miss_the_tolerance_are_counted(tmp_path, client):
    spec = gamma_spec(alpha=1, n=12, method="montecarlo", samples=100, tolerance=1e-6, count=1)
    for count in (1, 2):
        spec["profiles"]["count"] = count
        handle = wp.submit(spec, tmp_path, client=client)
        with pytest.warns(wp.WhalepowerWarning, match="miss the tolerance") as warned:
            missed = int((handle.wait().error > 1e-6).sum())
        assert 0 < missed == handle.progress().jobs_missed_tolerance
        assert f"{missed} of {4 * count} jobs" in str(warned[-1].message)
        assert f"{missed} of those done miss the tolerance" in str(wp.status(tmp_path))


def test_a_sweep_without_a_tolerance_warns_once_of_its_rough_jobs(tmp_path, client):
    spec = gamma_spec(alpha=0.273568, n=40, count=5) | {"quotas": [0.07, 0.5]}
    with pytest.warns(wp.WhalepowerWarning) as warned:
        rough = int((wp.sweep(spec, tmp_path, client=client).error > 0.01).sum())
    (message,) = (str(each.message) for each in warned if each.category is RoughWarning)
    assert f"{rough} of 10 jobs are rough" in message
    assert "tolerance=0.01" in message
    state = wp.status(tmp_path)
    assert 0 < rough == state.jobs_rough < 10
    assert state.jobs_missed_tolerance == 0


OLDER = "import whalepower as w; w.__version__ = '0.0.1'"
CURRENT = f"import whalepower as w; w.__version__ = {wp.__version__!r}"


def test_another_release_is_refused_before_anything_is_written(tmp_path, client):
    with (
        on_workers(client, OLDER, CURRENT, workers=list(client.nthreads())[:1]),
        pytest.raises(wp.InputError, match=r"worker tcp.* has whalepower 0\.0\.1"),
    ):
        wp.sweep(gamma_spec(), tmp_path / "store", client=client)
    assert not list(tmp_path.iterdir())


def test_a_worker_without_whalepower_is_named(tmp_path, client):
    hide = (
        "import sys; sys.hidden = sys.modules.get('whalepower'); sys.modules['whalepower'] = None"
    )
    show = "import sys; sys.modules['whalepower'] = sys.hidden"
    client.run(exec, CURRENT)
    with on_workers(client, hide, show), pytest.raises(wp.InputError, match="has no whalepower"):
        wp.sweep(gamma_spec(), tmp_path, client=client)


def test_a_worker_of_another_release_that_joins_late_is_left_out(tmp_path, client, monkeypatch):
    monkeypatch.setattr(workers, "check_cluster", lambda *_: None)
    with (
        on_workers(client, OLDER, CURRENT, workers=list(client.nthreads())[:1]),
        pytest.warns(wp.WhalepowerWarning, match="leaving out worker"),
    ):
        wp.sweep(gamma_spec(), tmp_path / "store", client=client)
    assert_same(tmp_path / "store", fill(gamma_spec(), tmp_path / "clean"))


def test_workers_that_cannot_see_the_store_are_refused(client):
    with pytest.raises(wp.InputError, match="cannot see the store at memory://only-here"):
        wp.sweep(gamma_spec(), "memory://only-here", client=client)


@pytest.mark.lengthy
def test_s3_sweeps_extends_and_verifies(cli_in_process, tmp_path, client, monkeypatch):
    small, large = gamma_spec(alpha=5, n=6), gamma_spec(n=6, count=7)
    with S3() as s3:
        options, url = {"storage_options": s3.options}, "s3://sweeps/deep/store"
        wp.sweep(small, url, client=client, **options)
        wp.sweep(large, url, client=client, **options)
        storage.as_storage(url, s3.options).delete("share/c/1/0/0/0")
        monkeypatch.setenv("AWS_ENDPOINT_URL", s3.endpoint)
        found = cli_in_process("verify", url)
        assert "share/c/1/0/0/0 is missing" in found.stdout
        wp.sweep(large, url, client=client, **options)
        assert_same(url, fill(large, tmp_path), **options)
        with pytest.raises(wp.InputError, match="not a whalepower store"):
            wp.sweep(large, "s3://sweeps/deep", client=client, **options)
        with pytest.raises(wp.InputError, match="bucket does not exist"):
            wp.sweep(large, "s3://absent/store", client=client, **options)
        monkeypatch.setattr(storage, "RETRY_PAUSES", (0,))
        s3.fail_for(60)
        with pytest.raises(wp.SweepError, match=url):
            wp.status(url, **options)


def write_certificate(folder):
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=test"), datetime.timedelta(days=1)
    unsigned = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (folder / "cert").write_bytes(unsigned.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / "key").write_bytes(key.private_bytes(pem, form, serialization.NoEncryption()))
    cert = folder / "cert"
    return "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", folder / "key"


@pytest.mark.lengthy
def test_tls_with_a_worker_that_comes_after_the_stake_file_has_gone(cli_in_process, tmp_path):
    (tmp_path / "stake.csv").write_text("stake\n5\n3\n2\n")
    spec = {"quotas": 0.6, "profiles": {"source": "file", "path": str(tmp_path / "stake.csv")}}
    clean, tls = fill(spec, tmp_path / "clean"), write_certificate(tmp_path)
    arguments = write_spec(tmp_path / "spec.toml", spec), tmp_path / "store"
    with ExitStack() as held, ThreadPoolExecutor(1) as background:
        _, address = held.enter_context(dask_scheduler(tmp_path, *tls))
        assert address.startswith("tls://")

        def start_a_worker():
            wait_until(lambda: list(tmp_path.glob("store/_sweep/claims/*")), seconds=120)
            (tmp_path / "stake.csv").unlink()
            held.enter_context(dask_worker(tmp_path, address, *tls))

        background.submit(start_a_worker)
        done = cli_in_process("sweep", *arguments, "--scheduler", address, *tls)
    assert (done.returncode, "no workers yet" in done.stderr) == (0, True), done.stderr
    assert_same(tmp_path / "store", clean)


def test_a_scheduler_that_is_down_is_worth_another_try_and_a_bad_address_is_not(
    cli_in_process, tmp_path, monkeypatch
):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    sweep = "sweep", write_spec(tmp_path / "spec.toml", gamma_spec()), tmp_path / "store"
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        for scheme, status in ("tcp", 1), ("tpc", 2):
            address = f"{scheme}://127.0.0.1:{ours.getsockname()[1]}"
            done = cli_in_process(*sweep, "--scheduler", address)
            assert (done.returncode, done.stderr.count("\n")) == (status, 1), done.stderr
            assert "cannot connect to the scheduler" in done.stderr


def test_an_adaptive_cluster_with_no_workers_is_asked_for_one(tmp_path):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, **loopback) as empty,
        Client(empty, set_as_default=False) as idle,
        pytest.warns(wp.WhalepowerWarning, match="no workers yet"),
    ):
        handle = wp.submit(gamma_spec(), tmp_path, client=idle)
        wait_until(lambda: idle.sync(idle.scheduler.adaptive_target) == 1, seconds=60)
        handle.cancel()
        with pytest.raises(wp.SweepError, match="no worker that answers"):
            wp.sweep(gamma_spec(), tmp_path, client=idle, worker_timeout=0.1)
    assert handle.progress().jobs_done == 0


def test_the_command_refuses_bad_input_in_one_line(cli_in_process, tmp_path):
    spec = write_spec(tmp_path / "spec.toml", gamma_spec(quotas=50))
    done = cli_in_process("sweep", spec, tmp_path / "store")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--workers", 2, "--scheduler", "tpc://127.0.0.1:0"], "either it or --scheduler"),
        (["--tls-cert", __file__], "add --scheduler"),
        (["--tls-cert", __file__, "--scheduler", "tpc://127.0.0.1:0"], "needs --tls-ca-file"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(flags, remedy, cli_in_process, tmp_path):
    spec = write_spec(tmp_path / "spec.toml", gamma_spec())
    done = cli_in_process("sweep", spec, tmp_path / "store", *flags)
    assert (done.returncode, remedy in done.stderr) == (2, True), done.stderr
