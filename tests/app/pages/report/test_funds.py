"""Reports on a data folder's funds: synthetic ones, and real ones where those are at hand."""

import re

import pytest
from exports import ADA, write, write_block, write_results
from funds import write_fund

import whalepower as wp

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")


def ingest(folder, *files, fund=13, **options):
    wp.ingest(files, fund=fund, data=folder / "data", **options)


def winners_within(folder, lovelace, fund=13):
    margins = wp.replay(folder / "data", fund).proposals.filter("funded")["margin"]
    return f"{(margins < lovelace).sum()} of {len(margins)} funded proposals"


@pytest.mark.lengthy
def test_results_lead_and_the_range_covers_every_category_and_the_fit(report, tmp_path):
    data = write_fund(tmp_path, 13)
    stake = wp.load_stake(data, 13)["lovelace"]
    page = report("--fund", 13)
    assert page.findings[0].startswith(f"{winners_within(tmp_path, stake[0])} won by less than")
    assert "It does not describe the real Fund 13" in page.top

    fit, needed = (
        wp.fit_approval(data=data, fund=13),
        wp.replay(data, 13).categories["last_funded_yes"],
    )
    quotas = sorted(float(f"{yes / stake.sum():.3g}") for yes in needed.drop_nulls())
    game = wp.banzhaf(stake, quotas, approval=fit.approval, correlation=fit.correlation)
    for quota, ratio in zip(quotas, game.ratio.values[:, 0], strict=True):
        shown = re.search(rf" {100 * quota:.3g}% ([\d.]+)×", page.text.split("at each quota")[1])
        assert float(shown[1]) == pytest.approx(ratio, rel=0.006)
    assert "Stake Fitted model Shapley-Shubik Coin toss" in page.text


def test_stake_alone_gives_power_at_quotas_that_are_called_assumed(report, tmp_path):
    ingest(tmp_path, write_block(tmp_path / "block0.bin", [6000, 3000, 1000]))
    page = report("--fund", 13)
    assert "No quota was given. The page assumes that Yes needs 1%, 3% or 7%" in page.top
    # Anyone passes 7% alone, so power is equal.
    assert "has less power than stake: 0.56 times its 60% share." in page.findings[1]
    assert "synthetic" not in page.text


def test_results_alone_are_compared_with_no_invented_holder(report, tmp_path):
    ingest(tmp_path, write_results(tmp_path / "synthetic.xlsx"))
    page = report("--fund", 13)
    assert len(page.findings) == 3
    assert page.findings[0].startswith("Half of the winners won by no more than")
    assert "largest" not in page.text.lower()
    assert "No list of this fund's holders" in page.top
    other = report("--fund", 13, "--quota", 0.3)
    assert other.text == page.text
    assert "any other rule or model change nothing" in other.run.stderr


def test_fund_13_is_compared_with_its_published_largest_holder(report, tmp_path):
    ingest(tmp_path, write_results(tmp_path / "results.xlsx"))
    first = report("--fund", 13).findings[0]
    assert first.startswith(winners_within(tmp_path, 182_250_000 * ADA))
    assert first.endswith("which Zhang et al. give as 182,250,000 ADA.")


def test_a_partial_list_is_called_so_at_the_top_and_gives_only_a_lower_bound(report, tmp_path):
    rows = "".join(f"v{k},{k * 10**7 * ADA},3\n" for k in range(1, 9))
    active = write(tmp_path / "active.csv", f"address,voting_power_lovelace,votes_cast\n{rows}")
    ingest(tmp_path, active, write_results(tmp_path / "r.xlsx"))
    page = report("--fund", 13)
    assert "partial, and larger ones may be missing. It covers 9% of registered stake" in page.top
    assert page.findings[0].startswith(f"At least {winners_within(tmp_path, 8 * 10**7 * ADA)}")
    assert not re.search("largest|power", " ".join(page.findings))
    assert "as if the listed voters were the only ones" in page.text


def test_stake_that_does_not_fit_the_results_is_pointed_out(report, tmp_path):
    ingest(
        tmp_path,
        write_block(tmp_path / "block0.bin", [6000, 3000, 1000]),
        write_results(tmp_path / "r.xlsx"),
    )
    page = report("--fund", 13)
    assert "The list of stake and the results disagree" in page.top
    assert "No quota was given" in page.top
    assert "No model could be fitted" in page.text


def test_another_chains_table_in_a_data_folder_is_not_called_catalysts(report, tmp_path):
    rows = "holder,votes\nash,332\n" + "".join(f"h{at},167\n" for at in range(4)) + "Total,1000\n"
    ingest(tmp_path, write(tmp_path / "dao.csv", rows), fund=99, unit="token")
    page = report("data", "--quota", "50%")
    assert "5 holders with 1,000 tokens" in page.top
    assert not re.search("ADA|Catalyst", page.text)
    assert "(ash)" in page.findings[1]
    assert "stake from 'votes', names from 'holder'. Kept 5 of its 6 rows" in page.text
    assert "1 row (totals row)" in page.text


def test_a_capped_fund_has_shares_of_real_stake_and_margins_of_capped_stake(report, tmp_path):
    rows = "".join(f"h{at},{ada}\n" for at, ada in enumerate([5 * 10**9] + [3 * 10**8] * 10))
    holders = write(tmp_path / "stake.csv", f"name,ada\n{rows}")
    ingest(tmp_path, holders, cap=0.25)
    ingest(tmp_path, write_results(tmp_path / "r.xlsx"))
    page = report("--fund", 13)
    assert page.findings[0].endswith("largest holder's capped stake of 1 billion ADA.")
    assert "No. 1 62.5%" in page.text
    assert "Today no vote weighs more than 25% of all" in page.text


def test_several_funds_give_one_page_with_each_funds_own_figures(report, tmp_path):
    ingest(tmp_path, write_block(tmp_path / "a.bin", [6000, 3000, 1000]), fund=11)
    ingest(tmp_path, write_block(tmp_path / "b.bin", [4000, 3500, 2500]), fund=12)
    ingest(tmp_path, write_results(tmp_path / "results.xlsx"))
    page = report("--fund", 12, "--fund", 11, "--fund", 13, "--quota", "50%")
    assert "Funds 11, 12 and 13" in page.top
    assert "Power is left out for Fund 13" in page.top
    # The first has a dictator, and in the second any two win.
    assert "had 0.83–1.7 times as much power as stake, depending on the fund." in page.findings[1]
    assert (
        "11 3 50% Shapley-Shubik 1 60% 1.7× 1.67× 12 3 50% Shapley-Shubik 2 40% 0.83×" in page.text
    )
    assert f"182 million ADA {winners_within(tmp_path, 182_250_000 * ADA).split()[0]} " in page.text
    assert len(report("--fund", 11, "--fund", 12).findings) == 3


@pytest.mark.parametrize(
    ("fund", "files", "first"),
    [
        (13, ["results/fund13_results.xlsx"], "176 of 199 funded"),
        (
            14,
            ["results/fund14_results.xlsx", "votes/fund14_active_voters_partial.csv"],
            "At least 99 of 131",
        ),
        (7, ["results/fund7_results.xlsx", "stake/fund7_block0.bin"], "221 of 291 funded"),
    ],
)
@pytest.mark.slow
def test_real_funds(report, shared, tmp_path, fund, files, first):
    ingest(tmp_path, *(shared / "catalyst" / name for name in files), fund=fund)
    page = report("--fund", fund)
    assert page.findings[0].startswith(first)
    if fund == 7:
        assert "1.7% of the stake and 0.32–1.9 times that share" in page.findings[1]
        assert "52,354 holders comes to 3,691,922,823 ADA" in page.text
        assert "alpha is 0.2732" in page.text
