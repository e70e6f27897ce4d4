"""Power over periods is that of each period alone, and a partial list's is that of its ocean."""

import json
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from exports import write
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import SYNTHETIC

import whalepower as wp

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

TOP = SYNTHETIC / "periods" / "top_holders_with_percent.csv"
LISTED = {"ash": 4000, "birch": 1900, "cedar": 800, "dock": 500}
# Synthetic. Cedar leaves, and elm joins.
HISTORY = {
    9: {"ash": 50, "birch": 30, "cedar": 15, "dock": 5},
    10: {"dock": 40, "birch": 25, "ash": 20, "elm": 15},
    11: {"elm": 30, "ash": 30, "birch": 22, "dock": 18},
}


def frame_of(history):
    rows = [(epoch, *each) for epoch, own in history.items() for each in own.items()]
    return pl.DataFrame(rows, ["epoch", "voter", "stake"], orient="row")


@pytest.fixture
def history(tmp_path):
    frame_of(HISTORY).reverse().write_csv(tmp_path / "history.csv")
    return tmp_path / "history.csv"


def assert_same(whole, epoch, alone):
    names = alone["name"].values
    own = whole.sel(epoch=epoch)
    for name, values in alone.items():
        found = own[name].sel(name=names) if "voter" in values.dims else own[name]
        if name == "method":
            np.testing.assert_array_equal(found, values)
        else:
            np.testing.assert_allclose(found, values, rtol=1e-12, atol=1e-15, err_msg=name)
    away = own["share"].isel(voter=~np.isin(own["name"], names))
    assert away.isnull().all()


@pytest.mark.parametrize(
    ("rule", "model", "owners"),
    [
        (0.5, "shapley-shubik", None),
        (wp.Rule([0.4, 0.7], cap=0.35), "banzhaf", None),
        (wp.Rule("governor", quorum="30%", exponent=0.5), wp.Model(abstention=0.2), None),
        ("eu-council", "banzhaf", None),
        (0.6, "banzhaf", {"cedar": "firm", "elm": "firm", "dock": "firm"}),
        (0.5, wp.Model(turnout={"cedar": 0.2, "*": 0.9}), None),
    ],
)
def test_each_period_has_the_power_that_it_has_alone(history, rule, model, owners):
    if rule == "eu-council":
        write(history, history.read_text().replace("stake", "population"))
    whole = wp.power(history, rule, model, by="epoch", owners=owners)
    assert whole["epoch"].values.tolist() == [9, 10, 11]
    for epoch, stakes in HISTORY.items():
        own = model
        if isinstance(getattr(model, "turnout", 1), dict) and "cedar" not in stakes:
            own = wp.Model(turnout=0.9)
        alone = wp.power(
            history,
            rule,
            own,
            where=f"epoch={epoch}",
            owners=owners and {name: owner for name, owner in owners.items() if name in stakes},
        )
        assert_same(whole, epoch, alone)


@pytest.mark.parametrize("index", [wp.banzhaf, wp.shapley_shubik, wp.coleman])
@pytest.mark.parametrize("as_given", [lambda t: t, pl.DataFrame.to_pandas])
def test_what_read_weights_returns_keeps_its_periods(history, index, as_given):
    whole = index(as_given(wp.read_weights(history, by="epoch", quiet=True)), [0.5, 0.7])
    for epoch, stakes in HISTORY.items():
        assert_same(whole, epoch, index(stakes, [0.5, 0.7]))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.dictionaries(
        st.integers(1, 9),
        st.dictionaries(st.sampled_from("abcdef"), st.integers(1, 20), min_size=1),
        min_size=1,
        max_size=4,
    )
)
def test_any_history_keeps_each_holders_name(periods):
    table = frame_of(periods)
    whole, measures = wp.banzhaf(table, 0.6, by="epoch"), wp.concentration(table, by="epoch")
    assert whole["epoch"].values.tolist() == sorted(periods)
    for epoch, stakes in periods.items():
        assert_same(whole, epoch, wp.banzhaf(stakes, 0.6))
        assert measures.sel(epoch=epoch, drop=True).equals(wp.concentration(stakes))


def test_bodies_may_each_have_a_history(history, tmp_path):
    rule = (
        'version = 2\n[[all]]\nbody = "upper"\nquota = 0.5\n[[all]]\nbody = "lower"\nquota = 0.6\n'
    )
    rule, lower = write(tmp_path / "rule.toml", rule), {"ash": 3, "fir": 2, "gum": 2}
    upper = wp.read_weights(history, by="epoch", quiet=True)
    whole = wp.power({"upper": upper, "lower": lower}, rule)
    for epoch, stakes in HISTORY.items():
        alone = wp.power({"upper": stakes, "lower": lower}, rule)
        own = whole.sel(epoch=epoch).dropna("voter", subset=["share"])
        found, expected = (
            dict(
                zip(
                    zip(r["body"].values, r["name"].values, strict=True),
                    r["power"].values,
                    strict=True,
                )
            )
            for r in (own, alone)
        )
        assert found == pytest.approx(expected)


def test_what_one_period_cannot_take_is_refused_by_its_name(history):
    with pytest.raises(wp.InputError, match=r"in epoch 9, a cap of 0\.2 needs"):
        wp.power(history, wp.Rule(0.5, cap=0.2), by="epoch")
    with pytest.raises(wp.InputError, match="names 'oak'"):
        wp.power(history, 0.5, wp.Model(turnout={"oak": 0.5}), by="epoch")
    with pytest.raises(wp.InputError, match=r"takes one electorate.*where='epoch=11'"):
        wp.fewest_voters(history, 0.5, by="epoch")
    with pytest.raises(wp.InputError, match="are a table"):
        wp.power(pl.DataFrame({"rank": [1, 2], "voter": ["a", "b"], "stake": [2, 1]}), 0.5)


def test_a_crowd_gives_the_oceanic_values(shared):
    games = json.loads((shared / "reference" / "published_indices.json").read_text())
    oceanic = [game for game in games if game["index"] == "shapley_oceanic"]
    assert oceanic
    for game in oceanic:
        majors = game["major_weights"]
        total = sum(majors) + game["ocean"]
        found = wp.power(majors, game["threshold"] / total, total=total)
        expected = [float(Fraction(str(each))) for each in game["values"]]
        # A crowd of 1,000 misses the limit by about one of its members' share.
        assert found["normalized"].values[: len(majors)] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "voters",
    [
        lambda: wp.power(TOP, 0.5),
        lambda: wp.power(wp.read_weights(TOP, quiet=True), 0.5),
        lambda: wp.power(LISTED, 0.5, total=10_000),
        lambda: wp.power({name: each * 10**20 for name, each in LISTED.items()}, 0.5, total=10**24),
        lambda: wp.power({name: each / 10**4 for name, each in LISTED.items()}, 0.5, total=1),
    ],
)
def test_a_holder_of_40_percent_is_no_dictator(voters):
    result = voters()
    explicit = wp.power([*LISTED.values(), *[0.7] * 4000], 0.5)
    assert result["share"].values[:4] == pytest.approx([0.4, 0.19, 0.08, 0.05])
    assert result["share"].where(result["is_unlisted"]).sum() == pytest.approx(0.28)
    assert result["normalized"].values[:4] == pytest.approx(explicit["normalized"][:4], abs=1e-3)


def test_power_that_depends_on_the_unlisted_is_said_to():
    with pytest.warns(wp.WhalepowerWarning, match="differs by up to 43 points"):
        result = wp.banzhaf(LISTED, 0.5, total=10_000)
    few = wp.banzhaf([3 * each for each in LISTED.values()] + [1400] * 6, 0.5)
    assert result["normalized_if_few"].values[0, :4] == pytest.approx(few["normalized"][0, :4])


def test_what_cannot_be_known_of_a_partial_list_is_not_given():
    stake = wp.concentration(TOP, [0.5, 0.72, 0.73])
    assert np.isnan([stake["gini"], stake["theil"]]).all()
    np.testing.assert_array_equal(stake["nakamoto"], [2, 4, np.nan])
    assert [stake["hhi"], stake["unlisted"]] == pytest.approx([0.205, 0.28])
    result = wp.power(TOP, 0.5)
    assert wp.concentration(result)["gini"].isnull().all()
    assert wp.concentration(result["normalized"])["gini"].isnull()
    assert wp.fewest_voters(TOP, 0.8) == {"to_pass": None, "to_block": 1}
    for rule in wp.Rule(0.5, exponent=0.5), wp.Rule(0.5, minimum=100):
        with pytest.raises(wp.InputError, match="depends on how many they are"):
            wp.power(TOP, rule)
    capped = wp.power(TOP, wp.Rule(0.5, minimum=600))["normalized"].values
    assert capped[:3] == pytest.approx([1, 0, 0])


def test_a_whole_period_beside_a_partial_one_keeps_its_gini():
    table = frame_of(HISTORY).with_columns(total=pl.when(epoch=10).then(200).otherwise(100))
    for measures in wp.concentration(table), wp.concentration(wp.power(table, 0.5)).sel(of="stake"):
        assert measures["unlisted"].values == pytest.approx([0, 0.5, 0])
        assert measures["gini"].sel(epoch=9) == pytest.approx(wp.concentration(HISTORY[9])["gini"])
        assert measures["gini"].sel(epoch=10).isnull()


def test_the_command_gives_each_period(history, cli_in_process):
    done = cli_in_process("power", history, "--quota", "50%", "--by", "epoch", "--json")
    document = json.loads(done.stdout)
    for own, (epoch, stakes) in zip(document["periods"], HISTORY.items(), strict=True):
        expected = wp.banzhaf(stakes, 0.5)["banzhaf"].sel(name=own["voter"]).values[0]
        assert (own["epoch"], own["results"][0]["banzhaf"]) == (epoch, expected.tolist())
    lines = cli_in_process("power", history, "--quota", "50%", "--by", "epoch").stdout.splitlines()
    assert lines[3].split()[:7] == ["10", "4", "0.200", "0.285", "2", "dock", "0.4"]


def test_the_command_shows_no_member_of_the_crowd(cli_in_process):
    text = cli_in_process("power", TOP, "--quota", "50%", "--index", "shapley-shubik").stdout
    assert "(unlisted" not in text
    assert "4 listed voters" in text and "share 0.28" in text and "Gini unknown" in text


def test_the_real_histories(shared):
    folder = shared / "governance"
    with pytest.warns(wp.WhalepowerWarning, match="2022-12-01 is far smaller") as caught:
        members = wp.concentration(folder / "decentraland_history.csv.gz", by="date")
    assert (members.sizes["date"], len(caught)) == (47, 1)
    dreps = wp.concentration(folder / "cardano_history.csv", by="epoch", total="epoch_total")
    assert dreps.sizes["epoch"] == 90
    assert dreps["nakamoto"].sel(epoch=619, threshold=0.5) == 12
    # Even the crowd's power comes near to that of the DReps whom it stands for.
    listed = wp.power(folder / "cardano_history.csv", 0.67, where="epoch=619")
    whole = wp.power(folder / "cardano_dreps.csv", 0.67)
    names = listed["name"].values[:10]
    found, expected = (each["normalized"].sel(name=names) for each in (listed, whole))
    assert found.values == pytest.approx(expected.values, rel=0.005)


@pytest.mark.parametrize("rule", [0.67, "cardano-treasury-withdrawal"])
def test_cardanos_total_leaves_out_the_stake_that_always_abstains(tmp_path, rule):
    rows = "drep_id,stake,total\ndrep_always_abstain,90,80\ndrep1,40,80\ndrep2,20,80\n"
    result = wp.power(write(tmp_path / "dreps.csv", rows), rule, "banzhaf")
    assert result["share"].sel(name="drep1") == pytest.approx(0.5)
