"""Sweeps under a compound rule, a named model and the later axes. All stakes are synthetic."""

import json
import tarfile

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stores import fill, gamma_spec
from votes import RULES, reference, write_files

import whalepower as wp

STAKES = np.array([[40, 25, 15, 12, 8], [9, 7, 5, 3, 1]])
ARRAY = {"source": "array", "stakes": STAKES}


def swept(spec, store):
    fill(spec, store)
    return wp.open(store).compute()


def test_a_rule_needs_no_quotas_and_extends_by_them(tmp_path):
    spec = {"rule": "eu-council", "model": "shapley-shubik", "cap": [1, 0.3], "profiles": ARRAY}
    first = swept(spec, tmp_path / "store")
    assert (first.quota.item(), first.attrs["format_version"]) == (0.65, 5)
    found = swept(spec | {"quotas": [0.8, 0.65]}, tmp_path / "store").squeeze()
    for cap in 1, 0.3:
        expected = wp.power(STAKES, wp.Rule("eu-council", quota=[0.8, 0.65], cap=cap))
        own = found.sel(cap=cap)
        assert_allclose(own.ratio, expected.ratio, 1e-6)
        assert_allclose(10**own.log10_total_power, expected.power.sum("voter"))
    assert wp.verify(tmp_path / "store").faults == ()


def test_quorums_and_turnouts_are_axes_and_an_unreachable_quorum_is_void(tmp_path):
    axes = {"quotas": 0.5, "abstention": 0.5, "turnout": [1, 0.7], "profiles": ARRAY}
    with pytest.warns(wp.WhalepowerWarning, match="void|too few"):
        amounts = swept(axes | {"quorum": [0, 30]}, tmp_path / "amounts").squeeze()
    shares = swept(axes | {"quorum": [0, "30%"]}, tmp_path / "shares").squeeze()
    model = wp.Model(abstention=0.5, turnout=0.7)
    for quorum, label in (None, 0), ("30%", 0.3):
        expected = wp.power(STAKES, wp.Rule(0.5, quorum=quorum), model)
        assert_allclose(shares.ratio.sel(quorum=label, turnout=0.7), expected.ratio, 1e-6)
    assert_allclose(
        amounts.ratio.sel(quorum=30, profile=0), shares.ratio.sel(quorum=0.3, profile=0)
    )
    assert amounts.ratio.sel(quorum=30, profile=1).isnull().all()
    with pytest.raises(wp.InputError, match="quorum_is_share"):
        fill(axes | {"quorum": [0, 3]}, tmp_path / "shares")


def test_a_store_holds_the_holders_and_not_the_seats(tmp_path):
    spec = gamma_spec(alpha=1, n=6, count=3, quotas=0.67) | {"rule": "cardano-treasury-withdrawal"}
    with pytest.warns(wp.WhalepowerWarning, match="predefined options"):
        found = swept(spec, tmp_path / "store").squeeze()
        expected = wp.power(found.share.values, spec["rule"], "banzhaf")
    power = found.ratio * found.share * 10**found.log10_total_power
    assert_allclose(power, expected.power[:, :6], 1e-6)


def test_a_file_of_several_bodies_with_a_chance_for_each(tmp_path):
    write_files(tmp_path)
    (tmp_path / "spec.toml").write_text(
        'rule = "charter.toml"\nturnout = { pools = 0.6 }\n'
        '[profiles]\nsource = "file"\npath = "voters.csv"'
    )
    found = swept(tmp_path / "spec.toml", tmp_path / "store")
    turnout = dict.fromkeys(["elm", "fir", "gum", "hazel"], 0.6)
    assert found.body.values.tolist() == ["dreps"] * 4 + ["pools"] * 4
    assert_allclose(
        found.ratio.squeeze(), reference(RULES["a file"][1], turnout=turnout).ratio[:8], 1e-6
    )
    assert wp.concentration(found).sizes["body"] == 2
    assert str(tmp_path) not in json.dumps(found.attrs)
    (tmp_path / "charter.toml").write_text(
        (tmp_path / "charter.toml").read_text().replace("1200", "900")
    )
    with pytest.raises(wp.InputError, match="other thresholds"):
        fill(tmp_path / "spec.toml", tmp_path / "store")


def test_pythons_values_stand_for_their_keys(tmp_path):
    rule, model = wp.Rule([0.5, 0.6], strict=True, cap=0.3), wp.Model(correlation=0.2)
    keys = {"quotas": [0.5, 0.6], "strict": True, "cap": 0.3, "correlation": 0.2}
    assert wp.Spec(rule=rule, model=model, profiles=ARRAY) == wp.Spec(**keys, profiles=ARRAY)
    assert swept(keys | {"profiles": ARRAY}, tmp_path / "store").attrs["format_version"] == 4
    with pytest.raises(wp.InputError, match="chances by name or by body"):
        wp.Spec(rule=rule, model=wp.Model(turnout=[1, 0.5, 1, 1, 1]), profiles=ARRAY)


def test_a_cap_beside_a_file_changes_weight_and_not_stake(tmp_path):
    (tmp_path / "holders.csv").write_text("stake\n" + "\n".join(map(str, STAKES[0])))
    profiles = {"source": "file", "path": str(tmp_path / "holders.csv"), "cap": 0.3, "minimum": 10}
    found = swept({"quotas": 0.5, "profiles": profiles}, tmp_path / "store")
    expected = wp.banzhaf(STAKES[0], 0.5, cap=0.3, minimum=10)
    assert_allclose(found.ratio.squeeze(), expected.ratio.squeeze(), 1e-6)
    assert found.attrs["inputs"]["the stake file"]["reform"] == {"cap": 0.3, "minimum": 10}


def test_a_store_that_was_begun_on_lowered_stakes_goes_on_with_them(root, tmp_path):
    with tarfile.open(root / "tests" / "released" / "9f9ef68.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    store, was = tmp_path / "capped_file.zarr", np.load(tmp_path / "capped_file.npz")
    spec = tmp_path / "capped_file.toml"
    spec.write_text(spec.read_text().replace("[0.5]", "[0.5, 0.7]"))
    with pytest.warns(wp.WhalepowerWarning, match="not of real stake"):
        found = swept(spec, store)
    assert_allclose(found.share, was["share"], 0)
    assert_allclose(found.ratio.squeeze(), wp.banzhaf(was["share"].ravel(), [0.5, 0.7]).ratio, 1e-6)


@pytest.mark.parametrize("rule", [0.625, "0.625", "62.5%", "5/8"])
def test_a_rule_that_is_a_quota_may_be_typed_as_any_quota_is(rule):
    profiles = {"source": "gamma", "alpha": 1, "n": 4, "count": 2}
    assert wp.Spec(rule=rule, profiles=profiles) == wp.Spec(quotas=0.625, profiles=profiles)
