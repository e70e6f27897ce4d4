"""The first minute: no compiler for a small game, a word when it runs, and progress."""

import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import whalepower as wp
from whalepower.kernels import Options, compute_ratios
from whalepower.kernels.compile_notice import MESSAGE
from whalepower.kernels.games.model import VoterModel
from whalepower.kernels.games.reform import Reform
from whalepower.kernels.jit import interpreted
from whalepower.kernels.solver import progress, ratios

pytestmark = pytest.mark.lengthy

# Compiles one small kernel, with no time allowed for doing so in silence.
COMPILE = """
from whalepower.kernels import compile_notice, splitmix
import numpy as np
compile_notice._SILENT_SECONDS = 0
splitmix.mix(np.uint64(1))
splitmix.mix(np.uint32(1))
"""


def python(code, **environment):
    command = [sys.executable, "-c", code]
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


def test_a_small_game_needs_no_compiler():
    run = python(
        "import sys, whalepower as wp\n"
        "print(wp.banzhaf([4, 4, 4, 2, 2, 1], [0.07, 0.7]).banzhaf.values[1, 0] * 32)\n"
        "wp.banzhaf([40.5, 25, 15, 10, 6, 4], 0.5, exponent=0.5, approval=0.1, tolerance=0.01)\n"
        "print(wp.pivot_counts([2, 1, 1], 3), 'numba' in sys.modules)"
    )
    assert (run.stdout, run.stderr) == ("10.0\n[3, 1, 1] False\n", "")


@given(
    stakes=st.lists(st.integers(1, 9) | st.floats(1e-3, 1e3), min_size=1, max_size=10),
    quota=st.integers(0, 100),
    approval=st.sampled_from([0.5, 0.1]),
    exponent=st.sampled_from([1, 0.5]),
)
def test_the_interpreter_gives_the_compilers_bits(stakes, quota, approval, exponent):
    model, reform = VoterModel(approval, 1 - approval), Reform(exponent=exponent)
    job = stakes, [quota / 100], Options(model=model, reform=reform)
    with interpreted():
        plain = compute_ratios(*job, keep_power=True)
    compiled = compute_ratios(*job, keep_power=True)
    for name in "power", "log_scale", "ratio", "error":
        assert_array_equal(getattr(plain, name), getattr(compiled, name), name)


def test_compiling_is_announced_once_and_loading_is_not(tmp_path):
    assert python(COMPILE, NUMBA_CACHE_DIR=tmp_path).stderr == f"{MESSAGE}\n"
    assert python(COMPILE, NUMBA_CACHE_DIR=tmp_path).stderr == ""


@pytest.mark.slow
def test_a_sweep_says_once_that_its_workers_compile(tmp_path):
    spec = {"quotas": [0.5], "profiles": {"source": "gamma", "alpha": [1, 2], "n": 9, "count": 4}}
    code = f"import whalepower as wp; wp.sweep({spec}, {str(tmp_path / 'store')!r}, workers=2)"
    assert python(code, NUMBA_CACHE_DIR=tmp_path / "cache").stderr.count(MESSAGE) == 1


def test_an_install_that_cannot_be_written_caches_in_the_users_folder(root, tmp_path):
    package, ignore = tmp_path / "site" / "whalepower", shutil.ignore_patterns("__pycache__")
    shutil.copytree(root / "app", package, ignore=ignore)
    shutil.copytree(root / "kernels", package / "kernels", ignore=ignore)
    # A file in the place of the cache's folder stops even the superuser.
    (package / "kernels" / "__pycache__").touch()
    code = f"import sys; sys.path.insert(0, {str(package.parent)!r})"
    user = {"XDG_CACHE_HOME": tmp_path / "cache", "NUMBA_CACHE_DIR": ""}
    assert python(code + COMPILE, **user).stderr == f"{MESSAGE}\n"
    assert list((tmp_path / "cache").rglob("*.nbc"))
    assert python(code + COMPILE, **user).stderr == ""


@pytest.mark.parametrize(("silent_seconds", "is_shown"), [(0.0, True), (np.inf, False)])
def test_only_a_long_call_shows_progress(monkeypatch, capsys, silent_seconds, is_shown):
    def slowly(*arguments):
        time.sleep(2 * progress.SCREEN_INTERVAL_SECONDS)
        return methods(*arguments)

    methods = ratios.batch_methods
    monkeypatch.setattr(ratios, "batch_methods", slowly)
    monkeypatch.setattr(progress, "SILENT_SECONDS", silent_seconds)
    wp.banzhaf([[5, 3, 2], [1, 1, 1]], [0.3, 0.5, 0.7])
    assert ("6/6" in capsys.readouterr().err) == is_shown
