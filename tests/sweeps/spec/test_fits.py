"""A sweep under a model that is fitted to ballots, on real worker processes."""

import polars as pl
import pytest
from habits import name, write_dao
from numpy.testing import assert_allclose

import whalepower as wp

pytestmark = pytest.mark.filterwarnings("ignore:.*rough")


@pytest.fixture
def dao(tmp_path):
    """The table has the smallest holder first, lacks one voter, and has one who never voted."""
    ballots, stakes = write_dao(tmp_path, voters=10)
    stakes = dict(reversed(list(stakes.items())[1:])) | {"idle": 777}
    pl.DataFrame({"holder": list(stakes), "stake": list(stakes.values())}).write_csv(
        tmp_path / "holders.csv"
    )
    largest_first = dict(sorted(stakes.items(), key=lambda each: -each[1]))
    return ballots, largest_first, {"source": "file", "path": str(tmp_path / "holders.csv")}


@pytest.mark.parametrize("rule", ["snapshot", [0.4, 0.6]], ids=str)
def test_the_store_has_the_fits_power_and_records_the_fit(dao, tmp_path, client, rule):
    ballots, stakes, profiles = dao
    fit = wp.fit_voters(ballots)
    spec = {"rule": rule, "model": fit, "cap": [0.15, 1], "profiles": profiles}
    store = wp.sweep(spec, tmp_path / "store", client=client, progress=False)
    for cap in 0.15, 1:
        assert_allclose(
            store.ratio.sel(cap=cap).squeeze(),
            wp.power(stakes, wp.Rule(rule, cap=cap), fit).ratio,
            rtol=1e-6,
        )
    recorded = wp.Model(**store.attrs["spec"]["fit"], correlation=store.correlation.item())
    assert recorded.arguments == fit.arguments

    wider = wp.sweep(
        spec | {"cap": [0.15, 0.2, 1]}, tmp_path / "store", client=client, progress=False
    )
    assert wider.sizes["cap"] == 3
    earlier = wp.fit_voters(ballots.filter(pl.col("proposal") < 50))
    with pytest.raises(wp.InputError, match=r"its model is fitted to .* ballots with checksum"):
        wp.sweep(spec | {"model": earlier}, tmp_path / "store", client=client, progress=False)


@pytest.mark.parametrize("axis", ["turnout", "abstention", "approval", "correlation"])
def test_a_spec_names_a_fits_file_and_may_vary_one_of_its_values(dao, tmp_path, client, axis):
    ballots, stakes, _ = dao
    (fit := wp.fit_voters(ballots)).save(tmp_path / "habits.json")
    text = f'quotas = [0.5]\nmodel = "habits.json"\n{axis} = [0.3, 0.6]\n'
    (tmp_path / "spec.toml").write_text(
        text + '[profiles]\nsource = "file"\npath = "holders.csv"\n'
    )
    store = wp.sweep(tmp_path / "spec.toml", tmp_path / "store", client=client, progress=False)
    expected = wp.power(stakes, 0.5, wp.Model.of(fit, **{axis: 0.3}))
    assert_allclose(store.ratio.sel({axis: 0.3}).squeeze(), expected.ratio, rtol=1e-6)
    assert str(tmp_path) not in str(store.attrs)


def test_a_fit_needs_its_voters_names(dao, tmp_path):
    fit = wp.fit_voters(dao[0])
    with pytest.raises(wp.InputError, match="knows its voters by name"):
        wp.Spec(
            quotas=[0.5], model=fit, profiles={"source": "gamma", "alpha": 1, "n": 10, "count": 2}
        )
    (tmp_path / "holders.csv").write_text("holder,stake\nash,2\nelm,1\n")
    with pytest.raises(wp.InputError, match=f"such as '{name(0)}', and the stakes name none"):
        wp.sweep({"quotas": [0.5], "model": fit, "profiles": dao[2]}, tmp_path / "store")
