"""Tables in the shapes of other chains' exports. Every file here and in synthetic/ is invented."""

import re
import shlex
import warnings

import pytest
from exports import ADA, write, write_block
from samples import SYNTHETIC, path_of, rows

from whalepower import InputError
from whalepower.catalyst_etl import ingest, load_stake, load_table, read_stake, read_weights

pytestmark = pytest.mark.filterwarnings("ignore::whalepower.WhalepowerWarning")


def read(path, **options):
    """The stakes, and the text of all warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        stakes = read_weights(path, **options)["stake"].to_list()
    return stakes, "\n".join(str(each.message) for each in caught)


def advised(message):
    """The first option that a message gives with a value, as a user would type it."""
    flag, rest = re.search(r"(--[a-z-]+)(.*?) \(\w+= in Python", message).groups()
    return {flag[2:].replace("-", "_"): next(iter(shlex.split(rest)), True)}


READ = [
    ("named_count_beats_real_stake.json", [880_000, 41_000, 9000], "'votes' was taken"),
    ("count_taken_for_stake.csv", [41, 17, 96], "no header says stake, so 'tally'"),
    ("abstain_pseudo_voter.json", [2100, 1700, 1300], "(?s)predefined options.*always_abs"),
    ("abstain_pseudo_voter_cli.json", [2100, 1700, 1300], "predefined options"),
    ("unbonded_validators.json", [500, 400, 300], "^[^\n]*only bonded validators"),
    ("unlabelled_total_first.csv", [450, 300, 150, 100], "set aside as their total"),
    ("two_row_header.xlsx", [450, 300, 150], "second header of years.*2030"),
    ("name_before_id.json", [700, 500, 400, 300], "told apart by 'drep_id'"),
    ("pairs_object_key.json", [600, 300, 150], None),
    ("pairs_of_objects.json", [600, 300, 150], None),
    ("map_beside_metadata.json", [600, 300, 150], None),
    ("one_line_of_weights.csv", [7, 5, 3, 2, 2], "taken for 5 voters"),
    # Which column is the stake
    ("who,votes,fee amount\na,70,1\nb,30,2\n", [70, 30], "'votes' was taken"),
    ("who,votes,amount\na,70,1\nb,30,2\n", [1, 2], "and not 'votes'"),
    ("name,number of holders,seats\na,70,1\nb,30,2\n", [1, 2], "'seats' was taken"),
    ("holder,stake at epoch 500,rank\na,70,1\nb,30,2\n", [70, 30], "was taken"),
    ("holder,stake,staked_at,age\na,70,1700000001,4\nb,30,1700000002,5\n", [70, 30], None),
    ("day,stake\n2031-01-01,5\n2031-01-01,6\n", [5, 6], "holds dates"),
    ("joined,who,stake\n01/02/2031,a,5\n01/02/2031,b,6\n", [5, 6], None),
    # Who votes
    (
        [[{"tag": "DRepAlwaysAbstain"}, 90], [{"tag": "Key", "contents": "ab"}, 6]],
        [6],
        "predefined",
    ),
    (rows(type=["abstain", "registered"], id=[None, "ab"], stake=[90, 6]), [6], "predefined"),
    (rows(name=["x", "y"], drep_id=["drep_always_abstain", "d"], stake=[9, 6]), [6], "predefined"),
    (rows(address=["a", "b"], drep_id=["drep_always_abstain", "d"], stake=[9, 6]), [9, 6], None),
    (rows(name=["Abstain", "y"], drep_id=["drep1a", "drep1b"], stake=[9, 6]), [9, 6], None),
    ("pool_id,stake,default\np,9,always_abstain\nq,6,\n", [9, 6], None),
    (rows(id=["a", "b"], stake=[9, 6], active=[True, False]), [9, 6], "differ in 'active'"),
    (f"address,balance\n0x{'0' * 36}dEaD,9\n0xb,6\n", [6], "burn address"),
    ("id,name,stake\n1,Jo,9\n2,Jo,6\n", [9, 6], "told apart by 'id'"),
    (
        rows(epochVoteAccount=[True] * 2, nodePubkey="nn", votePubkey="ab", stake=[9, 6]),
        [9, 6],
        "by",
    ),
    ("voter,choice,vp\na,1,9\nb,2,6\n", [9, 6], "only those who voted"),
    # Totals and headers
    ("name,stake\nVordania,70123\na,50000\nb,20000\nc,123\n", [50000, 20000, 123], "their total"),
    ("name,stake\nash,50\na,25\nb,15\nc,10\n", [50, 25, 15, 10], "kept as a holder.*--drop ash"),
    ("wallet,stake\nw,70123\na,50000\nb,20000\nc,123\n", [70123, 50000, 20000, 123], "kept as"),
    ("Country,2030\nAshby,450\nBrill,300\n", [450, 300], "'2030' was taken"),
    ("holder,stake\na,2030\nb,2031\nc,5\n", [2030, 2031, 5], None),
    ("ash,birch,cedar\n7,5,3\n", [7, 5, 3], "taken for 3 voters"),
    ("Synthetic weights\n7;5;3\n", [7, 5, 3], "taken for 3 voters"),
    ("holder,stake\n,9\n,6\n,3\n", [9, 6, 3], "3 rows name no holder"),
    ("pool,block size,rank\na,70,1\nb,30,2\n", [70, 30], "'block size' was taken"),
    ("7 5 3 2\n", [7, 5, 3, 2], "taken for 4 voters"),
    ("1 234 567\n", [1_234_567], None),
    # Where the table lies in a JSON document
    ({"meta": {"page": 1, "size": 2}, "data": [3, 2, 1]}, [3, 2, 1], None),
    (
        {"meta": {"page": 1}, "balances": {"a": 3, "b": 2}, "skipped": ["c"]},
        [3, 2],
        "not 'skipped'",
    ),
    ({"epoch": 5, "dreps": {"d1": 3, "d2": 2}, "gone": ["c"]}, [3, 2], "only 'dreps'"),
    ({"pools": {"p": {"stake": 600, "cost": 5}}}, [600], None),
    ({"p": {"stake": 6, "by": [{"id": "a", "stake": 1}]}, "q": {"stake": 3}}, [6, 3], None),
    ({"a": 3, "stake": 2, "Ada": 1}, [3, 2, 1], None),
    ({"n": 2, "k": 7, "at": 5, "rows": rows(id="ab", stake=[9, 6])}, [9, 6], None),
]


@pytest.mark.parametrize(("content", "stakes", "told"), READ, ids=lambda value: str(value)[:40])
def test_the_right_rows_and_columns_and_a_warning_for_each_guess(tmp_path, content, stakes, told):
    found, warned = read(path_of(content, tmp_path))
    assert found == stakes
    assert re.search(told, warned) if told else not warned


FOLLOWED = [
    ("ballots_as_holders.csv", "look like ballots", [100, 180, 60]),
    ("two_lists.json", "'result.current', 'result.delinquent'", [600, 300]),
    ("holder,stake\na,5\nb,\nc,n/a\nd,2\n", "row 3: the amount is missing", [5, 2]),
    ("holder,stake\na,5\nJo Ann,-3\n", "negative", [5]),
    ("holder,stake\na,5\nb,lots\n", "not a number", [5]),
    ("holder,stake\na,5\na,3\n", "listed twice", [8]),
    ("name,pool fee,stake\na,1,5\na,2,3\n", "listed twice", [8]),
    ("epoch,pool id,stake\n7,a,5\n7,b,3\n8,a,6\n8,b,2\n", "one for each 'epoch'", [5, 3, 6, 2]),
    ("date,wallet,amount\n2030-01-01,a,5\n2030-01-02,a,3\n", "differ in 'date'", [5, 3]),
    ((["holder", "stake"], ["a", 5], ["b", "#DIV/0!"]), "spreadsheet error #DIV/0!", [5]),
    ((["holder", "stake"], ["a", "#N/A"], ["b", 5]), "spreadsheet error #N/A", [5]),
    ([{"kind": 7, "rows": rows(id="ab", stake=[9, 6])}], "inside its records", [9, 6]),
    ([[{"keyHash": "a"}, {"stake": 6}], [{"scriptHash": "b"}, {"expiry": 1}]], "missing", [6]),
    ("pool,block reward,rank\na,70,1\nb,30,2\n", "no column of stake", [70, 30]),
    ("n/a,5,3\n", "row 1: 'n/a'", [5, 3]),
    ({"a": 3, "b": None, "c": 1}, "missing", [3, 1]),
    (
        "who,size\na,1500000001\nb,1600001002\nc,1700000003\n",
        "times",
        [1500000001, 1600001002, 1700000003],
    ),
]


@pytest.mark.parametrize(("content", "cause", "stakes"), FOLLOWED, ids=lambda v: str(v)[:40])
def test_following_a_refusal_gives_the_right_answer(tmp_path, content, cause, stakes):
    path = path_of(content, tmp_path)
    with pytest.raises(InputError, match=cause) as refusal:
        read_weights(path)
    assert read(path, **advised(str(refusal.value)))[0] == stakes


@pytest.mark.parametrize(
    ("content", "_", "told"), [case for case in READ if case[2]][:2] + READ[7:8]
)
def test_confirming_a_guess_silences_it(tmp_path, content, _, told):
    stakes, warned = read(path_of(content, tmp_path))
    assert read(path_of(content, tmp_path), **advised(warned)) == (stakes, "")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("timestamp_taken_for_stake.json", "no column of stake.*'created'"),
        ("sections.pb", "Pabulib file.*no stakes"),
        ({"meta": {"page": 1, "size": 2}, "data": [{"id": "a"}, {"id": "b"}]}, "no column of"),
        ("voter,id\na,1\nb,2\n", "no column of stake"),
        ("voted,id\n1,501\n0,502\n", "holds no stake"),
    ],
)
def test_a_file_with_no_stake_is_not_offered_an_option(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_weights(path_of(content, tmp_path))
    assert "--" not in str(refusal.value).removeprefix(str(tmp_path))


TABLE = "holder,kind,expiry,stake\na,x,510,1\nb,Y,520,2\nc,z,,4\nd,x,530.5,8\nTotal,,,15\n"


@pytest.mark.parametrize(
    ("content", "options", "stakes"),
    [
        (TABLE, {"where": "kind=x"}, [1, 8]),
        (TABLE, {"where": ["Kind = y", "kind=z"]}, [2, 4]),
        (TABLE, {"where": ["kind!=y", "expiry>=520"]}, [8]),
        (TABLE, {"where": "expiry=", "drop": []}, [4]),
        (TABLE, {"where": "stake<4", "drop": "a"}, [2]),
        (TABLE, {"keep": "Total"}, [1, 2, 4, 8, 15]),
        ("address,stake\n0xAB,1\n0xcd,2\n", {"drop": ["0xab"]}, [2]),
        ("address,delegate,stake\na,a,1\nb,a,2\n", {"drop": "a"}, [2]),
        ("two_lists.json", {"records": ["current", "result.delinquent"]}, [600, 300, 150]),
        ("two_row_header.xlsx", {"stake_column": 2031}, [470, 310, 140]),
        ("unbonded_validators.json", {"where": "status!=bond_status_bonded"}, [2000]),
        ("unbonded_validators.json", {"where": "jailed=false"}, [500, 400, 300]),
        (
            "abstain_pseudo_voter.json",
            {"keep": "drep_always_no_confidence"},
            [2100, 1700, 1300, 250],
        ),
        ("unlabelled_total_first.csv", {"keep": "All Vordania"}, [1000, 450, 300, 150, 100]),
        ("unlabelled_total_first.csv", {"drop": "Brill"}, [450, 150, 100]),
        ("name_before_id.json", {"drop": "Heron"}, [400, 300]),
        ("id,name,stake\n1,Jo,9\n2,Jo,6\n", {"duplicates": "sum"}, [15]),
    ],
)
def test_options_choose_lists_and_rows(tmp_path, content, options, stakes):
    found, warned = read(path_of(content, tmp_path), **options)
    assert found == stakes
    assert "add up to" not in warned


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (TABLE, {"where": "kind"}, "status=active"),
        (TABLE, {"where": "sort=x"}, "'sort' in --where.*'holder', 'kind'"),
        (TABLE, {"where": "kind=w"}, "no row has 'w' in 'kind'.*'x', 'Y', 'z'"),
        (TABLE, {"where": "kind>1"}, "holds 'x'"),
        (TABLE, {"where": "expiry>soon"}, "compares numbers"),
        (TABLE, {"where": "expiry>600"}, "no voter is left"),
        (TABLE, {"drop": "e"}, "no holder 'e'"),
        (TABLE, {"skip_blank": "yes"}, "true or false"),
        ("two_lists.json", {"records": "late"}, "no records at 'late'.*'result.current'"),
        ("holder,stake\na,5\nb,#N/A\n", {"skip_blank": True}, "spreadsheet error"),
        ("holder,stake\na,5\nb,4\nc", {"skip_blank": True}, "cut off"),
    ],
)
def test_an_option_that_fits_nothing_is_refused(tmp_path, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read_weights(path_of(content, tmp_path), **options)


def test_summing_ballots_is_warned_of():
    assert "multiplies" in read(SYNTHETIC / "ballots_as_holders.csv", duplicates="sum")[1]


def test_the_columns_are_always_made_known(capsys):
    read_weights(SYNTHETIC / "map_beside_metadata.json")
    read_weights(SYNTHETIC / "one_third.csv", quiet=True)
    (line,) = capsys.readouterr().err.splitlines()
    assert "records 'pools', stake from 'stake'" in line


def test_every_row_that_a_filter_takes_is_accounted_for(tmp_path, data):
    text = "id,ada,ok\ndrep_always_abstain,90,y\na,5,y\nb,,y\nc,3,n\nd,2,y\ne,1,y\n"
    options = {"where": "ok=y", "drop": "d", "skip_blank": True}
    (file,) = ingest(write(tmp_path / "h.csv", text), fund=13, data=data, **options).files
    assert (file.rows, file.kept, file.lovelace, file.kept_lovelace) == (6, 2, 101 * ADA, 6 * ADA)
    assert sorted(load_table(data, 13, "set_aside")["item", "lovelace", "reason"].rows()) == [
        ("b", 0, "no amount"),
        ("c", 3 * ADA, "not ok=y"),
        ("d", 2 * ADA, "dropped by name"),
        ("drep_always_abstain", 90 * ADA, "predefined option"),
    ]


def test_a_holder_can_be_dropped_from_any_format(tmp_path):
    path = write_block(tmp_path / "block0.bin", [500, 600])
    first, second = read_stake(path, fund=7)["voter"]
    assert read_stake(path, fund=7, drop=f"0x{first}")["voter"].to_list() == [second]
    with pytest.raises(InputError, match=r"--where.*has no column to test"):
        read_stake(path, fund=7, where="a=b")


@pytest.mark.parametrize("header", ["balance", "wei"])
@pytest.mark.parametrize("unit", [None, "wei", "token"])
def test_a_large_supply_is_given_a_unit_that_fits_and_is_not_called_ada(
    tmp_path, data, header, unit
):
    text = (SYNTHETIC / "large_supply.csv").read_text().replace("balance", header)
    path = write(tmp_path / "h.csv", text)
    with pytest.raises(InputError, match="too large") as refusal:
        ingest(path, fund=99, data=data, unit=unit)
    account = ingest(path, fund=99, data=data, **advised(str(refusal.value)))
    assert load_stake(data, 99)["lovelace"].to_list() == [6 * 10**17, 3 * 10**17, 2 * 10**17]
    assert "1,100,000,000,000 tokens" in str(account)
    assert "ADA" not in f"{refusal.value} {account} {account.notes}"
