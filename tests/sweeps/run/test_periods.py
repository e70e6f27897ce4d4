"""Stores of periods and of partial lists. All stakes are synthetic."""

import io

import numpy as np
import polars as pl
import pytest
import xarray as xr
from mock_koios import MockKoios
from mock_service import Clock
from numpy.testing import assert_allclose
from stores import contents, fill, stamps, write_spec
from votes import WALLETS, write_files

import whalepower as wp
from whalepower.sweeps.run import work
from whalepower.sweeps.run.dry_run import estimate

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

HISTORY = {
    8: {"birch": 30, "ash": 50, "cedar": 20},
    9: {"ash": 20, "birch": 45, "cedar": 20, "dock": 15},
    10: {"birch": 10, "cedar": 25, "dock": 40, "elm": 25},
    11: {"ash": 9, "birch": 8, "cedar": 30, "dock": 22, "elm": 4, "fir": 17, "gum": 10},
}
DATED = {f"2024-{epoch:02}-01": stakes for epoch, stakes in HISTORY.items()}
# The lists of epochs 8 and 11 are whole.
TOTALS = {8: 100, 9: 130, 10: 183, 11: 100}
FLOAT32 = 1e-6


def spec_of(folder, history=HISTORY, by="epoch", totals=None, profiles=None, **keys):
    rows = [
        {by: label, "voter": name, "stake": stake} | ({"supply": totals[label]} if totals else {})
        for label, stakes in history.items()
        for name, stake in stakes.items()
    ]
    pl.DataFrame(rows, infer_schema_length=None).write_csv(folder / "history.csv")
    source = {"source": "file", "path": str(folder / "history.csv"), "by": by}
    source |= ({"total": "supply"} if totals else {}) | (profiles or {})
    return {"quotas": [0.5, 0.7], **keys, "profiles": source}


def swept(spec, store):
    return wp.open(fill(spec, store)).squeeze(drop=True).compute()


def in_memory(spec, rule=None, model="banzhaf"):
    options = {key: value for key, value in spec["profiles"].items() if key != "source"}
    return wp.power(options.pop("path"), spec["quotas"] if rule is None else rule, model, **options)


def assert_same_holders(stored, expected):
    """Through their frames, which have a row for each holder whom a period lists."""
    keys = [key for key in (expected.attrs["by"], "quota", "name") if key in stored.coords]
    found, wanted = (wp.to_frame(each).sort(keys) for each in (stored, expected))
    assert found[keys].equals(wanted[keys])
    for name in "share", "ratio":
        assert_allclose(found[name].to_numpy(), wanted[name].to_numpy(), FLOAT32)


def assert_same_figures(found, expected):
    assert set(found) == set(expected)
    for name, values in expected.items():
        assert_allclose(found[name].transpose(*values.dims), values, FLOAT32, 1e-12, err_msg=name)


@pytest.mark.parametrize(("history", "by"), [(HISTORY, "epoch"), (DATED, "date")])
def test_only_added_periods_are_computed_wherever_they_fall(history, by, tmp_path, monkeypatch):
    # The last period then needs more shards than the store was made for.
    monkeypatch.setattr(work, "_ROOM_FOR_VOTERS", 1)
    store, labels, before = tmp_path / "store", list(history), {}
    for places in [1], [1, 3], [1, 2, 3], [0, 1, 2, 3]:
        spec = spec_of(tmp_path, {labels[at]: history[labels[at]] for at in places}, by)
        fill(spec, store, blocks=1)
        assert wp.status(store).jobs_pending == 0
        assert before.items() < stamps(store).items()
        results = "ratio/c", "share/c", "_sweep/blocks"
        before = {key: time for key, time in stamps(store).items() if key.startswith(results)}
    found = swept(spec, store)
    assert (found[by].values.tolist(), found.attrs["format_version"]) == (labels, 6)
    assert_same_holders(found, in_memory(spec))
    assert found["name"].values[:, 0].tolist() == ["ash", "birch", "dock", "cedar"]
    assert_allclose(
        found.share.where(found["name"] == "ash").max("voter"), [0.5, 0.2, np.nan, 0.09]
    )
    plain = xr.open_zarr(store).sortby(by).squeeze(drop=True)
    xr.testing.assert_equal(plain.ratio, found.ratio.drop_vars("name"))
    (store / by / "c" / "0").write_bytes(b"damaged")
    assert wp.verify(store).faults == (f"{by}/c/0 was not as planned, and is mended",)
    assert xr.open_zarr(store)[by].values.tolist() == [labels[at] for at in (1, 3, 2, 0)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({9: HISTORY[9] | {"dock": 16}}, "data of epoch 9 has changed"),
        ({9: HISTORY[9] | {"dock": 45, "birch": 15}}, "data of epoch 9 has changed"),
        ({9: {}}, r"the file lacks epoch \[9\]"),
    ],
    ids=["a stake", "who holds it", "a lost period"],
)
def test_a_changed_period_is_refused(change, message, tmp_path):
    before = contents(store := fill(spec_of(tmp_path), tmp_path / "store"))
    with pytest.raises(wp.InputError, match=message):
        wp.sweep(spec_of(tmp_path, HISTORY | change), store)
    assert contents(store) == before


def test_neither_the_order_of_rows_nor_a_fraction_elsewhere_changes_a_period(tmp_path):
    store = fill(spec_of(tmp_path), tmp_path / "store")
    turned = {label: dict(reversed(stakes.items())) for label, stakes in HISTORY.items()}
    spec = spec_of(tmp_path, turned | {12: {"ash": 1.5, "birch": 2, "elm": 3}})
    assert estimate(spec, store, workers=1).jobs == len(spec["quotas"])
    assert_same_holders(swept(spec, store), in_memory(spec))


def test_an_old_plan_never_shows_another_version_of_a_period(tmp_path):
    store = fill(spec_of(tmp_path, {8: HISTORY[8]}), tmp_path / "store")
    plans = {path: path.read_bytes() for path in (store / "zarr.json", store / "_sweep/zarr.json")}
    fill(spec_of(tmp_path, {8: HISTORY[8], 9: HISTORY[9]}), store)
    for path, content in plans.items():
        path.write_bytes(content)
    spec = spec_of(tmp_path, {8: HISTORY[8], 9: HISTORY[10]})
    assert_same_holders(swept(spec, store), in_memory(spec))


def test_reforms_owners_and_chances_by_name(tmp_path):
    (tmp_path / "owners.csv").write_text("wallet,owner\ndock,trust\nelm,trust\n")
    turnout = {"ash": 0.3, "dock": 0.6, "*": 0.9}
    owned = {"owners": str(tmp_path / "owners.csv")}
    spec = spec_of(tmp_path, profiles=owned, cap=[1, 0.4], turnout=turnout)
    found = swept(spec, tmp_path / "store")
    for cap in spec["cap"]:
        expected = in_memory(spec, wp.Rule(spec["quotas"], cap=cap), wp.Model(turnout=turnout))
        assert_same_holders(found.sel(cap=cap), expected)
    with pytest.raises(wp.InputError, match="in epoch 8, turnout names 'oak'"):
        fill(spec | {"turnout": {"oak": 0.5}}, tmp_path / "other")


def test_one_electorate_takes_chances_by_name_and_notices_a_change_of_names(tmp_path):
    path, store, turnout = tmp_path / "holders.csv", tmp_path / "store", {"cedar": 0.2}
    path.write_text("voter,stake\ncedar,20\nash,45\nbirch,35\n")
    spec = {"quotas": 0.5, "turnout": turnout, "profiles": {"source": "file", "path": str(path)}}
    expected = wp.power(path, 0.5, wp.Model(turnout=turnout))
    assert_allclose(swept(spec, store).ratio, expected.ratio[[1, 2, 0]], FLOAT32)
    path.write_text("voter,stake\nash,20\ncedar,45\nbirch,35\n")
    with pytest.raises(wp.InputError, match="has changed"):
        fill(spec, store)


def test_bodies_differ_in_size_from_period_to_period(tmp_path):
    write_files(tmp_path)
    rows = [(1, *row) for row in WALLETS[1:]] + [(2, *row) for row in WALLETS]
    header = ["epoch", "name", "body", "stake", "default", "land"]
    pl.DataFrame(rows, header, orient="row").write_csv(path := tmp_path / "bodies.csv")
    source = {"source": "file", "path": str(path), "by": "epoch"}
    spec = {"rule": str(tmp_path / "charter.toml"), "profiles": source}
    found, expected = swept(spec, tmp_path / "store"), in_memory(spec, spec["rule"])
    assert (found.body == "dreps").sum("voter").values.tolist() == [3, 4]
    assert_same_holders(found, expected.isel(voter=expected.body != "chair"))
    assert_same_figures(wp.concentration(found), wp.concentration(expected))


def test_a_threshold_that_is_an_amount_is_labelled_by_it(tmp_path):
    (rule := tmp_path / "rule.toml").write_text("at_least = 55\n")
    history = {8: HISTORY[8], 9: HISTORY[9] | {"elm": 33}}
    fill(spec_of(tmp_path, {9: history[9]}, quotas=None, rule=str(rule)), tmp_path / "store")
    spec = spec_of(tmp_path, history, quotas=None, rule=str(rule))
    assert_same_holders(swept(spec, tmp_path / "store"), expected := in_memory(spec, rule))
    assert wp.open(tmp_path / "store").quota.item() == 55
    assert_allclose(wp.best_quota(expected).best_quota, [55 / 100, 55 / 133])


def test_the_crowd_of_a_partial_list_is_never_taken_for_holders(tmp_path):
    spec = spec_of(tmp_path, totals=TOTALS)
    with pytest.warns(wp.WhalepowerWarning, match="only the listed holders"):
        found = wp.open(fill(spec, tmp_path / "store")).squeeze(drop=True)
    expected = in_memory(spec)
    assert_same_holders(found, expected)
    assert_same_figures(measures := wp.concentration(found), wp.concentration(expected))
    assert measures.gini.sel(of="stake", quota=0.5).isnull().values.tolist() == [0, 1, 1, 0]
    summary = swept(spec | {"keep": "summary"}, tmp_path / "summary")
    listed = expected.ratio.isel(voter=~expected.is_unlisted).var("voter")
    for results in found, summary, expected:
        with pytest.warns(wp.WhalepowerWarning, match="only the listed holders"):
            assert_allclose(wp.within_vector_variance(results).variance_mean, listed, 1e-5)
        with pytest.warns(wp.WhalepowerWarning, match="only the listed holders"):
            assert_allclose(wp.best_quota(results).ratio_variance, listed.min("quota"), 1e-5)
    agent = wp.single_agent_variance(expected, voter="random", power="normalized").ratio_mean
    assert (agent == expected.ratio.where(~expected.is_unlisted)).any("voter").all()


def test_summaries_in_memory_are_those_of_each_period_by_itself(tmp_path):
    quotas = [0.3, 0.5, 0.7]
    result = in_memory(spec_of(tmp_path), quotas, wp.Model(turnout={"ash": 0.5}))
    assert wp.to_frame(result).height == len(quotas) * sum(map(len, HISTORY.values()))
    for epoch, stakes in HISTORY.items():
        alone = wp.power(stakes, quotas, wp.Model(turnout={"ash": 0.5} if "ash" in stakes else 1))
        for summary in wp.best_quota, wp.within_vector_variance, wp.single_agent_variance:
            assert_same_figures(summary(result).sel(epoch=epoch), summary(alone))


def test_a_store_of_the_listed_alone_is_not_mixed_with_a_crowd_or_with_periods(tmp_path):
    path, store = tmp_path / "holders.csv", tmp_path / "store"
    path.write_text("voter,stake\nash,40\nbirch,22\ncedar,10\n")
    source = {"source": "file", "path": str(path), "cap": 0.5}
    fill({"quotas": 0.5, "profiles": source}, store)
    path.write_text("voter,stake,percent\nash,40,40%\nbirch,22,22%\ncedar,10,10%\n")
    with pytest.raises(wp.InputError, match=r"now read as partial.*complete = true"):
        fill({"quotas": [0.5, 0.6], "profiles": source}, store)
    whole = swept({"quotas": [0.5, 0.6], "profiles": source | {"complete": True}}, store)
    assert (whole.attrs["format_version"], whole.sizes["voter"]) == (4, 3)
    partial = swept({"quotas": 0.5, "profiles": source}, tmp_path / "partial")
    assert (partial.attrs["format_version"], partial.share[0]) == (6, 0.4)
    assert wp.concentration(partial).gini.isnull().all()
    with pytest.raises(wp.InputError, match="now read as one for each epoch"):
        fill(spec_of(tmp_path), store)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"profiles": {"by": "era"}}, "'era'"),
        ({"totals": TOTALS | {9: 99}}, "99"),
        ({"cap": [1, 0.3]}, "epoch 8, cap 0.3: "),
        ({"totals": TOTALS, "exponent": 0.5}, "epoch 9, exponent 0.5: the list .* is partial"),
        ({"by": "../epoch"}, "rename that column"),
        ({"by": "profile"}, "rename that column"),
    ],
)
def test_bad_input_writes_nothing(keys, message, tmp_path):
    with pytest.raises(wp.InputError, match=message):
        wp.sweep(spec_of(tmp_path, **keys), tmp_path / "store")
    assert [path.name for path in tmp_path.iterdir()] == ["history.csv"]


def test_an_export_selects_periods_by_their_text(cli_in_process, tmp_path):
    store = fill(spec_of(tmp_path, DATED, "date", quotas=0.5), tmp_path / "store")
    done = cli_in_process("export", store, "--voters", "--where", "date=2024-09-01:2024-10-01")
    names = pl.read_csv(io.StringIO(done.stdout))["name"].to_list()
    assert names == ["birch", "ash", "cedar", "dock", "dock", "cedar", "elm", "birch"]
    missed = cli_in_process("export", store, "--where", "date=2024-09")
    assert missed.returncode == 2
    assert "run from 2024-08-01 to 2024-11-01" in missed.stderr


def test_a_download_of_cardano_has_its_epochs_unasked(tmp_path, monkeypatch):
    monkeypatch.setattr("whalepower.catalyst_etl.sources.service.time", clock := Clock())
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with MockKoios(clock) as koios:
        wp.fetch(tmp_path / "download", cardano=True, base_url=koios.add_examples().url)
    source = {"source": "file", "path": str(tmp_path / "download")}
    spec = {"rule": "cardano-hard-fork", "profiles": source}
    found, expected = swept(spec, tmp_path / "store"), in_memory(spec, spec["rule"])
    assert found.epoch.values.tolist() == list(range(500, 506))
    assert_same_holders(found, expected.isel(voter=expected.body != "committee"))


def test_worker_processes_extend_a_store_by_a_period(client, tmp_path):
    keys = {"totals": TOTALS, "cap": [1, 0.4]}
    first = spec_of(tmp_path, {9: HISTORY[9], 10: HISTORY[10]}, **keys)
    wp.sweep(write_spec(tmp_path / "spec.toml", first), tmp_path / "store", client=client)
    before = stamps(tmp_path / "store/_sweep/blocks")
    spec = spec_of(tmp_path, **keys)
    found = wp.sweep(tmp_path / "spec.toml", tmp_path / "store", client=client).squeeze(drop=True)
    assert before.items() < stamps(tmp_path / "store/_sweep/blocks").items()
    assert_same_holders(found.sel(cap=0.4), in_memory(spec, wp.Rule(spec["quotas"], cap=0.4)))
    assert wp.verify(tmp_path / "store").faults == ()
