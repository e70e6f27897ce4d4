"""deploy/slurm.py against stand-ins for sbatch, squeue and scancel that run jobs right here."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from deployments import DEPLOY, PATH, SPEC, assert_swept, make_certificates, running

pytestmark = pytest.mark.skipif(not shutil.which("setsid"), reason="the stand-ins need Linux")

STAND_INS = {
    "sbatch": """
        if [ "$1" = --test-only ]; then
            ! grep -q -e '-p missing' || { echo 'invalid partition specified' >&2; exit 1; }
            exit
        fi
        job=$(($(ls jobs | wc -l) + 1))
        mkdir jobs/$job && cp "$1" jobs/$job/script
        [ $job != 1 ] || export DASK_DISTRIBUTED__WORKER__PRELOAD="['$PWD/first_job.py']"
        setsid sh -c "echo \\$\\$ >jobs/$job/pid; bash jobs/$job/script" >jobs/$job/log 2>&1 &
        until [ -s jobs/$job/pid ]; do sleep 0.05; done
        echo "Submitted batch job $job"
    """,
    "squeue": "for job in $(ls jobs); do [ -e jobs/$job/ended ] || echo $job; done",
    "scancel": "[ -e jobs/$1/ended ] || { touch jobs/$1/ended; kill -KILL -- -$(<jobs/$1/pid); }",
}
# What the first job's workers load. Either ends the job as Slurm would, all at once.
END = "import subprocess\ndef end(*_, **__): subprocess.run(['scancel', '1'])\n"
ENDS_AT_ONCE = END + "end()"
ENDS_AT_ITS_FIRST_BLOCK = END + "def dask_setup(worker): worker.execute = end"


@pytest.fixture
def slurm(tmp_path):
    for folder in ("bin", "jobs"):
        (tmp_path / folder).mkdir()
    for name, body in STAND_INS.items():
        (tmp_path / "bin" / name).write_text(f"#!/usr/bin/env bash\n{body}")
        (tmp_path / "bin" / name).chmod(0o755)
    (tmp_path / "spec.toml").write_text(SPEC)
    make_certificates(tmp_path / "tls")

    def run(*flags, first_job=""):
        (tmp_path / "first_job.py").write_text(first_job)
        command = [sys.executable, DEPLOY / "slurm.py", "spec.toml", "out.zarr", "--interface=lo"]
        command += ["--tls=tls", "--jobs=1", "--cores=2", "--minutes=10", "--poll=0.3", *flags]
        environment = os.environ | {"PATH": f"{tmp_path / 'bin'}{os.pathsep}{PATH}"}
        with running(command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE) as process:
            said = process.communicate(timeout=300)[1].decode()
            return process.returncode, said

    yield run
    for job in (tmp_path / "jobs").iterdir():
        if not (job / "ended").exists():
            with suppress(ProcessLookupError):
                os.killpg(int((job / "pid").read_text()), signal.SIGKILL)


@pytest.mark.slow
def test_a_job_that_ends_is_replaced_and_none_is_left(slurm, tmp_path):
    status, said = slurm(first_job=ENDS_AT_ITS_FIRST_BLOCK)
    assert status == 0, said
    assert_swept(tmp_path / "out.zarr")
    assert sorted(end.parent.name for end in tmp_path.glob("jobs/*/ended")) == ["1", "2"]

    script = (tmp_path / "jobs/2/script").read_text()
    lifetime, stagger = map(int, re.findall(r"--lifetime[-\w]*=(\d+)s", script))
    assert "#SBATCH -t 10\n" in script
    assert 300 < lifetime - stagger < lifetime + stagger < 600
    assert "tls://127.0.0.1:" in script
    assert "--nthreads 1 " in script


@pytest.mark.slow
def test_jobs_that_cannot_start_are_not_submitted_for_ever(slurm, tmp_path):
    status, said = slurm("--cores=1", first_job=ENDS_AT_ONCE)
    assert status == 1
    assert "error: a job ended before any worker reached the scheduler" in said
    assert len(list(tmp_path.glob("jobs/*"))) == 1


@pytest.mark.parametrize(
    ("flag", "message"),
    [("--partition=missing", "invalid partition"), ("--tls=bin", "holds no ca.pem")],
)
def test_a_bad_setting_queues_nothing(slurm, tmp_path, flag, message):
    status, said = slurm(flag)
    assert (status, said.count("\n")) == (2, 1)
    assert message in said
    assert not list(tmp_path.glob("jobs/*"))
    assert not (tmp_path / "out.zarr").exists()
