"""The paper's examples, proof and formulas against what it prints."""

import runpy

import numpy as np
import polars as pl
import pytest

from whalepower.pages.paper import errata, examples


def test_example_1_is_reproduced_exactly():
    table = examples.example_1()
    assert table["exact"].to_list() == table["printed"].to_list()
    assert 0 < (table["sampled"] - table["exact"]).abs().max() < 0.02
    assert examples.example_1_split()["raw_power"][:2].to_list() == [0.75, 0.875]


def test_example_2_follows_from_unrounded_shares():
    table = examples.example_2()
    assert table["exact"].round(3).to_list() == [0.560, 0.367]
    assert table["from_printed_ratios"].round(2).to_list() == table["printed"].to_list()
    ratios = examples.example_2_ratios()
    assert ((ratios["banzhaf"] == 0) == (ratios["printed_ratio"] == 0)).all()
    # A share is rounded by up to 0.005, and the ratio's own rounding adds up to 0.002.
    assert np.nanmax(np.abs(ratios["implied_share"] - ratios["printed_share"])) < 0.007


def test_the_proof_meets_both_of_its_cases():
    table = examples.proof()
    assert (table["other_over_whale_stake"] < table["bound"]).all()
    dictator = pl.col("case").str.starts_with("1")
    assert table.filter(dictator)["whale_banzhaf", "other_banzhaf"].rows() == [(1, 0)]
    rest = table.filter(~dictator)
    assert rest.height == 2 and (rest["other_over_whale_power"] > rest["bound"]).all()


def test_each_misprint_matters_and_its_correction_is_our_value():
    table = errata.misprints()
    assert table["corrected"].to_list() == pytest.approx(table["whalepower"].to_list(), rel=1e-9)
    assert ((table["as_printed"] - table["corrected"]).abs() > 1e-3).all()


@pytest.mark.parametrize(
    ("script", "lines"),
    [
        ("paper_examples", ["[0.0, 0.25, 0.25, 0.25, 0.75]", "from 0.75 to 0.875", "0.560"]),
        ("no_perfect_balance", ["the whale dictates", "0.0667 of the whale's power"]),
    ],
)
def test_the_example_scripts_run(root, capsys, script, lines):
    runpy.run_path(root / "examples" / f"{script}.py")
    printed = capsys.readouterr().out
    assert [line for line in lines if line not in printed] == []
