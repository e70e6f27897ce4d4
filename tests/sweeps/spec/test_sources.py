"""Funds and files as sources. The stakes here are synthetic, but for Fund 7's."""

import json
import shutil
from dataclasses import fields

import numpy as np
import pytest
from scipy import stats
from stores import assert_same, contents, fill, gamma_spec

import whalepower as wp
from whalepower.catalyst_etl import ReadOptions
from whalepower.sweeps.spec.sources.file import FileSource
from whalepower.sweeps.store.ledger import Ledger
from whalepower.sweeps.store.metadata import read_plan
from whalepower.sweeps.store.plan import Block
from whalepower.sweeps.store.storage import Folder

pytestmark = pytest.mark.lengthy

STAKES = {6: [900, 800, 700, 600], 7: [9000, 5000, 3000, 2000, 1100, 700, 600, 550]}


def ingest(data, fund, stakes):
    rows = [f"v{at},{ada * 10**6},{at % 2}" for at, ada in enumerate(stakes)]
    export = data.parent / f"synthetic{fund}.csv"
    export.write_text("\n".join(["address,stake_lovelace,votes_cast", *rows]))
    wp.ingest(export, fund=fund, data=data)


@pytest.fixture
def data(tmp_path):
    for fund, stakes in STAKES.items():
        ingest(tmp_path / "data", fund, stakes)
    return tmp_path / "data"


def fund_spec(data, **profiles):
    return {"quotas": [0.3, 0.5], "profiles": {"source": "fund", "data": data, **profiles}}


def test_whole_electorates(data, tmp_path, client):
    found = wp.sweep(fund_spec(data, fund=[7, 6]), tmp_path / "store", client=client)
    assert found.ratio.dims == ("fund", "exponent", "approval", "profile", "quota", "voter")
    assert found.attrs["inputs"]["fund 6"]["voters"] == 4
    for fund, stakes in STAKES.items():
        ratio = found.ratio.sel(fund=fund).squeeze().values
        np.testing.assert_allclose(ratio[:, : len(stakes)], wp.banzhaf(stakes, [0.3, 0.5]).ratio)
        assert np.isnan(ratio[:, len(stakes) :]).all()


def test_a_larger_fund_extends_a_store(data, tmp_path):
    store, both = fill(fund_spec(data, fund=6), tmp_path / "store"), fund_spec(data, fund=[7, 6])
    assert_same(fill(both, store), fill(both, tmp_path / "fresh"))
    with pytest.raises(wp.InputError, match=r"`profiles\.n`"):
        wp.sweep(fund_spec(data, fund=[7, 6], n=2, count=3), store)
    with pytest.raises(wp.InputError, match=r"`profiles\.voters`"):
        wp.sweep(fund_spec(data, fund=[7, 6], voters="active"), store)
    with pytest.raises(wp.InputError, match=r"`profiles\.source`"):
        wp.sweep(gamma_spec(seed=0, quotas=[0.3, 0.5]), store)


def test_a_small_fund_beside_a_large_takes_no_more_disk(tmp_path):
    for fund, voters in [(6, 1000), (7, 20_000)]:
        stakes = np.random.default_rng(fund).integers(500, 10**6, voters)
        ingest(tmp_path / "data", fund, stakes.tolist())

    def size(fund):
        spec = fund_spec(tmp_path / "data", fund=fund)
        return sum(map(len, contents(fill(spec, tmp_path / str(fund))).values()))

    assert size([6, 7]) < 1.05 * (size(6) + size(7))


def test_active_voters(data, tmp_path):
    share = wp.open(fill(fund_spec(data, fund=7, voters="active"), tmp_path / "store")).share
    voted = np.array(STAKES[7][1::2])
    np.testing.assert_allclose(share.squeeze(), voted / voted.sum())


def test_subsamples_are_real_stakes_drawn_once_each(data, tmp_path):
    found = wp.open(fill(fund_spec(data, fund=7, n=[2, 8], count=300), tmp_path / "store"))
    assert found.share.dims == ("fund", "n", "profile", "voter")
    pairs = {round(a / (a + b), 9) for a in STAKES[7] for b in STAKES[7] if a > b}
    assert set(found.share.sel(fund=7, n=2, voter=0).values.round(9)) == pairs
    everyone = np.array(STAKES[7]) / sum(STAKES[7])
    np.testing.assert_allclose(found.share.sel(fund=7, n=8), np.tile(everyone, (300, 1)))
    with pytest.raises(wp.InputError, match="fund 6 has 4 voters"):
        wp.sweep(fund_spec(data, fund=[7, 6], n=5, count=1), tmp_path / "other")


def test_alpha_from_a_funds_fit(data, tmp_path):
    spec = gamma_spec(alpha=[{"fund": 7, "data": data}, 5])
    fitted, _, _ = stats.gamma.fit(STAKES[7], floc=0)
    found = wp.open(fill(spec, tmp_path / "store"))
    assert found.alpha.values.tolist() == [float(f"{fitted:.6g}"), 5]


@pytest.mark.parametrize(("source", "name"), [("lognormal", "sigma"), ("pareto", "shape")])
def test_a_heavy_tail_from_a_funds_fit(source, name, data, tmp_path, client):
    law = stats.lognorm if source == "lognormal" else stats.pareto
    profiles = {"source": source, name: [{"fund": 7, "data": data}, 5], "n": 6, "count": 3}
    found = wp.sweep({"quotas": 0.5, "profiles": profiles}, tmp_path / "store", client=client)
    assert found.share.dims == (name, "n", "profile", "voter")
    assert found[name].values.tolist() == [float(f"{law.fit(STAKES[7], floc=0)[0]:.6g}"), 5]
    ingest(data, 7, [600, 600])
    with pytest.raises(wp.InputError, match="two different stakes"):
        wp.sweep({"quotas": 0.5, "profiles": profiles}, tmp_path / "other")


def test_a_store_does_not_tell_where_its_authors_files_lie(data, tmp_path):
    specs = [
        fund_spec(data, fund=7),
        gamma_spec(alpha=[{"fund": 7, "data": data}]),
        {"quotas": 0.5, "profiles": {"source": "file", "path": tmp_path / "synthetic7.csv"}},
    ]
    for number, spec in enumerate(specs):
        storage = Folder(fill(spec, tmp_path / str(number)))
        Ledger(storage, read_plan(storage)).record_failure(Block((0,), 0), f"{storage.address}/x")
        assert tmp_path.name.encode() not in b"".join(contents(storage.path).values())
    assert wp.open(storage.path).attrs["spec"]["profiles"]["path"] == "synthetic7.csv"


@pytest.mark.parametrize("use", ["stakes", "fit"])
def test_changed_data_is_noticed_and_moved_data_is_not(use, data, tmp_path):
    def spec(folder):
        fit = gamma_spec(alpha={"fund": 7, "data": folder})
        return fit if use == "fit" else fund_spec(folder, fund=7)

    store = fill(spec(data), tmp_path / "store")
    wp.sweep(spec(shutil.copytree(data, tmp_path / "moved")), store)
    ingest(data, 7, [*STAKES[7][:-1], 551])
    with pytest.raises(wp.InputError, match="the data of fund 7 has changed"):
        wp.sweep(spec(data), store)


def test_a_file_of_holders(tmp_path):
    (tmp_path / "dao.csv").write_text("who,tokens\na,0.1\nb,0.7\nc,0\nd,0.2\n")
    profiles = {"source": "file", "path": tmp_path / "dao.csv", "stake_column": "tokens"}
    found = wp.open(fill({"quotas": 0.8, "profiles": profiles}, tmp_path / "store"))
    assert found.ratio.dims == ("exponent", "approval", "profile", "quota", "voter")
    np.testing.assert_allclose(found.ratio.squeeze(), [0.6 / 0.7, 1, 2, np.nan], rtol=1e-6)


def test_a_file_source_takes_every_option_of_the_reader():
    options = set(FileSource.model_fields) - {"source", "path", "fund", "owners", "minimum", "cap"}
    assert options == {field.name for field in fields(ReadOptions)}


def test_exact_takes_many_small_whole_stakes_and_refuses_large_ones_at_once(tmp_path):
    def spec(largest):
        stakes = np.random.default_rng(1).integers(1, largest, 200)
        (tmp_path / "dao.csv").write_text("\n".join(["stake", *map(str, stakes)]))
        profiles = {"source": "file", "path": tmp_path / "dao.csv"}
        return {"quotas": 0.5, "method": "exact", "profiles": profiles}

    with pytest.raises(wp.InputError, match="exact"):
        wp.sweep(spec(10**14), tmp_path / "store")
    assert not (tmp_path / "store").exists()
    assert wp.open(fill(spec(50), tmp_path / "store")).error.values.item() == 0


@pytest.mark.parametrize("stakes", ["5\n-1", "5\nnan", "5\ninf", "0\n0", "", None])
def test_bad_stakes_write_nothing(stakes, tmp_path):
    if stakes is not None:
        (tmp_path / "dao.csv").write_text(f"stake\n{stakes}\n")
    spec = {"quotas": 0.5, "profiles": {"source": "file", "path": tmp_path / "dao.csv"}}
    with pytest.raises(wp.InputError, match=r"dao\.csv"):
        wp.sweep(spec, tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_fund_7_agrees_with_the_reference(shared, tmp_path, client):
    wp.ingest(shared / "catalyst/stake/fund7_block0.bin", fund=7, data=tmp_path / "data")
    spec = fund_spec(tmp_path / "data", fund=7) | {"quotas": {"start": 0, "stop": 1, "num": 101}}
    found = wp.sweep(spec, tmp_path / "store", client=client).squeeze()
    assert found.sizes["voter"] == 52_354
    reference = json.loads((shared / "reference/fund7_power.json").read_text())
    for row in (each for each in reference if each["approval"] == 0.5):
        job = found.sel(quota=row["quota"]).load()
        ours = [job.ratio[0], job.ratio[-1], job.ratio_variance]
        theirs = [row["largest_ratio"], row["smallest_ratio"], row["ratio_variance"]]
        np.testing.assert_allclose(ours, theirs, rtol=1e-4)
        log10_power = job.log10_total_power + np.log10(job.ratio[0] * job.share[0])
        assert float(log10_power) == pytest.approx(row["largest_log10_banzhaf"], abs=1e-4)
