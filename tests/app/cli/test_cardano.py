"""The commands `cardano` and `power --rule`."""

import json
import re
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rules import brute_force, threshold
from text_tables import columns_of, explained_columns

import whalepower as wp

# Synthetic tables.
DREPS = """drep_id,lovelace,active
drep_always_abstain,900,true
ash,50,true
drep_always_no_confidence,12,true
birch\x1b[2J,38,true
"""
POOLS = """pool_id,lovelace,default
fir,40,
gum,33,always_abstain
hazel,20,always_no_confidence
"""
# The quota of the DReps, and whether the pools and the committee vote, as CIP-1694 has them.
ACTIONS = {
    "no-confidence": (0.67, True, False),
    "new-committee": (0.67, True, False),
    "new-committee-after-no-confidence": (0.6, True, False),
    "constitution": (0.75, False, True),
    "hard-fork": (0.6, True, True),
    "parameters": (0.67, False, True),
    "parameters-security": (0.67, True, True),
    "governance-parameters": (0.75, False, True),
    "governance-parameters-security": (0.75, True, True),
    "treasury-withdrawal": (0.67, False, True),
}


@pytest.fixture
def run(cli_in_process, tmp_path):
    def in_a_folder_of_tables(*arguments, dreps=DREPS, pools=POOLS):
        (tmp_path / "dreps.csv").write_text(dreps)
        (tmp_path / "pools.csv").write_text(pools)
        return cli_in_process(*arguments, cwd=tmp_path)

    return in_a_folder_of_tables


def cardano(run, *flags, **tables):
    done = run("cardano", "dreps.csv", "pools.csv", "--json", *flags, **tables)
    assert (done.returncode, done.stderr.count("error")) == (0, 0), done.stderr
    return {each["action"]: each for each in json.loads(done.stdout)["actions"]}


def as_the_ledger(action):
    """The rule over ash, birch, the three pools and a committee of two."""
    quota, has_pools, has_committee = ACTIONS[action]
    fixed = "fixed_yes" if action == "no-confidence" else "fixed_no"
    rule = [all, threshold([50, 38, 0, 0, 0, 0, 0], quota, **{fixed: 12})]
    if action == "hard-fork":
        rule.append(threshold([0, 0, 40, 33, 20, 0, 0], 0.51, needs_a_vote=True))
    elif has_pools:
        rule.append(threshold([0, 0, 40, 0, 0, 0, 0], 0.51, **{fixed: 20}))
    if has_committee:
        rule.append(threshold([0, 0, 0, 0, 0, 1, 1], Fraction(2, 3), needs_a_vote=True))
    return rule


def test_every_action_follows_the_ledger(run):
    found = cardano(
        run, "--committee", 2, "--committee-minimum", 2, "--abstention", 0.25, "--turnout", 0.8
    )
    assert set(found) == {*ACTIONS, "info"}
    names = ["ash", "birch\x1b[2J", "fir", "gum", "hazel", "committee 1", "committee 2"]
    for action in ACTIONS:
        wanted = brute_force(as_the_ledger(action), 7, 0.5, Fraction(1, 3), 0.25, 0.8)
        power = dict(zip(found[action]["voter"], found[action]["banzhaf"], strict=True))
        assert_allclose([power.get(name, 0) for name in names], wanted, rtol=1e-11, err_msg=action)
        assert power["drep_always_abstain"] == power["drep_always_no_confidence"] == 0
        assert found[action]["bodies"][0]["power"] == pytest.approx(sum(wanted[:2]) / sum(wanted))
        assert found[action]["most_powerful"][0] == names[np.round(wanted, 12).argmax()]
    assert not any(found["info"]["banzhaf"])


def test_the_fewest_who_can_block_count_the_fixed_votes(run):
    dreps = "drep_id,lovelace\ndrep_always_no_confidence,25\n"
    dreps += "".join(f"drep{number},{stake}\n" for number, stake in enumerate([5] * 13 + [10]))
    found = cardano(run, dreps=dreps)
    fewest = {key: [body["fewest_to_block"] for body in found[key]["bodies"]] for key in found}
    # With the fixed 25, a No of 40 leaves exactly the 60% that a hard fork needs.
    assert fewest["hard-fork"] == [3, 2, 3]
    assert fewest["no-confidence"] == [6, 1]
    assert fewest["constitution"] == [1, 3]
    assert (found["hard-fork"]["fewest_to_block"], found["info"]["fewest_to_block"]) == (2, 0)


def test_fewer_can_block_where_voters_stay_away(run):
    dreps = "drep_id,lovelace\n" + "".join(f"drep{number},1\n" for number in range(100))
    found = cardano(run, "--action", "parameters", "--turnout", "dreps=0.75", dreps=dreps)
    own = found["parameters"]["bodies"][0]
    # Three quarters of 90 DReps still reach 67, and three quarters of 89 do not.
    assert (own["fewest_to_block"], own["fewest_to_block_at_full_turnout"]) == (11, 34)
    assert (own["fewest_to_pass"], found["parameters"]["fewest_to_pass"]) == (67, 67 + 5)


def test_a_committee_below_its_minimum_ratifies_nothing(run):
    found = cardano(run, "--committee", 6)
    assert not any(found["hard-fork"]["banzhaf"]) and any(found["no-confidence"]["banzhaf"])
    assert (found["hard-fork"]["fewest_to_block"], found["hard-fork"]["fewest_to_pass"]) == (
        0,
        None,
    )


@pytest.mark.parametrize("spelling", ["DefaultAbstain", "drep_always_abstain", "Always Abstain"])
def test_defaults_are_read_as_tools_spell_them_and_can_be_ignored(run, spelling):
    pools = POOLS.replace("always_abstain", spelling).replace("40,", "40,DefaultNo")
    for flags, voters in ((), 1), (("--ignore-defaults",), 3):
        found = cardano(run, "--action", "new-committee", *flags, pools=pools)
        assert found["new-committee"]["bodies"][1]["voters"] == voters


def test_tables_without_the_predefined_options_are_pointed_out(run):
    tables = {"dreps": DREPS.replace("always_no", "never"), "pools": "pool,stake\nfir,4\ngum,3\n"}
    done = run("cardano", "dreps.csv", "pools.csv", "--action", "info", **tables)
    assert done.returncode == 0
    assert "pools.csv: no pool has a default" in done.stderr
    assert "dreps.csv: it lacks one or both of drep_always_abstain" in done.stderr


def test_an_option_can_be_for_one_table(run):
    flags = "--action", "hard-fork", "--where", "dreps:active=true"
    found = cardano(run, *flags, dreps=DREPS + "expired,70,false\n")
    assert [body["voters"] for body in found["hard-fork"]["bodies"]] == [2, 3, 7]


def test_each_table_may_have_its_own_stake_column(run):
    dreps = "drep_id,stake,power\nash,1,9\nbirch,2,3\n"
    pools = "pool_id,stake,power\nfir,5,6\ngum,7,8\n"
    for flags in ("dreps:power", "pools:stake"), ("stake", "dreps:power"):
        options = "--action=new-committee", *(f"--stake-column={each}" for each in flags)
        found = cardano(run, *options, dreps=dreps, pools=pools)
        assert found["new-committee"]["stake"] == [9, 3, 5, 7]


def test_the_text_says_what_was_assumed(run):
    text = run("cardano", "dreps.csv", "pools.csv", "--turnout", "pools=0.7").stdout
    assert "0.7 for pools and 1 for all others" in text
    assert "one who stays away is a No" in text
    assert "pools: always_no_confidence, with 21.5% of the weight, is a fixed Yes" in text
    assert "never ratified" in text
    assert re.search(r"\nconstitution +0\.\d+ \(1\) +- +0\.\d+ \(3\)\n", text)
    assert "birch?[2J" in text
    assert "\x1b" not in text


@pytest.mark.parametrize(
    "command",
    [
        "cardano dreps.csv pools.csv --action hard-fork --tolerance 1% --turnout pools=80%",
        "power pools.csv --rule cardano-hard-fork",
        "power pools.csv --rule majority-with-quorum",
    ],
)
def test_every_column_is_explained(run, command):
    text = run(*command.split()).stdout
    assert explained_columns(text) == columns_of(text, "body", "voter") - {"body", "voter"}


def test_power_takes_a_named_rule_for_one_of_its_bodies(run):
    done = run("power", "pools.csv", "--rule", "cardano-hard-fork", "--json")
    assert "no table lists the dreps" in done.stderr
    printed = json.loads(done.stdout)
    # Any two of the three pools reach 51%, and five of the seven seats 2/3.
    assert_allclose(printed["banzhaf"], [0.5 * 29 / 128] * 3 + [0.5 * 15 / 64] * 7)
    assert (printed["method"], printed["error"]) == ("exact", 0)
    assert printed["banzhaf_error"] == printed["normalized_error"] == [0] * 10
    text = run("power", "dreps.csv", "--rule", "cardano-parameters", "--index", "shapley-shubik")
    assert (text.returncode, text.stderr) == (0, "")
    assert "Shapley-Shubik" in text.stdout


def test_power_takes_abstention_with_a_quota_or_a_rule(run):
    wanted = wp.banzhaf([40, 33, 20], 0.5, strict=True, abstention=0.3).banzhaf[0]
    command = "power", "pools.csv", "--abstention", "0.3", "--json"
    plain = json.loads(run(*command, "--quota", "0.5", "--strict").stdout)
    compound = json.loads(run(*command, "--rule", "majority-with-quorum").stdout)
    assert plain["abstention"] == compound["abstention"] == 0.3
    assert_allclose([plain["results"][0]["banzhaf"], compound["banzhaf"]], [wanted] * 2)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("cardano dreps.csv pools.csv --action hardfork", "Did you mean hard-fork?"),
        ("cardano pools.csv dreps.csv", "swap the tables"),
        ("cardano dreps.csv pools.csv --turnout spo=0.5", "no body of this rule"),
        ("cardano dreps.csv pools.csv --where active=true", "start its value with pools:"),
        ("cardano dreps.csv pools.csv --sheet a --sheet b", "two values for the dreps"),
        ("power pools.csv --rule cardano-constitution", "these voters are pools"),
        ("power pools.csv --rule cardano-coup", "unknown rule 'cardano-coup'"),
        ("power pools.csv --rule lost.toml", "lost.toml: No such file"),
        (
            "power pools.csv --quota 0.5 --abstention 0.5 --index coleman",
            "leave out any abstention",
        ),
        ("power pools.csv", "give --quota"),
    ],
)
def test_bad_input_exits_2_with_its_cause(run, command, cause):
    done = run(*command.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr


def test_a_default_that_is_not_known_is_refused(run):
    done = run("cardano", "dreps.csv", "pools.csv", pools=POOLS + "ivy,5,always_yes\n")
    assert done.returncode == 2
    assert "pools.csv, row 5: 'always_yes' is no default" in done.stderr


def test_the_real_tables_give_shapley_shubik_indices(shared, cli_in_process):
    tables = (shared / "governance" / f"cardano_{body}.csv" for body in ("dreps", "pools"))
    done = cli_in_process("cardano", *tables, "--action", "parameters-security", "--json")
    assert (done.returncode, done.stderr) == (0, "")
    (action,) = json.loads(done.stdout)["actions"]
    assert [body["voters"] for body in action["bodies"]] == [862, 2166, 7]
    assert 0 < action["error"] < 1e-4
    assert sum(action["banzhaf"]) == pytest.approx(1, abs=action["error"])
