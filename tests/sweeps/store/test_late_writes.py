"""Whatever a process writes when it wakes from a pause, no block passes for another."""

import shutil
import tomllib
import uuid
from contextlib import suppress
from itertools import count

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from stores import assert_same, contents, fill, gamma_spec, open_quietly

import whalepower as wp
from whalepower.sweeps.store import storage
from whalepower.sweeps.store.storage import CLAIMS, ClaimLostError, as_storage

pytestmark = pytest.mark.lengthy


def spec(*alphas, count=3, **keys):
    return gamma_spec(alpha=list(alphas), n=4, count=count, **keys)


def metadata(store):
    return {key: each for key, each in contents(store).items() if key.endswith("zarr.json")}


def put_back(store, files):
    for key, content in files.items():
        (store / key).write_bytes(content)


def test_an_old_plan_that_is_put_back_does_not_pass_one_alpha_for_another(tmp_path):
    store = fill(spec(1), tmp_path / "store")
    old = metadata(store)
    put_back(fill(spec(1, 0.7), store), old)
    with pytest.warns(wp.WhalepowerWarning, match="1 finished blocks that its plan does not have"):
        wp.verify(store)
    fill(spec(1, 9), store, blocks=0)
    assert wp.status(store).jobs_pending == 12
    assert xr.open_zarr(store).ratio.sel(alpha=9).isnull().all()
    wp.sweep(spec(1, 9), store, progress=False)
    assert contents(store) == contents(fill(spec(1, 9), tmp_path / "clean"))


def test_sweeping_the_larger_spec_again_takes_its_blocks_back(tmp_path):
    old = metadata(fill(spec(1), tmp_path))
    before = contents(fill(spec(1, 0.7), tmp_path))
    put_back(tmp_path, old)
    assert contents(fill(spec(1, 0.7), tmp_path, blocks=0)) == before


def test_a_released_stores_markers_beyond_its_plan_are_not_adopted(released):
    """They have no digest, so nothing says which alpha they were for."""
    store, larger = released / "gamma.zarr", tomllib.loads((released / "gamma.toml").read_text())
    for marker in store.glob("_sweep/blocks/1.*"):
        marker.with_name(f"2{marker.name[1:]}").touch()
    for folder in store.glob("*/c/1/"):
        shutil.copytree(folder, folder.with_name("2"))
    larger["profiles"] |= {"alpha": [*larger["profiles"]["alpha"], 9], "n": [12, 60]}
    found = wp.open(fill(larger, store)).sel(alpha=9)
    fresh = fill(larger | {"profiles": larger["profiles"] | {"alpha": 9}}, released / "fresh")
    xr.testing.assert_equal(found.ratio, wp.open(fresh).ratio.sel(alpha=9))


@pytest.mark.parametrize(
    "other",
    [spec(9), spec(1, seed=2), spec(1, exponent=0.5), spec(1, quotas=[0.1, 0.2, 0.3, 0.4])],
)
def test_another_plans_marker_makes_no_block_done(other, tmp_path):
    store = fill(spec(1), tmp_path / "store", blocks=0)
    ours = contents(store)
    shutil.copytree(fill(other, tmp_path / "other"), store, dirs_exist_ok=True)
    put_back(store, ours)
    assert open_quietly(store).error.isnull().all()
    verdict = wp.verify(store)
    assert (verdict.blocks_damaged, "records other results" in verdict.faults[0]) == (1, True)
    assert contents(store) == ours


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("store/ratio/c/0/0/0/0/0/0/0", "ratio/c/1/0/0/0/0/0/0"),
        ("store/error/c/0/0/0/0/0/0", "ratio_mean/c/0/0/0/0/0/0"),
        ("shorter/error/c/0/0/0/0/0/0", "error/c/0/0/0/0/0/0"),
    ],
)
def test_a_sound_shard_in_the_wrong_place_is_never_read(source, target, tmp_path):
    store = shutil.copytree(fill(spec(1, 5, count=2), tmp_path / "shorter"), tmp_path / "store")
    clean = shutil.copytree(fill(spec(1, 5), store), tmp_path / "clean")
    shutil.copy(tmp_path / source, store / target)
    with pytest.raises(wp.SweepError, match=f"{target} does not hold the results"):
        wp.open(store).load()
    assert wp.verify(store).blocks_damaged == 1
    assert_same(fill(spec(1, 5), store), clean)


@pytest.fixture(scope="module")
def histories(tmp_path_factory):
    """Every file that stores of other histories have had, and each history's right results."""
    specs = [
        [spec(1, count=2), spec(1, 0.7), spec(1, 0.7, quotas=[0, 0.07, 0.5, 0.8, 0.3])],
        [spec(1, count=2), spec(1, 9, quotas=[0, 0.07, 0.5, 0.8, 0.6])],
    ]
    states = []
    for history in specs:
        store = tmp_path_factory.mktemp("history")
        states += [contents(fill(each, store)) for each in history]
    everything = spec(1, 0.7, 9, quotas=[0, 0.07, 0.3, 0.5, 0.6, 0.8])
    return states, wp.open(fill(everything, tmp_path_factory.mktemp("all"))).load()


@settings(max_examples=25)
@given(st.data())
def test_any_mixture_of_late_writes_reads_true_or_not_at_all(histories, tmp_path_factory, data):
    (states, truth), store = histories, tmp_path_factory.mktemp("mixed")
    files = dict(data.draw(st.sampled_from(states)))
    for _ in range(data.draw(st.integers(1, 4))):
        late = data.draw(st.sampled_from(states))
        prefix = data.draw(
            st.sampled_from(["zarr", "_sweep/b", "error", "ratio/", "share", "alpha"])
        )
        files |= {key: each for key, each in late.items() if key.startswith(prefix)}
    for key, content in files.items():
        as_storage(store).put(key, [content])
    found = open_quietly(store)
    right = truth.sel(dict(found.indexes))
    for name in ("error", "ratio", "share"):
        with suppress(wp.SweepError):
            values = found[name].compute(scheduler="sync")
            np.testing.assert_array_equal(values.fillna(right[name]), right[name])
            if name == "error":
                assert values.count() == wp.status(store).jobs_done


def overtaken(store, action, takeover, check):
    """Have another client take over after the given check of the claim, and say if it came."""
    checks, real = count(1), storage._Guarded.check_claim

    def pausing(guarded):
        real(guarded)
        if guarded.claim and next(checks) == check:
            patch.undo()
            as_storage(store).delete(f"{CLAIMS}/{as_storage(store).names(CLAIMS)[0]}")
            takeover()

    with pytest.MonkeyPatch.context() as patch, suppress(ClaimLostError, wp.InputError):
        patch.setattr(storage._Guarded, "check_claim", pausing)
        action()
    return next(checks) > check


def test_a_sweep_that_wakes_after_any_check_changes_nothing_in_a_folder(tmp_path):
    begun, after = fill(spec(1, count=1, keep="summary"), tmp_path / "begun"), {}
    for check in count(1):
        store = shutil.copytree(begun, tmp_path / str(check))

        def takeover(store=store):
            after.update({store: contents(fill(spec(1, count=3, keep="summary"), store))})

        def action(store=store):
            fill(spec(1, count=2, keep="summary"), store)

        if not overtaken(store, action, takeover, check):
            break
        assert contents(store) == after[store]
    assert check > 30


def test_a_verify_that_wakes_after_any_check_deletes_nothing_in_a_folder(tmp_path):
    wanted = spec(1, keep="summary")
    clean = fill(wanted, tmp_path / "clean")
    for check in count(1):
        store = shutil.copytree(clean, tmp_path / str(check))
        (store / "error/c/0/0/0/0/0/0").write_bytes(b"junk")

        def takeover(store=store):
            wp.verify(store)
            fill(wanted, store)

        if not overtaken(store, lambda store=store: wp.verify(store), takeover, check):
            break
        assert contents(store) == contents(clean)
    assert check > 20


@pytest.mark.filterwarnings("ignore:.* that its plan does not have")
def test_in_a_bucket_a_late_write_lands_and_is_found(tmp_path):
    wanted, seen = spec(1, 9, keep="summary"), set()
    clean = wp.open(fill(wanted, tmp_path)).load()
    for check in count(1, 2):
        url = fill(spec(1, count=1, keep="summary"), f"memory://{uuid.uuid4().hex}")

        def action(url=url):
            fill(spec(1, count=2, keep="summary"), url)

        if not overtaken(url, action, lambda url=url: fill(wanted, url), check):
            break
        with suppress(wp.SweepError):
            found = open_quietly(url).compute(scheduler="sync")
            xr.testing.assert_equal(found, clean.sel(dict(found.indexes)))
        seen.add(wp.verify(url).blocks_damaged)
        xr.testing.assert_identical(wp.open(fill(wanted, url)).compute(scheduler="sync"), clean)
    assert seen == {0, 1}
