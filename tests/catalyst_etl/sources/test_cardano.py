"""``fetch --cardano``, against a synthetic Koios."""

import tomllib

import polars as pl
import pytest
from mock_koios import ABSTAIN, NO_CONFIDENCE, MockKoios, all_members, drep, member, pool

import whalepower as wp
from whalepower.catalyst_etl.tables.download_folder import open_download
from whalepower.core.rule_files import load_tree

pytestmark = pytest.mark.filterwarnings("error::whalepower.WhalepowerWarning")
YES = {drep(0): "Yes"}


def fetch(koios, folder):
    wp.fetch(folder, cardano=True, base_url=koios.url)
    return open_download(folder)


def table(download, *columns):
    return pl.read_parquet(download.ballots).select(columns).rows()


def holders(download, body, epoch):
    rows = pl.read_parquet(download.holders[body]).filter(epoch=epoch).rows()
    assert len(rows) == len({row[1] for row in rows})
    return {row[1]: row[2] for row in rows}


def rules(download):
    return pl.read_parquet(download.proposals)["rule"].to_list()


def thresholds(download, name):
    path = download.ballots.with_name(name)
    load_tree(path)
    parts = tomllib.loads(path.read_text())["all"]
    return [(each["body"], each.get("quota", each.get("at_least"))) for each in parts]


def test_the_tables_hold_every_epoch_exactly_and_the_decided_actions(koios, folder):
    download = fetch(koios.add_examples(), folder)
    for epoch in range(500, 506):
        assert holders(download, "dreps", epoch) == koios.drep_stake[epoch]
        assert holders(download, "pools", epoch) == koios.pool_stake[epoch]
        assert holders(download, "committee", epoch) == dict.fromkeys(all_members(), 1)
    defaults = pl.read_parquet(download.holders["pools"]).filter(epoch=505)["default"]
    assert defaults.to_list() == [None, "always_abstain", None, None]
    epochs = [epoch for _, epoch in dict.fromkeys(table(download, "proposal", "epoch"))]
    assert epochs == [501, 503, 504, 504, 504]
    assert "leaves out 1 action with 3 ballots, because voting is not over" in download.notes[0]


def test_the_ordinary_reader_takes_the_tables(koios, folder):
    download = fetch(koios.add_examples(), folder)
    stake = {body: holders(download, body, 504) for body in download.holders}
    with pytest.warns(wp.WhalepowerWarning, match="set aside 20 rows"):
        ballots = wp.read_ballots(download.ballots, holders=stake, where="epoch=504")
    assert ballots["proposal"].n_unique() == 3
    assert set(ballots.filter(voter=pool(0))["weight"]) == {koios.pool_stake[504][pool(0)]}


def test_the_latest_ballot_before_the_decision_counts(koios, folder):
    action = koios.add("TreasuryWithdrawals", {drep(0): "No", drep(1): "Yes"}, ratified_epoch=503)
    koios.cast(action, drep(0), "Yes", 502)
    koios.cast(action, drep(1), "No", 503)
    koios.cast(action, drep(99), "Abstain", 502)
    for vote, hash_ in ("No", "b"), ("Yes", "a"):  # in one block
        koios.cast(action, drep(2), vote, 502, block_time=502 * 432_000 + 9999, vote_tx_hash=hash_)
    download = fetch(koios, folder)
    expected = dict.fromkeys(map(drep, range(3)), "yes") | {drep(99): "abstain"}
    assert sorted(table(download, "voter", "choice")) == sorted(expected.items())
    assert holders(download, "dreps", 503)[drep(99)] == 0
    assert "1 ballot, because the ledger had already decided" in download.notes[0]
    assert "2 ballots, because the voter cast a later one" in download.notes[1]


def test_a_drep_has_no_power_after_their_expiry(koios, folder):
    koios.expiries[drep(1)] = 502
    koios.add("InfoAction", YES, expired_epoch=503)
    download = fetch(koios, folder)
    assert drep(1) in holders(download, "dreps", 502)
    assert holders(download, "dreps", 503).keys() == {
        *map(drep, [0, 2, 3, 4]),
        ABSTAIN,
        NO_CONFIDENCE,
    }


def test_the_changed_parameters_choose_the_rule(koios, folder):
    changes = {
        "cardano-parameters": {"max_tx_ex_mem": 1, "cost_model_id": 2, "min_fee_a": None},
        "cardano-parameters-security": {"max_block_ex_mem": 1, "key_deposit": 2},
        "cardano-governance-parameters": {"committee_min_size": 5, "influence": 0.2},
        "cardano-governance-parameters-security": {"gov_action_deposit": 1},
    }
    for change in changes.values():
        koios.add("ParameterChange", YES, param_proposal=change, expired_epoch=503)
    for name in "maxTxExecutionUnits", "txFeeFixed", "dRepActivity", "govActionDeposit":
        described = {"contents": [None, {name: 1}, None]}
        koios.add("ParameterChange", YES, proposal_description=described, expired_epoch=503)
    koios.add("ParameterChange", {pool(0): "No"}, param_proposal={"novel": 1}, expired_epoch=503)
    with pytest.warns(wp.WhalepowerWarning, match="rule may be wrong for 1 action"):
        assert rules(fetch(koios, folder)) == [*changes, *changes, "cardano-parameters-security"]


def test_thresholds_of_the_deciding_epoch_go_into_a_rule_file(koios, folder):
    for epoch in 503, 504:
        koios.parameters[epoch] |= {"dvt_treasury_withdrawal": 0.7, "committee_min_size": 5}
    koios.parameters[505] |= {"dvt_p_p_economic_group": 0.8, "pvtpp_security_group": 0.6}
    for epoch in 502, 503, 504:
        koios.add("TreasuryWithdrawals", YES, expired_epoch=epoch)
    change = {"max_tx_size": 1, "key_deposit": 1}
    koios.add("ParameterChange", YES, param_proposal=change, expired_epoch=505)
    download = fetch(koios, folder)
    named, changed, same, parameters = rules(download)
    assert (named, changed) == ("cardano-treasury-withdrawal", f"{named}-epoch-503.toml")
    assert same == changed
    assert thresholds(download, changed) == [("dreps", 0.7), ("committee", "2/3"), ("committee", 5)]
    assert thresholds(download, parameters)[:2] == [("dreps", 0.8), ("pools", 0.6)]


def test_in_the_bootstrap_phase_dreps_have_no_say_and_absent_pools_abstain(koios, folder):
    koios.add("HardForkInitiation", all_members(), ratified_epoch=501)
    koios.add("ParameterChange", all_members(), param_proposal={"min_fee_a": 1}, ratified_epoch=501)
    download = fetch(koios, folder)
    for name, counts_absent in zip(rules(download), [True, False], strict=True):
        assert thresholds(download, name) == [("pools", 0.51), ("committee", "2/3")]
        pools = tomllib.loads(download.ballots.with_name(name).read_text())["all"][0]
        assert ("absent" in pools["of"], "defaults" in pools) == (counts_absent, False)


def test_earlier_committees_are_known_by_their_ballots(koios, folder):
    earlier = {member(20): "Yes", member(21): "Yes"}
    old = koios.add("TreasuryWithdrawals", earlier, expired_epoch=502)
    koios.falsified[old["proposal_id"]] = {"committee_yes_pct": 40.0}
    koios.add("NewCommittee", YES, ratified_epoch=502)
    koios.quorum = 3, 5
    koios.members[6]["expiration_epoch"] = 503
    koios.members[5] |= {"status": "resigned", "cc_hot_id": None}
    new = koios.add("TreasuryWithdrawals", all_members(), expired_epoch=504)
    koios.cast(new, member(20), "No", 502)
    with pytest.warns(wp.WhalepowerWarning, match="ballots of the committee on 1 action"):
        download = fetch(koios, folder)  # The summary counts the expired member's ballot too.
    unknown = [f"unknown member {number}" for number in (1, 2, 3)]
    assert holders(download, "committee", 502) == dict.fromkeys([*earlier, *unknown], 1)
    assert holders(download, "committee", 504) == {
        member(number): int(number < 6) for number in (*range(7), 20)
    }
    assert holders(download, "committee", 505) == dict.fromkeys(map(member, range(5)), 1)
    assert rules(download)[0] == "cardano-treasury-withdrawal"
    assert thresholds(download, rules(download)[2])[1] == ("committee", "3/5")


def test_a_member_is_matched_by_the_hash_of_their_key(koios, folder):
    voter = "cc_hot1qg" + "l" * 45 + "qqqqqq"  # Each "l" is five bits that are set.
    koios.members[0] = {"status": "authorized", "cc_hot_hex": "ff" * 28}
    koios.add("NewConstitution", {voter: "Yes"}, expired_epoch=503)
    assert voter in holders(fetch(koios, folder), "committee", 505)


def test_after_no_confidence_there_is_no_committee(koios, folder):
    koios.add("NoConfidence", YES, ratified_epoch=502)
    koios.add("NewCommittee", YES, expired_epoch=504)
    koios.members = []
    download = fetch(koios, folder)
    assert rules(download)[1] == "cardano-new-committee-after-no-confidence"
    assert [sum(holders(download, "committee", e).values()) for e in (502, 503)] == [7, 0]


@pytest.mark.parametrize(
    ("summary", "message", "actions"),
    [
        ({"drep_yes_votes_cast": 2}, "leaves out 1 action.*fewer ballots", 1),
        ({"drep_active_yes_vote_power": "5"}, "another sum of the ballots of the DReps", 2),
        ({"pool_no_vote_power": "5"}, "another total of the pools.*100%", 2),
    ],
)
def test_a_summary_that_differs_is_named(koios, folder, summary, message, actions):
    odd, _ = (koios.add("InfoAction", YES, expired_epoch=503)["proposal_id"] for _ in range(2))
    koios.falsified[odd] = summary
    with pytest.warns(wp.WhalepowerWarning, match=f"{message}.*{odd}"):
        assert len(table(fetch(koios, folder), "proposal")) == actions


def test_a_summary_that_times_out_is_noted_and_asked_for_next_time(koios, folder):
    koios.add("InfoAction", YES, expired_epoch=503)
    koios.fault_when = lambda request: "summary" in request.path and 504
    with pytest.warns(wp.WhalepowerWarning, match="no summary against which to check 1 action"):
        fetch(koios, folder)
    koios.fault_when = lambda request: None
    assert "no summary" not in fetch(koios, folder).notes[0]


@pytest.mark.parametrize(
    ("is_lost", "message"),
    [
        (lambda r: r.query.get("_epoch_no") == "503", "no row of drep_voting.* epoch 503"),
        (lambda r: "history" in r.path and r.query["offset"] != "0", "does not follow"),
        (lambda r: "vote_list" in r.path, "fewer ballots than it counts"),
    ],
)
def test_pages_that_stay_empty_fail_the_fetch(koios, folder, is_lost, message):
    koios.add_examples().fault_when = lambda request: is_lost(request) and "empty"
    with pytest.raises(wp.InputError, match=message):
        fetch(koios, folder)
    with pytest.raises(wp.InputError, match=r"not finished.*fetch --cardano"):
        open_download(folder)


@pytest.mark.parametrize("fault", [429, 504, "empty", "cut"])
def test_small_pages_and_a_fault_before_each_answer_change_nothing(koios, tmp_path, fault):
    sound = fetch(koios.add_examples(), tmp_path / "sound")
    koios.page_rows = 4
    koios.fault_when = lambda _: len(koios.requests) % 2 and fault
    faulty = fetch(koios, tmp_path / "faulty")
    assert faulty.notes == sound.notes
    for path in sound.ballots.parent.iterdir():
        assert faulty.ballots.with_name(path.name).read_bytes() == path.read_bytes()


def test_a_large_chain_stays_within_the_limits(clock, folder):
    with MockKoios(clock, dreps=300, pools=1500, epochs=2) as koios:
        koios.add("InfoAction", {pool(n): "Yes" for n in range(1100)}, expired_epoch=501)
        download = fetch(koios, folder)
    assert len(koios.requests) > 100
    assert (koios.refused, clock.waits) == (0, [10])
    assert holders(download, "pools", 501) == koios.pool_stake[501]
    assert len(set(table(download, "voter"))) == 1100


def test_a_later_fetch_asks_only_for_new_epochs_and_open_actions(koios, folder):
    fetch(koios.add_examples(), folder)
    koios.add_epoch()
    koios.actions[-1]["expired_epoch"] = 506
    koios.requests.clear()
    download = fetch(koios, folder)
    asked = [each.query for each in koios.requests]
    assert {each.get("_epoch_no") for each in asked} == {None, "505", "506"}
    assert {each.get("proposal_id") for each in asked} == {None, "eq.gov_action1synthetic005"}
    assert table(download, "rule", "epoch")[-1] == ("cardano-constitution", 506)
