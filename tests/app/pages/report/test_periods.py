"""Reports on histories, partial lists and download folders. All of them are synthetic."""

import pytest
from browser import open_page, plotted
from exports import write
from mock_koios import MockKoios, all_members, drep, member, pool
from mock_service import Clock
from mock_snapshot import SPACE, MockHub

import whalepower as wp

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")

HISTORY = "epoch,name,stake\n1,ash,60\n1,birch,30\n1,gone,10\n2,ash,20\n2,birch,45\n2,cedar,35\n"
TOP = "name,stake\nash,40\nbirch,19\ncedar,8\ndock,5\n"
BY_EPOCH = "history.csv", "--by", "epoch"


@pytest.fixture(autouse=True)
def files(tmp_path):
    write(tmp_path / "history.csv", HISTORY)
    write(tmp_path / "top.csv", TOP)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr("whalepower.catalyst_etl.sources.service.time", clock := Clock())
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return clock


def fetch_chain(clock, folder, add):
    with MockKoios(clock) as koios:
        add(koios)
        wp.fetch(folder, cardano=True, base_url=koios.url)


def test_a_history_is_about_its_last_period_and_gives_the_trend(report):
    page = report(*BY_EPOCH, "--quota", "50%")
    assert "This page is about epoch 2, the latest of 2." in page.top
    assert "(birch)" in page.findings[1]
    assert (
        "was 100% in epoch 1 (ash, with 60% of the stake) and 33.3% in epoch 2 (birch, with 45% of "
        "the stake). The fewest with half of the power were 1, and then 2."
    ) in page.text


def test_a_period_that_may_be_cut_short_is_no_end_of_the_trend(report, tmp_path):
    rows = [f"2030-0{month}-01,h{at},{10 + at}" for month in (1, 2, 3) for at in range(5)]
    write(tmp_path / "cut.csv", "\n".join(["date,name,stake", *rows, "2030-04-01,h0,10\n"]))
    page = report("cut.csv", "--by", "date", "--quota", "50%")
    assert "The table may be cut short for date 2030-04-01." in page.top
    assert (
        "20% as of 2030-01-01 (h4, with 23.3% of the stake) and 20% as of 2030-03-01" in page.text
    )
    assert "2030-04-01, which this comparison leaves out" in page.text


def test_tokens_are_compared_in_a_table_and_have_no_trend(report, tmp_path):
    tokens = HISTORY.replace("epoch", "symbol").replace("\n1", "\nAAA").replace("\n2", "\nBBB")
    write(tmp_path / "tokens.csv", tokens)
    page = report("tokens.csv", "--by", "symbol", "--quota", "50%")
    assert "about symbol BBB, one of 2. --where symbol=AAA chooses another." in page.top
    assert "AAA 3 ash 60% 100% (1.67×) 1 1 BBB 3 birch 45% 33.3% (0.741×) 2 2" in page.text
    assert "Over time" not in page.text and "latest" not in page.text


@pytest.mark.parametrize(
    ("weights", "flags", "passed"),
    [
        # Ash's 60 win in epoch 1. With the stakes of epoch 2, neither proposal would pass.
        (None, [], 1),
        ((10, 30, 10, 30), [], 0),
        # Half of all stake is 50 in epoch 1, and 500 in epoch 2.
        ((60, 30, 60, 30), ["--quorum", "50%"], 1),
    ],
)
def test_ballots_are_counted_in_their_own_period(report, tmp_path, weights, flags, passed):
    write(tmp_path / "history.csv", HISTORY.replace("cedar,35", "cedar,935"))
    write(tmp_path / "rules.csv", "proposal,rule,epoch\nA,compound,1\nB,compound,2\n")
    rows = ["proposal,voter,choice", "A,ash,yes", "A,birch,no", "B,ash,yes", "B,birch,no"]
    if weights:
        rows = [f"{row},{each}" for row, each in zip(rows, ["weight", *weights], strict=True)]
    write(tmp_path / "votes.csv", "\n".join(rows) + "\n")
    page = report(*BY_EPOCH, "--ballots", "votes.csv", "--rule", "rules.csv", *flags)
    assert f"So {passed} of 2 passed." in page.text
    assert "Each real vote is counted in its own epoch." in page.top
    assert ("no weights of their own" in page.top) == (weights is None)


def test_weighted_ballots_of_no_known_period_are_counted_with_a_caution(report, tmp_path):
    write(tmp_path / "votes.csv", "proposal,voter,choice,weight\nA,gone,yes,50\nA,birch,no,30\n")
    page = report(*BY_EPOCH, "--ballots", "votes.csv")
    assert "Those who did not vote have the stakes of epoch 2." in page.top
    assert "So 1 of 1 passed." in page.text


def test_a_partial_list_says_only_what_can_be_known(report):
    page = report("top.csv", "--total", "100", "--quota", "50%", "--exponent", "0.5")
    assert "4 listed holders with 72 of 100." in page.top
    assert "28% of the stake is unlisted." in page.top
    found = wp.power([40, 19, 8, 5], 0.5, "banzhaf", total=100).isel(voter=0)
    assert found.normalized == pytest.approx(1)
    assert f"{100 * found.normalized_if_few.item():.1f}–100% (1.43×–2.5×)" in page.text
    assert "51–100% of the power" in page.findings[0]
    assert "how the unlisted stake is divided" in page.findings[0]
    assert "Coin toss 1. ash: 57.1%" in page.text
    assert "90% over 4" in page.text
    assert "how many they are: Square-root weights; Cube-root weights." in page.text
    assert page.findings[2].startswith("A cap of 25%")
    for unknowable in "(unlisted ", "1,004", "Median", "Gini coefficient is", "balanced quota":
        assert unknowable not in page.text


@pytest.mark.lengthy
def test_listed_holders_who_do_not_reach_half_are_not_counted_to_it(report):
    page = report("top.csv", "--total", "300", "--quota", "50%")
    assert page.findings[0].endswith("the list has 24% of the stake.")
    assert "half of the power over 4 Fewest who hold half of the stake over 4" in page.text


@pytest.mark.lengthy
def test_a_browser_draws_the_trend_of_the_listed_alone(cli_in_process, tmp_path):
    flags = "--total", "125", "--quota", "50%"
    assert cli_in_process("report", *BY_EPOCH, *flags, cwd=tmp_path).returncode == 0
    with open_page(tmp_path / "history.html") as page:
        drawn = {name for each in plotted(page)[0]["data"] for name in each.get("holder", ())}
        assert drawn == {"ash", "birch", "cedar", "gone"}
        page.get_by_label("Type a stake").fill("5")
        answer = page.locator("output").inner_text()
        assert (
            "5 is 4% of the stake" in answer and "not known, since the list stops at 20" in answer
        )


@pytest.mark.lengthy
def test_a_cardano_folder_needs_no_option_and_takes_any(report, clock, tmp_path):
    fetch_chain(clock, folder := tmp_path / "chain", MockKoios.add_examples)
    page = report(folder)
    assert page.top.startswith(
        "Who holds the power in Cardano 5 holders among the dreps, with 2.28"
    )
    assert "may differ" not in page.top and "So 3 of 5 passed." in page.text
    assert "the power among the dreps was 53.3% in epoch 500" in page.text
    assert "Koios tells only the default" in page.text
    assert "Anyone else: 30%" in page.text  # the pools' decisive ballots are no DRep's
    assert str(tmp_path) not in page.text

    early = report(folder, "--where", "epoch=502")
    assert "about epoch 502." in early.top and "So 3 of 5 passed." in early.text

    write(tmp_path / "rule.toml", "version = 2\nquota = 0.9\n")
    write(
        tmp_path / "owners.csv", f"wallet,owner\n{drep(1)},acme\n{drep(2)},acme\n{pool(0)},acme\n"
    )
    other = report(
        folder, "--rule", tmp_path / "rule.toml", "--owners", "owners.csv", "--cap", "40%"
    )
    assert "4 holders among the dreps" in other.top and "real results may differ" in other.top
    assert "So 2 of 4 passed." in other.text
    assert str(tmp_path) not in other.text


@pytest.mark.lengthy
def test_a_committees_margin_is_in_seats(report, clock, tmp_path):
    ballots = {drep(at): "Yes" for at in range(5)} | all_members("No") | {member(0): "Yes"}
    fetch_chain(
        clock,
        tmp_path / "c",
        lambda koios: koios.add("NewConstitution", ballots, expired_epoch=504),
    )
    assert "no committee head count -3.667" in report("c").text


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("end", "caution"),
    [({}, "No vote has finished yet."), ({"expired_epoch": 504}, "had a rule that can pass.")],
)
def test_a_chain_with_no_binding_vote_takes_the_usual_rule(report, clock, tmp_path, end, caution):
    fetch_chain(clock, tmp_path / "c", lambda k: k.add("InfoAction", {drep(0): "Yes"}, **end))
    page = report("c")
    assert f"{caution} The models assume the rule of a treasury withdrawal." in page.top
    assert "Voters with no stake, such as a committee, have" in page.text


def test_a_snapshot_folder_needs_a_finished_vote(report, cli_in_process, clock, tmp_path):
    folder = tmp_path / "dao.eth"
    with MockHub(clock) as hub:
        hub.add([("ash", 1, 5)], state="active")
        wp.fetch(folder, snapshot=SPACE, base_url=hub.url)
        refused = cli_in_process("report", folder, cwd=tmp_path)
        assert refused.returncode == 2 and "has no ballot on a finished vote" in refused.stderr
        hub.add([("ash", 1, 50), ("birch", 2, 30)], quorum=40)
        hub.add([("ash", 1, 20), ("birch", 1, 35)], quorum=70)
        wp.fetch(folder, snapshot=SPACE, base_url=hub.url)
    page = report(folder)
    assert page.top.startswith("Who holds the power in Synthetic DAO 2 holders with 55 in all.")
    assert "So 1 of 2 passed." in page.text
    assert cli_in_process("report", folder, cwd=tmp_path).stdout.strip() == "dao.eth.html"
    # A voter's earlier ballots are no further stake.
    assert wp.power(folder, 0.5, total=100).share.sel(name="birch") == pytest.approx(0.35)

    write(mine := folder / "mine.html", "mine")
    assert cli_in_process("report", folder, "-o", mine, cwd=tmp_path).returncode == 2
    assert mine.read_text() == "mine"
