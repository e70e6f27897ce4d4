"""The three values, and the one result that they give. All stakes are synthetic."""

import subprocess
import sys

import holoviews as hv
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import whalepower as wp
from whalepower.core.variables import VARIABLES

STAKES = {"ash": 45, "birch": 25, "cedar": 15, "dock": 10, "elm": 5}
BODIES = {"dreps": STAKES, "pools": {"fir": 7, "gum": 5, "hazel": 3}}
pytestmark = pytest.mark.filterwarnings("ignore:these stakes lack")


def test_one_quota_makes_no_dimension_and_the_default_is_shapley_and_shubiks():
    result = wp.power([9, 5, 3, 3], 0.55)
    assert result.power.dims == ("voter",)
    assert_allclose(result.power, [1 / 2, 1 / 6, 1 / 6, 1 / 6])
    assert wp.power([9, 5, 3, 3], [0.55]).power.dims == ("quota", "voter")
    assert wp.power([9, 5, 3, 3], "55%").identical(result)


def test_the_classical_indices_are_the_same_result():
    reform = {"cap": 0.35, "minimum": 10, "exponent": 0.5, "strict": True}
    rule, result = wp.Rule([0.5, 0.7], **reform), None
    for model, index in ("banzhaf", wp.banzhaf), ("shapley-shubik", wp.shapley_shubik):
        result = wp.power(STAKES, rule, model, tolerance=None)
        assert index(STAKES, [0.5, 0.7], **reform)[list(result)].identical(result)
    council = wp.power(STAKES, "eu-council", "banzhaf")
    assert wp.rule_power(wp.read_rule("eu-council", STAKES))[list(council)].equals(council)
    assert set(council) == set(result) - {"weight_concentration"} <= set(VARIABLES)


def test_the_error_of_a_sampled_rule_is_that_of_its_ratios():
    exact = wp.power(STAKES, "eu-council")
    found = wp.power(STAKES, "eu-council", method="montecarlo", samples=4000, tolerance=None)
    assert 0 < found.error == pytest.approx(np.sqrt((found.ratio_error**2).mean().item()), rel=1e-6)
    assert (abs(found.ratio - exact.ratio) < 4 * found.ratio_error).all()
    assert found.identical(
        wp.power(STAKES, "eu-council", method="montecarlo", samples=4000, tolerance=None)
    )


def test_voters_may_come_in_any_form(tmp_path):
    (path := tmp_path / "holders.csv").write_text(
        "holder,stake\n" + "".join(f"{name},{stake}\n" for name, stake in STAKES.items())
    )
    rule = wp.Rule("majority-with-quorum", cap=0.4)
    expected = wp.power(STAKES, rule)
    for voters in path, str(path), wp.read_weights(path), pd.Series(STAKES), expected.share:
        assert_allclose(wp.power(voters, rule).ratio, expected.ratio)
    by_body = wp.power({"DReps": path, "pools": [7, 5, 3]}, "cardano-hard-fork")
    assert_array_equal(by_body.power, wp.power(BODIES, "cardano-hard-fork").power)
    assert by_body.body.values.tolist() == ["dreps"] * 5 + ["pools"] * 3 + ["committee"] * 7


def test_a_ratio_is_within_a_body_and_a_share_of_power_is_of_all():
    result = wp.power(BODIES, "cardano-hard-fork")
    assert result.normalized.sum() == pytest.approx(1)
    for body in BODIES:
        own = result.isel(voter=(result.body == body).values)
        assert own.share.sum() == pytest.approx(1)
        assert_allclose(own.ratio, own.power / own.power.sum() / own.share)
    assert result.ratio.isel(voter=slice(8, None)).isnull().all()


def test_a_predefined_option_among_plain_stakes_is_no_voter():
    options = {"drep_always_abstain": 900, "drep_always_no_confidence": 20}
    found = wp.power(STAKES | options, "cardano-treasury-withdrawal", "banzhaf")
    dreps = wp.Threshold([*STAKES.values()] + [0] * 7, 0.67, fixed_no=20)
    expected = wp.rule_power(dreps & wp.Threshold([0] * 5 + [1] * 7, 2 / 3))
    assert_array_equal(np.delete(found.power.values, [5, 6]), expected.power)
    assert_allclose(found.ratio[:5], expected.ratio[:5])
    with pytest.warns(wp.WhalepowerWarning, match="lack Cardano's predefined options"):
        wp.power(STAKES, "cardano-treasury-withdrawal")


def test_a_model_is_by_number_list_name_or_body():
    expected = wp.power(BODIES, "cardano-new-committee", wp.Model(turnout=[0.9] * 5 + [0.5] * 3))
    by_name = dict.fromkeys(BODIES["pools"], 0.5) | {"*": 0.9}
    for turnout in {"DReps": 0.9, "pools": 0.5}, by_name, pd.Series(by_name), expected.turnout:
        assert wp.power(BODIES, "cardano-new-committee", wp.Model(turnout=turnout)).equals(expected)
    fit = wp.fit_approval(np.tile([0, 0.2, 0.9, 1], 10), list(STAKES.values()))
    assert wp.power(STAKES, 0.5, fit).equals(
        wp.power(STAKES, 0.5, wp.Model(fit.approval, fit.correlation))
    )


def test_thresholds_take_a_reform_of_their_stake():
    states, people = wp.Threshold(dict.fromkeys(STAKES, 1), 0.55), wp.Threshold(STAKES, 0.65)
    roots = wp.Threshold({name: stake**0.5 for name, stake in STAKES.items()}, 0.65)
    found = wp.rule_power(wp.Rule(states & people, exponent=0.5))
    assert_array_equal(found.power, wp.rule_power(states & roots).power)
    assert_allclose(found.share, np.array([*STAKES.values()]) / 100)
    assert wp.power(STAKES, wp.Rule(states & people, exponent=0.5), "banzhaf").power.equals(
        found.power
    )


def test_a_reform_leaves_a_committee_of_thresholds_as_it_is():
    dreps = wp.Threshold([*STAKES.values()] + [0] * 7, 0.67)
    rule = wp.Rule(dreps & wp.Threshold([0] * 5 + [1] * 7, 2 / 3), minimum=10, cap=0.3)
    expected = wp.power(
        STAKES, wp.Rule("cardano-treasury-withdrawal", minimum=10, cap=0.3), "banzhaf"
    )
    assert_array_equal(wp.rule_power(rule).power, expected.power)


def test_a_rules_only_column_is_its_stake(tmp_path):
    (tmp_path / "rule.toml").write_text('weight = "people"\nat_least = 60')
    (tmp_path / "states.csv").write_text(
        "name,people\n" + "".join(f"{name},{size}\n" for name, size in STAKES.items())
    )
    found = wp.power(tmp_path / "states.csv", wp.Rule(tmp_path / "rule.toml", exponent=0.5))
    assert_allclose(found.ratio, wp.power(STAKES, wp.Rule(0.6, exponent=0.5)).ratio)


def test_the_main_quota_is_that_of_a_body_that_is_there(tmp_path):
    (tmp_path / "pools.csv").write_text("pool_id,stake\npool1a,7\npool1b,5\npool1c,3\n")
    with pytest.warns(wp.WhalepowerWarning, match="no table lists the dreps"):
        found = wp.power(tmp_path / "pools.csv", wp.Rule("cardano-new-committee", quota=0.7))
    assert_allclose(found.power, wp.power([7, 5, 3], 0.7).power)


def test_two_rules_that_were_read_keep_their_own_stakes():
    others = dict(zip(STAKES, [1, 2, 3, 4, 30], strict=True))
    found = wp.rule_power(wp.read_rule(0.5, STAKES) & wp.read_rule(0.5, others))
    assert found.power.equals(
        wp.rule_power(wp.Threshold(STAKES, 0.5) & wp.Threshold(others, 0.5)).power
    )


@pytest.mark.parametrize(
    "name", ["majority-with-quorum", "cardano-treasury-withdrawal", "cardano-hard-fork"]
)
def test_every_summary_and_plot_takes_the_result(name):
    voters = BODIES if name.endswith("fork") else STAKES
    one, many = (
        wp.power(voters, wp.Rule(name, quota=each, cap=0.45)) for each in (None, [0.5, 0.6, 0.8])
    )
    measures = wp.concentration(one)
    measures = measures.sel(body="dreps") if "body" in measures.dims else measures
    assert measures.gini.sel(of="stake") == pytest.approx(wp.concentration(STAKES).gini.item())
    assert measures.gini.sel(of="power") == pytest.approx(
        wp.concentration(one.power[:5]).gini.item()
    )
    assert wp.to_frame(one).select(pl.col("normalized").sum()).item() == pytest.approx(1)
    variance = wp.within_vector_variance(many, power="raw").variance_mean
    variance = variance.sel(body="dreps") if "body" in variance.dims else variance
    assert_allclose(variance, (many.power / many.share)[:, :5].var("voter"), atol=1e-15)
    assert np.isin(wp.best_quota(many).best_quota, many.quota).all()
    plots = [
        wp.plot.ratio(one),
        wp.plot.lorenz(one),
        wp.plot.spread(one),
        wp.plot.heatmap(many),
        wp.plot.balance(many),
    ]
    assert all(hv.render(plot, backend="bokeh") is not None for plot in plots)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wp.Rule("eu-counsel"), "unknown rule 'eu-counsel'. Did you mean eu-council"),
        (lambda: wp.power(STAKES, 0.5, "shapely"), "unknown model 'shapely'"),
        (lambda: wp.power(STAKES, 0.5, wp.Model(turnout=[1, 1])), "has 2 values, and there are 5"),
        (lambda: wp.power(STAKES, 0.5, wp.Model(turnout={"oak": 1})), "names 'oak'"),
        (lambda: wp.power(STAKES, None), "give a rule"),
        (lambda: wp.power(STAKES, 0.5, cap=0.4), r"give wp.Rule\(quota, cap="),
        (lambda: wp.power(STAKES, 0.5, turnout=0.4), r"give wp.Model\(turnout="),
        (lambda: wp.power(STAKES, 0.5, tolerence=0.1), "'tolerence' .* Check its spelling"),
        (lambda: wp.Model(turnout=[0.5, 60]), "for 60% write 0.6"),
        (lambda: wp.Rule(0.5, quorum="140%"), "more than the whole"),
        (lambda: wp.power(STAKES, wp.Rule(0.5, quorum=0.04)), "write 4%"),
        (lambda: wp.power(STAKES, wp.Rule(0.5, quorum=101)), "no vote can reach 101"),
        (
            lambda: wp.power(BODIES, wp.Rule("cardano-hard-fork", cap=0.25)),
            "among the pools, a cap",
        ),
        (lambda: wp.power(STAKES, "eu-council", method="fourier"), "use one of auto, exact"),
        (lambda: wp.Rule(0.5, cap=0.4) & wp.Rule(0.6), "join the thresholds first"),
        (lambda: wp.coleman(STAKES, 0.5, turnout=0.5), "all say Yes or No"),
    ],
)
def test_what_has_no_meaning_is_refused(call, message):
    with pytest.raises(wp.InputError, match=message):
        call()


def test_each_quota_of_a_list_may_be_typed_as_one_quota_is():
    assert wp.power(STAKES, ["50%", "2/3"]).identical(wp.power(STAKES, [0.5, 2 / 3]))


@pytest.mark.parametrize("index", [wp.banzhaf, wp.shapley_shubik, wp.coleman])
def test_a_misspelt_parameter_of_an_index_is_refused(index):
    with pytest.raises(TypeError, match="saturaton"):
        index(STAKES, 0.5, saturaton=20)


def test_the_core_loads_neither_polars_nor_xarray():
    code = (
        "import sys, whalepower.core.solve; print({'polars', 'xarray', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
