"""Reports on a user's own files. Every stake is synthetic, and small enough to check by hand."""

import re

import pytest
from exports import write

import whalepower as wp
from whalepower.pages.report import study

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

HOLDERS = "name,stake\ncedar,15\nash,45\nnobody,0\nbirch,40\n"
BALLOTS = (
    "1,ash,no\n1,birch,yes\n1,cedar,yes\n"
    "2,ash,yes\n2,birch,yes\n2,cedar,yes\n"
    "3,ash,no\n3,birch,yes\n"
)


@pytest.fixture(autouse=True)
def files(tmp_path):
    write(tmp_path / "dao.csv", HOLDERS)
    write(tmp_path / "votes.csv", f"proposal,voter,choice\n{BALLOTS}")


def test_a_table_gives_three_findings_with_its_own_title_unit_and_names(report):
    page = report("dao.csv", "--quota", "50%", "--title", "Our DAO", "--unit", "MANA")
    assert (
        page.top
        == "Our DAO 3 holders with 100 MANA in all. Winning takes 50% of the stake (the quota)."
    )
    # Any two win. Under square roots that still holds, and 100 wallets weigh 67 of 77.
    assert page.findings == [
        "2 of 3 holders have half of the power; 2 hold half of the stake.",
        "The largest holder (ash) has less power than stake: 0.74 times its 45% share.",
        "Square-root weights would barely change the largest holder's power, but splitting into "
        "100 wallets would lift it to 100%.",
    ]
    assert "3. cedar 15% 33.3% (2.22×) 33.3% (2.22×)" in page.text
    assert "Those with no stake are left out: 1 row" in page.text
    assert "ADA" not in page.text


def test_a_finding_that_depends_on_the_quota_is_a_range_with_its_cause(report):
    # At 70% the two largest are needed and enough, so each has half.
    page = report("dao.csv", "--quota", "50%", "--quota", "70%")
    assert page.findings[1].endswith(
        "45% of the stake and 0.74–1.1 times that share of the power, depending on the quota."
    )


def test_a_finding_that_depends_on_the_model_is_a_range_with_its_cause(report):
    # At 60% ash needs either other: 3/5 by coin toss, and 2/3 by Shapley-Shubik.
    page = report("dao.csv", "--quota", "60%")
    assert (
        page.findings[0]
        == "Of 3 holders, the largest alone has 60–67% of the power, depending on how people vote."
    )
    assert "more power than stake: 1.3–1.5 times its 45% share" in page.findings[1]
    assert "0.74 times" in report("dao.csv", "--quota", "55%").findings[1]
    assert report("dao.csv", "--quota", "55%", "--strict").findings[:2] == page.findings[:2]


def test_no_quota_is_assumed_in_silence(report):
    assert (
        "No quota was given. The page assumes that Yes needs 50%, 60%, 66.7% or 75%"
        in report("dao.csv").top
    )
    assert "needs more Yes than No" in report("dao.csv", "--ballots", "votes.csv").top


def test_a_tie_fails_unless_a_quota_is_given(report, tmp_path):
    write(tmp_path / "tie.csv", "proposal,voter,choice,weight\n1,ash,yes,5\n1,elm,no,5\n")
    assert "more Yes than No. So 0 of 1 passed" in report("--ballots", "tie.csv").text
    assert "So 1 of 1 passed" in report("--ballots", "tie.csv", "--quota", "50%").text


@pytest.mark.parametrize("flags", [("--drop", "ash"), ("--where", "stake<45")])
@pytest.mark.parametrize("ballots", ["votes.csv", "own.csv"])
def test_a_holder_who_is_left_out_has_no_ballots_either(report, tmp_path, flags, ballots):
    own = (
        "proposal,voter,choice,weight\n1,ash,no,45\n1,birch,yes,40\n2,cedar,yes,15\n3,birch,yes,9\n"
    )
    write(tmp_path / "own.csv", own)
    assert "So 3 of 3 passed" in report("dao.csv", "--ballots", ballots, *flags).text


def test_voters_who_have_left_the_table_count_in_the_results(report, tmp_path):
    text = "proposal,voter,choice,weight\n1,ash,yes,45\n1,birch,no,43\n1,gone,no,{}\n"
    for weight, flags in (3, []), (900, ["--complete"]):
        write(tmp_path / "own.csv", text.format(weight))
        page = report("dao.csv", "--ballots", "own.csv", *flags)
        assert f"lacks 1 of those who voted, who weigh {weight}% of its total" in page.top
        assert "So 0 of 1 passed" in page.text


def test_a_quorum_in_percent_is_of_the_table(report):
    for quorum, passed in ("55%", 2), ("56%", 1):
        page = report("dao.csv", "--ballots", "votes.csv", "--quorum", quorum)
        assert f"{quorum} of all stake. So {passed} of 3 passed" in page.text


def test_coin_tosses_that_are_never_close_stand_beside_the_findings_and_not_in_them(
    report, tmp_path
):
    write(tmp_path / "crowd.csv", "stake\n50\n" + "1\n" * 950)
    page = report("crowd.csv", "--quota", "80%")
    # Shapley-Shubik gives the large holder 50 of the 951 places in the order.
    assert (
        page.findings[1] == "The largest holder has more power than stake: 1.1 times its 5% share."
    )
    assert "No. 1 5% 5.26% (1.05×) 0.1" in page.text
    assert "This gives the Banzhaf index. The findings do not use it" in page.text


@pytest.mark.parametrize(
    ("header", "units", "total"),
    [
        ("lovelace", [], "3 ADA"),
        ("lovelace", ["ADA"], "3 ADA"),
        ("lovelace", ["tADA"], "3 tADA"),
        ("stake", ["ada"], "3 million ADA"),
        ("stake", ["1e-3"], "3,000 tokens"),
        ("stake", ["1e-3", "UNI"], "3,000 UNI"),
        ("stake", [], "3 million"),
    ],
)
def test_the_unit_scales_and_names_the_amounts(report, tmp_path, header, units, total):
    write(tmp_path / "two.csv", f"name,{header}\nash,2000000\nbirch,1000000\n")
    flags = [each for unit in units for each in ("--unit", unit)]
    assert f"2 holders with {total} in all" in report("two.csv", "--quota", 0.5, *flags).top


def test_owners_vote_as_one_in_the_models_and_in_the_ballots(report, tmp_path):
    apart = report("dao.csv", "--quota", "50%", "--ballots", "votes.csv")
    assert (
        apart.findings[0]
        == "One ballot could have turned 2 of 3 real votes, and nobody cast more such ballots "
        "than ash, with 1."
    )
    assert "The ballots have no weights of their own" in apart.top
    write(tmp_path / "owners.csv", "wallet,owner\nbirch,Grove\ncedar,Grove\n")
    page = report("dao.csv", "--quota", "50%", "--ballots", "votes.csv", "--owners", "owners.csv")
    assert page.findings[0].endswith(
        "3 of 3 real votes, and nobody cast more such ballots than Grove, with 2."
    )
    assert "The largest holder (Grove)" in page.findings[1]
    assert "So 2 of 3 passed" in page.text


def test_an_owner_whose_wallets_disagree_has_a_ballot_on_each_side(report, tmp_path):
    write(tmp_path / "owners.csv", "wallet,owner\nash,Grove\ncedar,Grove\n")
    page = report("dao.csv", "--quota", "50%", "--ballots", "votes.csv", "--owners", "owners.csv")
    assert "So 2 of 3 passed" in page.text
    assert "Grove 60% 3 3 birch 40% 3 1" in page.text


def test_ballots_alone_give_the_holders(report, tmp_path):
    write(
        tmp_path / "own.csv",
        "proposal,voter,choice,weight\n1,ash,1,8\n1,elm,0,5\n2,ash,0,4\n2,elm,1,5\n",
    )
    meanings = "--choice", "1=yes", "--choice", "0=no"
    page = report("--ballots", "own.csv", "--quota", "50%", "--quorum", 6, *meanings)
    assert "2 holders with 11 in all" in page.top
    assert "Yes is at least 6. So 1 of 2 passed" in page.text
    assert "each with their mean weight" in page.text


def test_a_rule_file_counts_the_power_and_the_ballots(report, tmp_path):
    write(tmp_path / "rule.toml", "all = [{ quota = 0.5, strict = true }, { at_least = 60 }]")
    page = report("dao.csv", "--rule", "rule.toml", "--ballots", "votes.csv")
    assert "there is more Yes than No, and Yes is at least 60." in page.top
    assert "66.7% (1.48×) 60% (1.33×)" in page.text
    assert "So 1 of 3 passed" in page.text


def test_a_rules_fixed_votes_and_seats_are_named_and_are_no_holders(report, tmp_path):
    options = "drep_always_abstain,900\ndrep_always_no_confidence,20\n"
    write(tmp_path / "dreps.csv", f"drep_id,stake\ndrep1,45\ndrep2,40\ndrep3,15\n{options}")
    page = report("dreps.csv", "--rule", "cardano-treasury-withdrawal")
    assert "3 holders among the dreps, with 100 in all" in page.top
    # Yes needs 0.67 of 120, which only the two largest reach together.
    # Under coin tosses each swings 1/2 x 29/128 of the time, and each of seven seats 1/4 x 15/64.
    assert re.search(r"1. drep1 45% [\d.]+% \(1.11×\) 17.8% \(1.11×\)", page.text)
    assert "half of the holders' power" in page.findings[0]
    assert "such as a committee, have" in page.text
    assert "always_no_confidence, with 2.0% of the weight, is a fixed No" in page.text


@pytest.mark.parametrize("stakes", [[500], [500] * 40])
def test_equal_stakes_are_balanced(report, tmp_path, stakes):
    page = report(
        write(tmp_path / "equal.csv", "stake\n" + "\n".join(map(str, stakes))), "--quota", 0.5
    )
    assert "The largest holder has about as much power as stake" in page.findings[1]
    assert "Square-root weights would barely change" in page.findings[2]
    assert "and others from 0.1% to 50%" in page.text
    assert "too alike for a Gamma" in page.text
    assert page.text.count("†") == 1


def test_the_users_own_reform_stands_in_the_findings(report):
    page = report("dao.csv", "--quota", "50%", "--minimum", 20, "--other-quota", "90%")
    assert page.findings[2].startswith("A minimum of 20, which shuts out 1 holder would raise")
    assert "A minimum of 20, which shuts out 1 holder 0× 100% 100%" in page.text
    assert "A quota of 90% 0.833× 33.3%" in page.text


def test_a_rough_figure_is_marked_and_widens_the_finding(report, monkeypatch):
    solve = study.find_result

    def rough(*arguments):
        result = solve(*arguments)
        return result.assign(normalized_error=result.normalized_error + 0.05)

    monkeypatch.setattr(study, "find_result", rough)
    page = report("dao.csv", "--quota", "50%")
    assert page.findings[1].endswith(
        "0.41–1.1 times that share of the power, depending on the error of the estimate."
    )
    assert "33.3%† (0.741×†)" in page.text


def test_a_model_with_no_swing_found_is_unknown_and_no_part_of_a_finding(report, monkeypatch):
    solve = study.find_result

    def blind_to_coins(vote, model, *arguments):
        found = solve(vote, model, *arguments)
        nothing = found.assign(normalized=found.normalized * float("nan"), power=0 * found.power)
        return found if model.correlation else nothing

    monkeypatch.setattr(study, "find_result", blind_to_coins)
    page = report("dao.csv", "--quota", "60%")
    assert page.findings[0] == "Of 3 holders, the largest alone has 67% of the power."
    assert "66.7% (1.48×) unknown" in page.text


@pytest.mark.parametrize("rule", ["compound", "governor", "snapshot"])
def test_the_models_take_the_rule_and_the_quorum_of_the_ballots(report, tmp_path, rule):
    write(tmp_path / "quorums.csv", "proposal,quorum\n1,10\n2,60\n3,70\n")
    flags = "--rule", rule, "--quorum", "quorums.csv", "--turnout", 0.5, "--model", "banzhaf"
    page = report("dao.csv", "--ballots", "votes.csv", *flags)
    stakes, model = {"ash": 45, "birch": 40, "cedar": 15}, wp.Model(turnout=0.5)
    ash = wp.power(stakes, wp.Rule(rule, quorum=60), model).sel(name="ash")
    assert f"ash 45% {100 * ash.normalized.item():.3g}% (" in page.text
    assert "is at least 60." in page.top
    assert "is at least its own quorum" in page.text and "at its middle quorum" in page.text


def test_cardanos_ballots_are_counted_by_type_and_never_as_a_majority(report, tmp_path):
    options = "drep_always_abstain,900\ndrep_always_no_confidence,20\n"
    write(tmp_path / "dreps.csv", f"drep_id,stake\ndrep1,45\ndrep2,40\ndrep3,15\n{options}")
    rows = "a,drep1,Yes\na,drep2,Yes\nb,drep1,Yes\nb,drep3,Yes\nc,drep1,Yes\nc,drep2,Yes\n"
    write(tmp_path / "cast.csv", "proposal,voter,vote\n" + rows)
    write(
        tmp_path / "types.csv",
        "action,type\na,TreasuryWithdrawals\nb,TreasuryWithdrawals\nc,InfoAction\n",
    )
    page = report("dreps.csv", "--ballots", "cast.csv", "--rule", "types.csv")
    assert "So 1 of 3 passed" in page.text and "Rule: A treasury withdrawal" in page.top
    assert "committee: the file has no ballots of theirs" in page.text
    assert "So 2 of 3 passed" in report("dreps.csv", "--ballots", "cast.csv", "--quota", 0.67).text
