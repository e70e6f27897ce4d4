"""The axes of the voters' model, and approvals and correlations that are fitted to funds."""

from fractions import Fraction
from itertools import product

import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from funds import write_fund
from margins import exact_power
from numpy.testing import assert_allclose
from stores import assert_same, fill, gamma_spec, write_spec

import whalepower as wp
from whalepower.pages.explorer.store import Store


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("funds")
    write_fund(folder, 6)
    return str(write_fund(folder, 7))


def typable_fit(data, fund):
    fit = wp.fit_approval(data=data, fund=fund)
    return {name: float(f"{getattr(fit, name):.6g}") for name in ("approval", "correlation")}


def own_fits(data, funds):
    profiles = {"source": "fund", "data": data, "fund": funds}
    return {"quotas": [0.03, 0.5], "approval": "fund", "correlation": "fund", "profiles": profiles}


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("correlated")
    spec = write_spec(folder / "spec.toml", gamma_spec(approval=[0.5, 0.2], correlation=[0, "1/3"]))
    wp.sweep(spec, folder / "store", client=client, progress=False)
    return folder / "store"


def test_correlation_is_an_axis_of_the_store(store):
    results = wp.open(store)
    assert results.ratio.dims[2:6] == ("exponent", "approval", "correlation", "profile")
    assert results.share.dims == ("alpha", "n", "profile", "voter")
    part = results.sel(alpha=1, n=9, exponent=1)
    for approval, correlation in (0.5, 0), (0.2, 1 / 3):
        model = {"approval": approval, "correlation": correlation}
        assert_allclose(
            part.ratio.sel(model), wp.banzhaf(part.share, part.quota, **model).ratio, 1e-6
        )
    xr.testing.assert_identical(xr.open_zarr(store, chunks=None).load(), results.load())


def test_only_a_store_that_names_an_axis_has_it(tmp_path):
    plain = wp.open(fill(gamma_spec(), tmp_path))
    assert not {"correlation", "cap", "minimum"} & {*plain.coords, *plain.attrs["spec"]}


def test_plots_tables_and_the_explorer_know_the_axis(store):
    results = wp.open(store).sel(alpha=1, n=9, approval=0.5)
    labels = [each.label for each in wp.plot.balance(results, by="correlation") if each.label]
    assert labels == ["correlation = 0 (Banzhaf)", "correlation = 1/3 (Shapley-Shubik)"]
    assert "Shapley-Shubik" in hv.render(wp.plot.balance(results.isel(correlation=1))).title.text
    best = wp.to_frame(wp.best_quota(results))
    assert best["correlation"].to_list() == [0, 1 / 3] and best["ratio_variance"].n_unique() == 2
    assert list(Store(str(store)).fields["correlation"].choices) == ["0", "0.333333"]


def test_more_correlations_extend_a_store_and_a_new_axis_does_not(tmp_path):
    wider = gamma_spec(correlation=[0.2, 0.1])
    fill(wider, fill(gamma_spec(correlation=0.1), tmp_path / "extended"))
    assert_same(tmp_path / "extended", fill(wider, tmp_path / "clean"))
    with pytest.raises(wp.InputError, match=r"`correlation` is not set there and \[0.2, 0.1\]"):
        fill(wider, fill(gamma_spec(), tmp_path / "plain"))


def test_an_axis_takes_a_funds_fit(data, tmp_path):
    fitted, wanted = {"data": data, "fund": 7}, typable_fit(data, 7)
    results = wp.open(fill(gamma_spec(approval=[0.5, fitted], correlation=fitted), tmp_path))
    assert results.approval.values.tolist() == [0.5, wanted["approval"]]
    assert results.correlation.item() == wanted["correlation"] > 0
    assert results.inputs["the results of fund 7"]["proposals"] == 75


def test_each_fund_takes_its_own_fit(data, client, tmp_path):
    fill(own_fits(data, 7), tmp_path)
    results = wp.sweep(own_fits(data, [6, 7]), tmp_path, client=client, progress=False)
    assert results.ratio.dims == ("fund", "exponent", "profile", "quota", "voter")
    for fund in 6, 7:
        part, model = results.sel(fund=fund).squeeze(), typable_fit(data, fund)
        assert {name: part[name].item() for name in model} == model
        stakes = wp.load_stake(data, fund)["lovelace"]
        assert_allclose(part.ratio, wp.banzhaf(stakes, part.quota, **model).ratio, 1e-6)
    assert len(np.unique(results.approval)) == 2
    assert wp.to_frame(wp.best_quota(results))["approval"].to_list() == [*results.approval.values]
    assert not wp.verify(tmp_path).faults


def test_changed_results_stop_a_sweep(tmp_path):
    spec = own_fits(str(write_fund(tmp_path, 7)), 7)
    fill(spec, tmp_path / "store")
    write_fund(tmp_path, 7, seed=99)
    with pytest.raises(wp.InputError, match="the results of fund 7 has changed"):
        fill(spec, tmp_path / "store")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"correlation": 1}, "correlation must be one number, at least 0 and below 1"),
        ({"correlation": [0.1, 0.1]}, "`correlation`: 0.1 is listed 2 times"),
        ({"correlation": "high"}, "`correlation`: must be a number"),
        ({"correlation": "fund"}, 'needs profiles with source = "fund"'),
        ({"approval": [0.5, "fund"]}, '`approval`: "fund" cannot stand in a list'),
        ({"approval": {"fund": 7}}, "`approval.data` is missing"),
        ({"approval": {"data": "d", "fund": 7, "voter": "all"}}, "did you mean `voters`"),
    ],
)
def test_a_bad_model_names_its_key(keys, cause):
    with pytest.raises(wp.InputError, match=cause):
        wp.Spec(**gamma_spec(**keys))


def test_abstention_is_an_axis_beside_approval_and_correlation(tmp_path, client):
    stakes, quotas = [9, 5, 3, 2, 2], ["1/2", "2/3"]
    axes = {"approval": ["3/10"], "correlation": [0, "1/3"], "abstention": [0, "1/4"]}
    spec = axes | {"quotas": quotas, "profiles": {"source": "array", "stakes": stakes}}
    wp.sweep(spec | {"abstention": "1/4"}, tmp_path / "store", client=client, progress=False)
    found = wp.sweep(spec, tmp_path / "store", client=client, progress=False).load()
    assert found.ratio.dims[-6:] == (*axes, "profile", "quota", "voter")
    for values in product(quotas, *axes.values()):
        job = dict(zip(["quota", *axes], map(Fraction, values), strict=True))
        power = np.array(exact_power(stakes, **job), float)
        ratio = found.ratio.sel({name: float(value) for name, value in job.items()}).squeeze()
        assert_allclose(ratio, power / power.sum() * sum(stakes) / stakes, rtol=1e-6)
